//! Keeps squares within the range of a type.
//!
//! f32 holds 1e-25 and 1e25, but not their squares. So a norm or a correlation first divides its
//! values by their largest magnitude. The result does not depend on that divisor, which therefore
//! stays outside autodiff.

use burn::tensor::Tensor;

use crate::ops::{
    elementary::root,
    runtime::{Cpu, HostInput, with_float},
};

/// Up to this size, the squares of a norm and the powers in its gradient stay well within f32.
const SAFE_SIZE: f64 = 1e9;
/// A divided ε stays above this, which f32 still holds, so that a root of zeros is never zero.
const LEAST_EPSILON: f64 = 1e-36;

/// The largest magnitude along `axes`, which are kept with size 1. It is 1 where all are zero.
pub(crate) fn magnitude<const D: usize>(
    x: &Tensor<D>,
    axes: impl IntoIterator<Item = usize>,
) -> Tensor<D> {
    let mut peaks = x.clone().without_autodiff().abs();
    for axis in axes {
        peaks = peaks.max_dim(axis);
    }
    let is_zero = peaks.clone().equal_elem(0.0);
    peaks.mask_fill(is_zero, 1.0)
}

/// Values that are divided, if they are large, so that √(mean square + ε) can be taken of them.
///
/// Small values need nothing, since ε hides any square that underflows.
pub(crate) struct Shrunk<const D: usize> {
    pub values: Tensor<D>,
    /// What ε becomes beside the squares of the divided values.
    pub epsilon: Tensor<D>,
}

impl<const D: usize> Shrunk<D> {
    /// Takes one divisor for all values along `axes`. `x` is in f32 or f64.
    pub fn new(x: Tensor<D>, axes: impl IntoIterator<Item = usize>, epsilon: f64) -> Self {
        if is_known_to_be_safe(&x) {
            let epsilon =
                Tensor::full([1; D], epsilon, (&x.device().without_autodiff(), x.dtype()));
            return Self { values: x, epsilon };
        }
        let divisor = (magnitude(&x, axes) / SAFE_SIZE).clamp_min(1.0);
        let shrunk_epsilon = divisor.clone().recip().square() * epsilon;
        Self { values: x / divisor, epsilon: shrunk_epsilon.clamp_min(LEAST_EPSILON.min(epsilon)) }
    }
}

/// On the CPU one quick look spares the division. Another device would have to be waited for.
fn is_known_to_be_safe<const D: usize>(x: &Tensor<D>) -> bool {
    let Some(cpu) = Cpu::of(&x.device()) else { return false };
    let on_host = HostInput::new(cpu, x.clone().without_autodiff());
    with_float!(x.dtype(), T => {
        // Without an early exit, the compiler takes a register of values at a time.
        let is_large = |value: &T| value.abs() > SAFE_SIZE as T;
        on_host.values::<T>().iter().filter(|value| is_large(value)).count() == 0
    })
}

/// Scales each row of a tensor in f32 or f64 to a length of 1. A row of zeros stays zero, with no gradient.
pub(crate) fn unit_rows(rows: Tensor<2>) -> Tensor<2> {
    let divisor = magnitude(&rows, [1]);
    let rows = rows / divisor;
    let squares = (rows.clone() * rows.clone()).sum_dim(1);
    let is_zero = squares.clone().equal_elem(0.0);
    let lengths = root(squares.mask_fill(is_zero.clone(), 1.0));
    let factors = lengths.ones_like().mask_fill(is_zero, 0.0);
    rows * factors / lengths
}
