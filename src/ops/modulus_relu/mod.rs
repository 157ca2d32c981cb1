//! The nonlinearity of signals with spin: z ↦ z · ReLU(|z| + b) / |z|, where |z| has ε under its root.
//!
//! It scales each sample's modulus and keeps its phase, so it commutes with rotations.

#[cfg(gpu)]
mod gpu;

use burn::tensor::Tensor;

use crate::ops::{
    formula::{Operand, Program},
    runtime::{Cpu, in_full_precision, reshape},
};

/// A sample larger than this is divided first, so that its square stays in the range of f32.
const SAFE_SIZE: f64 = 1e9;

/// Applies the nonlinearity to `[batch, fields, samples, 2]` real and imaginary parts, with a `bias` for
/// each field.
///
/// The bias is in f32 or f64. In the case of f32, the signal may be stored in half precision.
pub(crate) fn modulus_relu(z: Tensor<4>, bias: Tensor<1>, epsilon: f64) -> Tensor<4> {
    #[cfg(gpu)]
    if crate::ops::sums::gpu::takes(&z) {
        return gpu::apply(z, bias, epsilon);
    }
    in_full_precision(z, |z| as_formula(Cpu::of(&z.device()), z, bias, epsilon))
}

/// The nonlinearity as a formula. Without a `cpu` that is its composed form.
pub(crate) fn as_formula(
    cpu: Option<Cpu>,
    z: Tensor<4>,
    bias: Tensor<1>,
    epsilon: f64,
) -> Tensor<4> {
    let shape @ [batch, fields, samples, _] = z.dims();
    let program = Program::of(|[re, im, bias]| {
        // The result does not depend on this scale, so it has no gradient.
        let scale = (SAFE_SIZE / (re.abs() + im.abs() + SAFE_SIZE)).detach();
        let squares = (re * scale).square() + (im * scale).square() + scale * scale * epsilon;
        let factor = (1.0 + bias * scale / squares.sqrt()).relu();
        [re * factor, im * factor]
    });
    let operands = vec![
        Operand::complex(reshape(z, [batch, fields, 2 * samples])),
        Operand::real(bias.reshape([1, fields, 1])),
    ];
    let [output] = program.apply_on(cpu, operands, [2]);
    reshape(output, shape)
}
