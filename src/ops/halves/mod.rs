//! Finds a + i·b, where a and b are the first and the second half of the planes of a complex
//! tensor.

mod cpu;
#[cfg(gpu)]
mod gpu;

#[cfg(gpu)]
use std::sync::Arc;

use burn::tensor::Tensor;

#[cfg(gpu)]
use crate::ops::runtime::GpuPart;
use crate::ops::runtime::{Direction, LinearOp, Op, Place};

/// Up: an item that holds a and then b, each of so many floats, becomes a + i·b.
pub(crate) struct JoinHalves {
    pub floats: usize,
}

impl LinearOp for JoinHalves {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }
}

/// Takes `[batch, 2 · planes, rows, floats]` to `[batch, planes, rows, floats]`, in f32 or f64.
pub(crate) fn join_halves(x: Tensor<4>) -> Tensor<4> {
    let is_indexed = |place: Place| x.shape().num_elements() <= place.capacity().buffer_floats;
    if !Place::with_kernels(&x.device()).is_some_and(is_indexed) {
        return composed(x);
    }
    let [batch, planes, rows, floats] = x.dims();
    let op = Op::new(JoinHalves { floats: planes / 2 * rows * floats });
    op.apply(x, Direction::Up, [batch, planes / 2, rows, floats])
}

pub(crate) fn composed(x: Tensor<4>) -> Tensor<4> {
    let [batch, planes, rows, floats] = x.dims();
    let [a, b] = [0, 1].map(|half| x.clone().narrow(1, half * planes / 2, planes / 2));
    let b = b.reshape([batch, planes / 2 * rows, floats / 2, 2]);
    let turned = Tensor::cat(vec![-b.clone().narrow(3, 1, 1), b.narrow(3, 0, 1)], 3);
    a + turned.reshape([batch, planes / 2, rows, floats])
}
