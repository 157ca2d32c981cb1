//! What each pass of a convolution asks of a kernel.

use burn::tensor::Tensor;

use crate::ops::mixed_precision::Precision;

/// The sums around the centres of one side, and what is made of them. All are outside autodiff.
#[derive(Clone)]
pub(super) struct Sums {
    pub side: usize,
    /// The tensor whose neighbours are summed, as `[batch, groups, sources, samples]`.
    pub source: Tensor<4>,
    /// The weights as `[groups, targets, sources, functions]`, for an output of
    /// `[batch, groups, targets, centres]`.
    pub weights: Option<Tensor<4>>,
    pub bias: Option<Tensor<1>>,
    /// A tensor of that output's shape. Its product with the sums is the gradient of the weights.
    pub partner: Option<Tensor<4>>,
    pub targets: usize,
    #[cfg_attr(not(gpu), expect(dead_code, reason = "the CPU rounds outside of its kernel"))]
    pub precision: Precision,
}
