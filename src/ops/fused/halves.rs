//! a + i·b, where a and b are the two halves of the planes of complex numbers.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::ops::{Cpu, CpuOp, Direction, apply_on_cpu, linear::JoinHalves};

/// `[batch, 2 · planes, rows, floats]` to `[batch, planes, rows, floats]`, in f32 or f64.
pub(crate) fn join_halves(x: Tensor<4>) -> Tensor<4> {
    let (Some(cpu), [batch, planes, rows, floats]) = (Cpu::of(&x.device()), x.dims()) else {
        return composed(x);
    };
    let op = CpuOp::new(JoinHalves { floats: planes / 2 * rows * floats });
    apply_on_cpu(cpu, Arc::new(op), x, Direction::Up, [batch, planes / 2, rows, floats])
}

pub(super) fn composed(x: Tensor<4>) -> Tensor<4> {
    let [batch, planes, rows, floats] = x.dims();
    let [a, b] = [0, 1].map(|half| x.clone().narrow(1, half * planes / 2, planes / 2));
    let b = b.reshape([batch, planes / 2 * rows, floats / 2, 2]);
    let turned = Tensor::cat(vec![-b.clone().narrow(3, 1, 1), b.narrow(3, 0, 1)], 3);
    a + turned.reshape([batch, planes / 2, rows, floats])
}
