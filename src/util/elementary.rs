//! Elementary functions whose values and gradients need no `sin` or `pow`.
//!
//! A GPU's own are rough for large angles in f32, and some drivers return nonsense in f64.

use std::f64::consts::TAU;

use burn::tensor::{DType, Tensor};

/// cos and sin of `angle`, both differentiable.
pub(crate) fn cos_sin<const D: usize>(angle: Tensor<D>) -> [Tensor<D>; 2] {
    // The series stays out of the graph. A tangent of length zero carries the derivative.
    let (tangent, angle) = (angle.clone() - angle.clone().detach(), angle.detach());
    let turns = (angle.clone() / TAU).round();
    // Half of the reduced angle is within π/2, where the series loses nothing to cancellation.
    let half = (angle - turns * TAU) * 0.5;
    let square = half.clone().square();
    let terms = if half.dtype() == DType::F64 { 11 } else { 6 };
    let series = |offset: u32| {
        (1..=terms).rev().fold(square.ones_like(), |sum, k| {
            sum * square.clone() * (-1.0 / f64::from((2 * k + offset) * (2 * k + offset - 1))) + 1.0
        })
    };
    let (cos, sin) = (series(0), series(1) * half);
    let (cos, sin) = ((cos.clone() - sin.clone()) * (cos.clone() + sin.clone()), cos * sin * 2.0);
    [cos.clone() - sin.clone() * tangent.clone(), sin + cos * tangent]
}

/// The square root of positive values. The backward pass of Burn's own calls `pow`.
pub(crate) fn root<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    if !x.is_autodiff() {
        return x.sqrt();
    }
    let value = x.clone().detach().sqrt();
    (x.clone() - x.detach()) / (value.clone() * 2.0) + value
}
