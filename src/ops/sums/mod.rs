//! Sums along a long axis, and the broadcast whose gradient is such a sum.
//!
//! A running sum in f32 stops growing after 2²⁴ equal terms, and is a thousandth off long before.
//! The CPU sums in f64. Other devices may lack that, so they sum in a tree, whose error grows only
//! with its depth. A GPU has a kernel for that tree, and a server composes it from Burn's ops.

pub(crate) mod cpu;
#[cfg(gpu)]
pub(crate) mod gpu;
pub(crate) mod integral;

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::ops::runtime::{
    Cpu, Direction, LinearOp, Op, Place, cast, in_full_precision, precision::full_precision,
    reshape, with_transpose,
};

/// A weighted sum over the samples of an item, such as an integral. Down, it takes
/// `[samples, width]` floats to the `[width]` sums Σⱼ wⱼ xⱼ. Up, it gives each sample wⱼ times its
/// input.
#[derive(Clone, Debug)]
pub(crate) struct WeightedSum {
    pub segments: Arc<[Segment]>,
    pub width: usize,
}

/// Neighbouring samples that have one weight.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Segment {
    pub samples: usize,
    pub weight: f64,
}

impl LinearOp for WeightedSum {}

impl WeightedSum {
    pub fn samples(&self) -> usize {
        self.segments.iter().map(|segment| segment.samples).sum()
    }
}

/// Terms that a node of the tree adds. More need fewer ops, but round worse.
const BRANCHES: usize = 16;

/// The sum along an axis, which is kept with size 1.
pub(crate) fn long_sum<const D: usize>(x: Tensor<D>, axis: usize) -> Tensor<D> {
    along(x, axis, 1, Direction::Down)
}

/// The [`long_sum`] of a tensor that is outside autodiff and not empty. It may be stored in half precision,
/// but the sums are not.
pub(crate) fn sum_in_full_precision(x: Tensor<4>, axis: usize) -> Tensor<4> {
    #[cfg(gpu)]
    if gpu::takes(&x) {
        let mut shape = x.dims();
        let [outer, inner] = [&shape[..axis], &shape[axis + 1..]].map(|axes| axes.iter().product());
        let terms = std::mem::replace(&mut shape[axis], 1);
        return gpu::sum_terms(x.reshape([1, outer, terms, inner]), None).reshape(shape);
    }
    let dtype = full_precision(x.dtype());
    long_sum(cast(x, dtype), axis)
}

/// Repeats an axis of size 1. Burn's own broadcast would sum its gradient naively.
pub(crate) fn broadcast<const D: usize>(x: Tensor<D>, axis: usize, size: usize) -> Tensor<D> {
    along(x, axis, size, Direction::Up)
}

/// Repeats each axis of size 1 as [`broadcast`] does, to give a tensor a shape that is not empty.
pub(crate) fn broadcast_to<const D: usize>(mut x: Tensor<D>, shape: [usize; D]) -> Tensor<D> {
    if !x.is_tracked() && x.dims() != shape {
        return x.expand(shape);
    }
    for (axis, size) in shape.into_iter().enumerate() {
        if x.dims()[axis] != size {
            x = broadcast(x, axis, size);
        }
    }
    x
}

fn along<const D: usize>(
    x: Tensor<D>,
    axis: usize,
    size: usize,
    direction: Direction,
) -> Tensor<D> {
    let input_shape = x.dims();
    let mut shape = x.dims();
    shape[axis] = size;
    // A complex tensor may be on a backend that this crate has no adapter for.
    if input_shape.contains(&0) || Place::of(&x.device()).is_err() {
        return if direction == Direction::Down { x.sum_dim(axis) } else { x.expand(shape) };
    }
    let [outer, inner] =
        [&input_shape[..axis], &input_shape[axis + 1..]].map(|axes| axes.iter().product());
    if Cpu::of(&x.device()).is_some() {
        let segments = [Segment { samples: input_shape[axis].max(size), weight: 1.0 }].into();
        return Op::new(WeightedSum { segments, width: inner }).apply(x, direction, shape);
    }
    let run = |x: Tensor<4>, direction, shape| match direction {
        #[cfg(gpu)]
        Direction::Down if gpu::takes(&x) => gpu::sum_terms(x, None),
        Direction::Down => tree_sum(x),
        Direction::Up => x.expand(shape),
    };
    in_full_precision(x, |x| {
        let x = reshape(x, [1, outer, input_shape[axis], inner]);
        reshape(with_transpose(x, direction, [1, outer, size, inner], run), shape)
    })
}

/// Sums along axis 2 in Burn's ops, as a tree of short sums.
pub(crate) fn tree_sum(x: Tensor<4>) -> Tensor<4> {
    let [a, b, terms, inner] = x.dims();
    if terms <= BRANCHES {
        return x.sum_dim(2);
    }
    let nodes = terms / BRANCHES;
    let rest = terms % BRANCHES;
    let head = if rest == 0 { x.clone() } else { x.clone().narrow(2, 0, terms - rest) };
    let sums = head.reshape([a, b, BRANCHES, nodes * inner]).sum_dim(2);
    let total = tree_sum(sums.reshape([a, b, nodes, inner]));
    if rest == 0 { total } else { total + x.narrow(2, terms - rest, rest).sum_dim(2) }
}
