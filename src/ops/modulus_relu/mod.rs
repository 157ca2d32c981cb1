//! The nonlinearity of signals with spin: z ↦ z · ReLU(|z| + b) / |z|, where |z| has ε under its root.
//!
//! It scales each sample's modulus and keeps its phase, so it commutes with rotations.

#[cfg(gpu)]
mod gpu;

use burn::tensor::{Tensor, activation::relu};

use crate::ops::{elementary::root, range::Shrunk, runtime::in_full_precision, sums::broadcast};

/// Applies the nonlinearity to `[batch, fields, samples, 2]` real and imaginary parts, with a `bias` for
/// each field.
///
/// The bias is in f32 or f64. In the case of f32, the signal may be stored in half precision.
pub(crate) fn modulus_relu(z: Tensor<4>, bias: Tensor<1>, epsilon: f64) -> Tensor<4> {
    #[cfg(gpu)]
    if crate::ops::sums::gpu::takes(&z) {
        return gpu::apply(z, bias, epsilon);
    }
    in_full_precision(z, |z| composed(z, bias, epsilon))
}

pub(crate) fn composed(z: Tensor<4>, bias: Tensor<1>, epsilon: f64) -> Tensor<4> {
    let [_, fields, samples, _] = z.dims();
    let Shrunk { values, divisor, epsilon } = Shrunk::new(z.clone(), [3, 2], epsilon);
    let modulus = root(values.square().sum_dim(3) + epsilon);
    let bias = bias.reshape([1, fields, 1, 1]) / divisor;
    z * relu(broadcast(bias, 2, samples) / modulus + 1.0)
}
