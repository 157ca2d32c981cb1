//! What the losses share: a target that broadcasts, weights for the samples, and the final mean.

use burn::tensor::Tensor;

use super::AreaMean;
use crate::ops;

/// Whether a target fits a prediction. Its batch or its channels may be 1, but its grid must be the same.
pub(super) fn is_target_of(prediction: &[usize], target: &[usize]) -> bool {
    let fits = |axis: usize| target[axis] == prediction[axis] || axis < 2 && target[axis] == 1;
    (0..target.len()).all(fits)
}

/// Panics unless the target fits the prediction.
#[track_caller]
pub(super) fn check_target<const D: usize>(prediction: &Tensor<D>, target: &Tensor<D>) {
    let shape = prediction.dims();
    let found = target.dims();
    assert!(is_target_of(&shape, &found), "expected a target of shape {shape:?}, found {found:?}");
}

/// Panics unless each axis of the weights is 1, or is that of a signal of this shape.
#[track_caller]
pub(super) fn check_weights<const D: usize>(shape: [usize; D], weights: &Tensor<D>) {
    let found = weights.dims();
    let fits = found.iter().zip(shape).all(|(&found, size)| found == size || found == 1);
    assert!(fits, "expected weights that broadcast to {shape:?}, found {found:?}");
}

/// The mean by area of penalties that have been multiplied by the weights, over that of the weights. It is 0
/// if the weights are.
pub(super) fn weighted_mean<const D: usize>(
    by_area: &AreaMean,
    weighted: Tensor<D>,
    weights: Tensor<D>,
) -> Tensor<1> {
    let mut on_grid = weighted.dims();
    if on_grid.contains(&0) {
        return mean(by_area.forward(weighted));
    }
    on_grid[..D - 2].copy_from_slice(&weights.dims()[..D - 2]);
    let means =
        [weighted, ops::broadcast_to(weights, on_grid)].map(|values| mean(by_area.forward(values)));
    let [loss] =
        ops::elementwise(means, |[penalty, weight]| [penalty / weight.choose(weight, 1.0)]);
    loss
}

/// The mean of the losses of all fields.
pub(super) fn mean(losses: Tensor<2>) -> Tensor<1> {
    match losses.shape().num_elements() {
        0 => losses.mean(),
        count => ops::long_sum(losses.reshape([count]), 0) * (count as f64).recip(),
    }
}
