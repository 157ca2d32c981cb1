//! Shorthands for the inputs and the results of the sweep's cases.

use burn::tensor::Tensor;
use burn_harmonics::ComplexTensor;

use super::measure::{Input, Operands};

pub const POINTS: usize = 200;

/// Any result, as one run of floats.
pub trait Flat {
    fn flat(self) -> Tensor<1>;
}

impl<const D: usize> Flat for Tensor<D> {
    fn flat(self) -> Tensor<1> {
        match self.shape().num_elements() {
            0 => Tensor::empty([0], (&self.device(), self.dtype())),
            count => self.reshape([count]),
        }
    }
}

impl<const D: usize> Flat for ComplexTensor<D> {
    fn flat(self) -> Tensor<1> {
        self.into_interleaved().flat()
    }
}

impl<T: Flat> Flat for [T; 2] {
    fn flat(self) -> Tensor<1> {
        joined(self)
    }
}

impl Operands {
    pub fn real(&self, index: usize) -> Tensor<4> {
        self.inputs[index].clone()
    }

    pub fn complex(&self, index: usize) -> ComplexTensor<4> {
        ComplexTensor::from_interleaved(self.real(index))
    }

    pub fn row(&self, index: usize) -> Tensor<1> {
        self.real(index).flat()
    }

    pub fn points(&self, index: usize) -> Tensor<2> {
        self.real(index).reshape([POINTS, 2])
    }
}

/// Cases that each own a copy of the plans in brackets.
macro_rules! cases {
    ($family:expr, $x:ident; $($name:literal, [$($plan:ident),*], $inputs:expr, $body:expr;)*) => {
        vec![$({
            $(let $plan = $plan.clone();)*
            Case { name: $name, family: $family, inputs: $inputs.into(), run: Box::new(move |$x| $body.flat()) }
        }),*]
    };
}
pub(super) use cases;

pub fn noise(shape: [usize; 4]) -> Input {
    Input { shape, mean: 0.0, spread: 1.0, is_field: true }
}

/// Like temperatures: a mean of 288, and a standard deviation of 1.
pub fn warm(input: Input) -> Input {
    Input { mean: 288.0, spread: 3.0_f64.sqrt(), ..input }
}

pub fn scaled(input: Input, spread: f64) -> Input {
    Input { spread, ..input }
}

/// Angles, points, a response or weights. They keep their size and have no batch.
pub fn fixed(input: Input) -> Input {
    Input { is_field: false, ..input }
}

/// Several results, as one run of floats.
pub fn joined(results: impl IntoIterator<Item = impl Flat>) -> Tensor<1> {
    let mut runs: Vec<_> = results.into_iter().map(Flat::flat).collect();
    if runs[0].dims() == [0] { runs.remove(0) } else { Tensor::cat(runs, 0) }
}
