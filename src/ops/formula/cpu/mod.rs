//! A formula on the CPU, as one pass over memory in each direction. Only the inputs are saved.

mod column_pass;
mod machine;
mod pass;
mod spread;

use burn::tensor::Tensor;

use self::pass::ResultShape;
use super::{column_map::ColumnMap, derivative, operand::Operand, program::Program};
use crate::ops::runtime::{Cpu, joint::record_jointly};

/// Returns a tensor of this `shape` for each entry of `parts`, with that many outputs side by side.
/// `maps` are the matrices of a formula over columns.
pub(super) fn apply<const D: usize>(
    cpu: Cpu,
    program: Program,
    operands: Vec<Operand<D>>,
    shape: [usize; D],
    parts: &[usize],
    maps: Vec<ColumnMap>,
) -> Vec<Tensor<D>> {
    let run = move |program: &Program, operands, results: &[ResultShape<D>]| {
        if maps.is_empty() {
            pass::run(cpu, program, operands, shape, results)
        } else {
            column_pass::run(cpu, program, &maps, operands, shape, results)
        }
    };
    let results: Vec<_> = parts.iter().map(|&parts| ResultShape { shape, parts }).collect();
    if !operands.iter().any(|operand| operand.floats.is_autodiff()) {
        return run(&program, operands, &results);
    }
    let inputs: Vec<_> = operands.iter().map(|operand| operand.floats.clone()).collect();
    let is_wanted: Vec<_> = inputs.iter().map(Tensor::is_tracked).collect();
    let untracked =
        |Operand { floats, parts }| Operand { floats: floats.without_autodiff(), parts };
    let saved: Vec<Operand<D>> = operands.into_iter().map(untracked).collect();
    let outputs = run(&program, saved.clone(), &results);
    record_jointly(inputs, outputs, move |gradients| {
        // The gradients are further operands, after those of the forward pass.
        let mut operands = saved.clone();
        let mut of_outputs = Vec::new();
        for (gradient, &ResultShape { parts, .. }) in gradients.into_iter().zip(&results) {
            let first: usize = operands.iter().map(|operand| operand.parts).sum();
            of_outputs.extend((first..first + parts).map(|at| gradient.is_some().then_some(at)));
            operands.extend(gradient.map(|floats| Operand { floats, parts }));
        }
        let mut wanted = Vec::new();
        let mut results = Vec::new();
        let mut first = 0;
        for (operand, &is_wanted) in saved.iter().zip(&is_wanted) {
            if is_wanted {
                wanted.extend(first..first + operand.parts);
                results.push(ResultShape { shape: operand.shape(), parts: operand.parts });
            }
            first += operand.parts;
        }
        let backward = derivative::backward(&program, &of_outputs, &wanted);
        run(&backward, operands, &results)
    })
}
