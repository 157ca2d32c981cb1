//! A formula of element-wise arithmetic over several tensors, which is written once for every device.
//!
//! The caller's closure runs on [`Term`]s, which only write down its steps as a [`Program`]. The CPU runs
//! that program in one pass over memory, and the program of its derivative in one more. Any other device
//! runs each step as one of Burn's ops, which is also the composed form.

mod composed;
mod cpu;
mod derivative;
mod functions;
mod operand;
mod program;
mod term;

use std::cell::RefCell;

use burn::tensor::Tensor;

pub use self::term::Term;
pub(crate) use self::{operand::Operand, program::Program};
use crate::ops::runtime::{
    Cpu, Recording, cast,
    precision::{common_type, full_precision},
    transpose::reshape_empty,
};

impl Program {
    /// Writes down the steps of `formula`.
    pub(crate) fn of<const INPUTS: usize, const OUTPUTS: usize>(
        formula: impl for<'a> FnOnce([Term<'a>; INPUTS]) -> [Term<'a>; OUTPUTS],
    ) -> Self {
        let steps = RefCell::default();
        let results = formula(std::array::from_fn(|number| Term::input(&steps, number)));
        term::program(&steps, &results)
    }

    /// Applies the formula to inputs that broadcast against each other. A complex operand is two of its
    /// inputs. `parts` says for each result how many of its outputs lie side by side in it.
    ///
    /// The results have the widest of the inputs' types.
    #[track_caller]
    pub(crate) fn apply<const D: usize, const RESULTS: usize>(
        self,
        operands: Vec<Operand<D>>,
        parts: [usize; RESULTS],
    ) -> [Tensor<D>; RESULTS] {
        let cpu = operands.first().and_then(|operand| Cpu::of(&operand.floats.device()));
        self.apply_on(cpu, operands, parts)
    }

    /// Takes the CPU's kernel if there is a `cpu`, and otherwise the composed form.
    #[track_caller]
    pub(crate) fn apply_on<const D: usize, const RESULTS: usize>(
        self,
        cpu: Option<Cpu>,
        operands: Vec<Operand<D>>,
        parts: [usize; RESULTS],
    ) -> [Tensor<D>; RESULTS] {
        let dtypes = operands.iter().map(|operand| operand.floats.dtype());
        let dtype = dtypes.reduce(common_type).expect("a formula needs at least one input");
        let shape = operand::common_shape(&operands);
        if shape.contains(&0) {
            return parts.map(|parts| {
                let empty = |operand: &Operand<D>| {
                    let shape = operand::in_floats(shape, parts);
                    reshape_empty(cast(operand.floats.clone(), dtype), shape)
                };
                operands.iter().map(empty).reduce(Tensor::add).expect("there is an input")
            });
        }
        let widen = |Operand { floats, parts }| Operand {
            floats: cast(floats, full_precision(dtype)),
            parts,
        };
        let operands = operands.into_iter().map(widen).collect();
        let results = match cpu {
            Some(cpu) => cpu::apply(cpu, self, operands, shape, &parts),
            None => composed::apply(&self, operands, shape, &parts),
        };
        let mut results = results.into_iter();
        parts.map(|_| cast(results.next().expect("each result is made"), dtype))
    }
}

/// Applies a formula to real tensors.
#[track_caller]
pub(crate) fn elementwise<const D: usize, const INPUTS: usize, const OUTPUTS: usize>(
    inputs: [Tensor<D>; INPUTS],
    formula: impl for<'a> FnOnce([Term<'a>; INPUTS]) -> [Term<'a>; OUTPUTS],
) -> [Tensor<D>; OUTPUTS] {
    Program::of(formula).apply(inputs.map(Operand::real).into(), [1; OUTPUTS])
}

/// The sum of two tensors. If they are alike, its backward pass saves and computes nothing.
#[track_caller]
pub(crate) fn add<const D: usize>(first: Tensor<D>, second: Tensor<D>) -> Tensor<D> {
    let sum = |inputs| {
        let [sum] = elementwise(inputs, |[a, b]| [a + b]);
        sum
    };
    let are_alike = first.dims() == second.dims() && first.dtype() == second.dtype();
    if !are_alike || Cpu::of(&first.device()).is_none() {
        return sum([first, second]);
    }
    let mut recording = Recording::default();
    let (first, first_slot) = recording.input(first);
    let (second, second_slot) = recording.input(second);
    recording.finish(sum([first, second]), move |gradient, found| {
        found.set(first_slot, || gradient.clone());
        found.set(second_slot, || gradient);
    })
}
