//! Keeps squares within the range of a type.
//!
//! f32 holds 1e-25 and 1e25, but not their squares. So a norm or a correlation first divides its
//! values by their largest magnitude. The result does not depend on that divisor, which therefore
//! stays outside autodiff.

use burn::tensor::Tensor;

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

/// A divisor that brings large values down to 1, and leaves small ones alone.
///
/// It serves √(mean square + ε), where ε hides any square that underflows.
pub(crate) struct Shrinking<const D: usize> {
    pub divisor: Tensor<D>,
}

impl<const D: usize> Shrinking<D> {
    /// One divisor for all values along `axes`.
    pub fn new(x: &Tensor<D>, axes: impl IntoIterator<Item = usize>) -> Self {
        Self { divisor: magnitude(x, axes).clamp_min(1.0) }
    }

    /// What ε becomes beside the squares of the divided values.
    pub fn epsilon(&self, epsilon: f64) -> Tensor<D> {
        self.divisor.clone().recip().square() * epsilon
    }
}
