//! The backend extension: linear operators that Burn lacks, each with its transpose.
//!
//! Every operator is linear over the reals, so its backward pass is the same operator in the other
//! direction and saves no tensor. Depends on `recursion`, `grid` and `constant`.

mod azimuth;
mod backends;
mod capacity;
mod composed;
mod cpu;
mod devices;
mod flip;
mod fourier;
#[cfg(gpu)]
mod gpu;
mod implicit;
mod reorder;
#[cfg(feature = "remote")]
pub(crate) mod request;
mod resample;
mod theta;
mod window;

use std::sync::Arc;

use burn::{
    backend::{Backend, Dispatch, backend_extension, tensor::FloatTensor},
    tensor::{DType, Shape, Tensor},
};
use serde::{Deserialize, Serialize};

pub(crate) use self::{
    azimuth::Azimuth,
    capacity::{Capacity, Needs},
    composed::{Composed, precompute_floats},
    cpu::Lease,
    devices::{is_cpu, is_remote, name_of},
    flip::Flip,
    fourier::{Fourier, RowFactor, Samples},
    implicit::Implicit,
    reorder::{Order, Reorder},
    resample::Resample,
    theta::{Theta, ThetaSpec},
    window::{Patchwork, Window},
};

/// A linear map from one item to another. A tensor holds any number of items, one after another.
#[derive(Debug)]
pub(crate) enum Operator {
    Theta(Theta),
    Fourier(Fourier),
    Reorder(Reorder),
    Flip(Flip),
    /// For the CPU only.
    Resample(Resample),
    /// For the CPU only.
    Azimuth(Azimuth),
    /// Runs as Burn ops, and never reaches a backend's adapter.
    Composed(Composed),
    /// Likewise.
    Implicit(Implicit),
    /// A whole plan, for a remote device only.
    #[cfg(feature = "remote")]
    Delegated(request::Delegated),
    /// To a tensor with no elements, or from one to zeros.
    Empty,
}

impl Operator {
    /// What the operator's own tables ask of a GPU.
    pub fn needs(&self) -> Needs {
        if let Self::Composed(op) = self {
            return op.needs();
        }
        #[cfg(gpu)]
        return gpu::needs(self);
        #[cfg(not(gpu))]
        Needs::default()
    }

    /// Whether the operator runs as Burn ops.
    fn is_composed(&self) -> bool {
        matches!(self, Self::Composed(_) | Self::Implicit(_))
    }

    /// Runs such an operator on a tensor that autodiff does not track.
    fn run_composed<const D: usize>(&self, input: Tensor<D>, direction: Direction) -> Tensor<4> {
        match self {
            Self::Composed(op) => op.apply(input, direction),
            Self::Implicit(op) => (op.0)(input.reshape([1, 1, 1, -1]), direction),
            _ => unreachable!("{self:?} runs as a kernel"),
        }
    }
}

/// Which way an [`Operator`] runs. Each is the transpose of the other.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Direction {
    /// From coefficients towards samples.
    Up,
    /// From samples towards coefficients.
    Down,
}

impl Direction {
    pub fn opposite(self) -> Self {
        if self == Self::Up { Self::Down } else { Self::Up }
    }
}

/// One application of an operator.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    operator: Arc<Operator>,
    direction: Direction,
    /// The shape of the output.
    shape: Shape,
}

/// What a backend supplies.
#[backend_extension(Flex, Cube: cfg(gpu), Remote: cfg(feature = "remote"), Autodiff)]
pub(crate) trait HarmonicOps: Backend {
    /// Applies an operator to each item of an f32 or f64 tensor, taken in row-major order.
    fn apply_operator(input: FloatTensor<Self>, call: Call) -> FloatTensor<Self>;
}

/// Applies `operator` to each item of `input`, and gives the result this `shape`.
pub(crate) fn apply<const D: usize, const D2: usize>(
    input: Tensor<D>,
    operator: &Arc<Operator>,
    direction: Direction,
    shape: [usize; D2],
) -> Tensor<D2> {
    in_full_precision(input, |input| {
        let needs = operator.needs().and(Needs::items(shape.iter().product()));
        if let Err(error) =
            Capacity::of(&input.device()).and_then(|capacity| capacity.items(needs, input.dtype()))
        {
            panic!("{error}");
        }
        if operator.is_composed() && !input.is_autodiff() {
            return operator.run_composed(input, direction).reshape(shape);
        }
        let call = Call { operator: operator.clone(), direction, shape: shape.into() };
        Tensor::from_dispatch(Dispatch::apply_operator(input.into_dispatch(), call))
    })
}

/// Runs `work` in f32 if `input` has half precision. The result has the input's type.
pub(crate) fn in_full_precision<const D: usize, const D2: usize>(
    input: Tensor<D>,
    work: impl FnOnce(Tensor<D>) -> Tensor<D2>,
) -> Tensor<D2> {
    match input.dtype() {
        DType::F32 | DType::F64 => work(input),
        DType::QFloat(_) => panic!("a quantised tensor cannot be transformed: dequantise it first"),
        narrow => work(input.cast(DType::F32)).cast(narrow),
    }
}

/// Gives a tensor with no elements any other such shape, and keeps it in the autodiff graph.
///
/// Burn's `reshape` cannot, because it reads a 0 as "keep this axis".
pub(crate) fn reshape_empty<const D: usize, const D2: usize>(
    input: Tensor<D>,
    shape: [usize; D2],
) -> Tensor<D2> {
    apply(input, &Arc::new(Operator::Empty), Direction::Up, shape)
}
