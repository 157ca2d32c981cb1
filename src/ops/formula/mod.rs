//! A formula of element-wise arithmetic over several tensors, which is written once for every device.
//!
//! The caller's closure runs on [`Term`]s, which only write down its steps as a [`Program`]. The CPU runs
//! that program in one pass over memory, and the program of its derivative in one more. Any other device
//! runs each step as one of Burn's ops, which is also the composed form. A formula over columns may also
//! multiply the levels of a value by a small matrix.

mod column_map;
pub(super) mod columns;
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
pub(crate) use self::{
    column_map::ColumnMap,
    columns::{Columns, in_columns},
    operand::Operand,
    program::Program,
};
use crate::ops::runtime::{
    Cpu, Recording, cast,
    joint::record_jointly,
    precision::{common_type, full_precision},
    transpose::reshape_empty,
};

impl Program {
    /// Writes down the steps of `formula`.
    pub(crate) fn of<const INPUTS: usize, const OUTPUTS: usize>(
        formula: impl for<'a> FnOnce([Term<'a>; INPUTS]) -> [Term<'a>; OUTPUTS],
    ) -> Self {
        Self::of_many(INPUTS, |terms| formula(std::array::from_fn(|number| terms[number])).into())
    }

    /// Writes down a formula whose numbers of inputs and of outputs are known only when it runs.
    pub(crate) fn of_many(
        inputs: usize,
        formula: impl for<'a> FnOnce(Vec<Term<'a>>) -> Vec<Term<'a>>,
    ) -> Self {
        let steps = RefCell::default();
        let results = formula((0..inputs).map(|number| Term::input(&steps, number)).collect());
        term::program(&steps, &results)
    }

    /// Applies the formula as [`apply`](Self::apply) does, with a real result for each output.
    #[track_caller]
    pub(crate) fn apply_to_many<const D: usize>(self, operands: Vec<Operand<D>>) -> Vec<Tensor<D>> {
        let cpu = operands.first().and_then(|operand| Cpu::of(&operand.floats.device()));
        let parts = vec![1; self.outputs.len()];
        self.results(cpu, operands, &parts)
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
        self.results(cpu, operands, &parts).try_into().expect("each result is made")
    }

    #[track_caller]
    fn results<const D: usize>(
        self,
        cpu: Option<Cpu>,
        operands: Vec<Operand<D>>,
        parts: &[usize],
    ) -> Vec<Tensor<D>> {
        let dtypes = operands.iter().map(|operand| operand.floats.dtype());
        let dtype = dtypes.reduce(common_type).expect("a formula needs at least one input");
        let shape = operand::common_shape(&operands);
        if shape.contains(&0) {
            let result = |&parts: &usize| {
                let empty = |operand: &Operand<D>| {
                    let shape = operand::in_floats(shape, parts);
                    reshape_empty(cast(operand.floats.clone(), dtype), shape)
                };
                operands.iter().map(empty).reduce(Tensor::add).expect("there is an input")
            };
            return parts.iter().map(result).collect();
        }
        let widen = |Operand { floats, parts }| Operand {
            floats: cast(floats, full_precision(dtype)),
            parts,
        };
        let operands = operands.into_iter().map(widen).collect();
        let results = match cpu {
            Some(cpu) => cpu::apply(cpu, self, operands, shape, parts, Vec::new()),
            None => composed::apply(&self, operands, shape, parts, &[]),
        };
        results.into_iter().map(|result| cast(result, dtype)).collect()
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

/// Applies a formula to each row of some narrow matrices in f32 or f64, such as vectors or quaternions. It
/// gets a term for each column of each matrix in turn, and gives one for each column of the result. A matrix
/// of one row is repeated.
pub(crate) fn by_rows<const INPUTS: usize, const OUTPUTS: usize>(
    matrices: [Tensor<2>; INPUTS],
    formula: impl for<'a> FnOnce(&[Term<'a>]) -> [Term<'a>; OUTPUTS],
) -> Tensor<2> {
    if let Some(empty) = matrices.iter().find(|matrix| matrix.dims()[0] == 0) {
        return reshape_empty(empty.clone(), [0, OUTPUTS]);
    }
    // Each column becomes a row, along which the formula's passes run.
    let columns = |matrix: Tensor<2>| matrix.swap_dims(0, 1).split(1, 0);
    let operands: Vec<_> = matrices.into_iter().flat_map(columns).map(Operand::real).collect();
    let program = Program::of_many(operands.len(), |terms| formula(&terms).into());
    Tensor::cat(program.apply_to_many(operands), 0).swap_dims(0, 1)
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

/// The sum of tensors of one shape, each times its weight. Its backward pass saves nothing.
#[track_caller]
pub(crate) fn linear_combination<const D: usize>(terms: Vec<(f64, Tensor<D>)>) -> Tensor<D> {
    let (weights, tensors): (Vec<f64>, Vec<Tensor<D>>) = terms.into_iter().unzip();
    let shape = tensors[0].dims();
    if let Some(found) = tensors.iter().map(Tensor::dims).find(|&found| found != shape) {
        panic!("expected terms of one shape, found {shape:?} and {found:?}");
    }
    let program = Program::of_many(weights.len(), |terms| {
        let weighted = terms.into_iter().zip(&weights).map(|(term, &weight)| term * weight);
        weighted.reduce(|sum, term| sum + term).into_iter().collect()
    });
    let sum =
        |tensors: Vec<_>| program.apply_to_many(tensors.into_iter().map(Operand::real).collect());
    let is_tracked = tensors.iter().any(Tensor::is_tracked);
    if !is_tracked || shape.contains(&0) || Cpu::of(&tensors[0].device()).is_none() {
        return sum(tensors).remove(0);
    }

    let tracked = weights.iter().zip(&tensors).filter(|(_, tensor)| tensor.is_tracked());
    let wanted: Vec<_> = tracked.map(|(&weight, tensor)| (weight, tensor.dtype())).collect();
    let total = sum(tensors.iter().cloned().map(Tensor::without_autodiff).collect());
    let backward = move |mut gradients: Vec<Option<Tensor<D>>>| {
        let gradient = gradients.remove(0).expect("the only result has a gradient");
        let share = |&(weight, dtype)| {
            let scaled = || linear_combination(vec![(weight, gradient.clone())]);
            cast(if weight == 1.0 { gradient.clone() } else { scaled() }, dtype)
        };
        wanted.iter().map(share).collect()
    };
    record_jointly(tensors, total, backward).remove(0)
}
