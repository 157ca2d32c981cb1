//! A tensor product on the CPU, with one item in each SIMD lane.
//!
//! A thread takes a few dozen items, and runs every path on them while they stay in its cache. A term of a
//! coupling is then one multiplication and one multiply-add for all those items, whatever the degrees and
//! the copies. Shared weights of a full connection are a small matrix product. Nothing between the inputs
//! and the output is ever written to memory.

mod backward;
mod call;
mod forward;

use std::sync::Arc;

use burn::tensor::Tensor;

use self::{backward::Gradients, call::Call};
use super::{coupling::OUTPUT, paths::Paths};
use crate::ops::runtime::{Cpu, HostInput, HostOutput, Recording, Slot, with_float};

pub(super) fn apply(
    cpu: Cpu,
    paths: &Arc<Paths>,
    inputs: [Tensor<2>; 2],
    weights: Option<Tensor<2>>,
) -> Tensor<2> {
    let items = inputs[0].dims()[0];
    let dtype = inputs[0].dtype();
    let mut recording = Recording::default();
    let mut take = |tensor: Tensor<2>| {
        let shape = tensor.dims();
        let (tensor, slot) = recording.input(tensor);
        Operand { values: HostInput::new(cpu, tensor), shape, slot }
    };
    let inputs = inputs.map(&mut take);
    let weights = weights.map(take);

    let mut output = HostOutput::new(cpu, [items, paths.widths[OUTPUT]], dtype);
    with_float!(dtype, T => forward::run::<T>(&call(paths, &inputs, &weights), output.values()));

    let paths = paths.clone();
    recording.finish(output.finish(), move |gradient, found| {
        let gradient = HostInput::new(cpu, gradient);
        let operands = [Some(&inputs[0]), Some(&inputs[1]), weights.as_ref()];
        let wanted = operands.map(|operand| operand.filter(|operand| operand.slot.is_wanted()));
        let mut results =
            wanted.map(|operand| operand.map(|operand| HostOutput::new(cpu, operand.shape, dtype)));
        with_float!(dtype, T => {
            let [first, second, of_weights] =
                results.each_mut().map(|result| result.as_mut().map(HostOutput::values::<T>));
            let gradients = Gradients { inputs: [first, second], weights: of_weights };
            backward::run(&call(&paths, &inputs, &weights), gradient.values(), gradients);
        });
        for (operand, result) in wanted.into_iter().flatten().zip(results.into_iter().flatten()) {
            found.set(operand.slot, || result.finish());
        }
    })
}

/// An input or the weights, as the backward pass keeps them.
struct Operand {
    values: HostInput,
    shape: [usize; 2],
    slot: Slot<2>,
}

fn call<'a, T: bytemuck::Pod>(
    paths: &'a Paths,
    inputs: &'a [Operand; 2],
    weights: &'a Option<Operand>,
) -> Call<'a, T> {
    Call {
        paths,
        items: inputs[0].shape[0],
        inputs: inputs.each_ref().map(|input| input.values.values()),
        weights: weights.as_ref().map_or(&[], |weights| weights.values.values()),
        has_item_weights: weights.as_ref().is_some_and(|weights| weights.shape[0] > 1),
    }
}
