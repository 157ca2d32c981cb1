//! Conjugate gradients on the normal equations (CGLS), for each item of a batch on its own.

use burn::tensor::{Tensor, TensorData};

use crate::{ops::long_sum, util::expect_floats};

#[derive(Clone, Copy)]
pub(super) struct Solver {
    pub tolerance: f64,
    pub iteration_limit: usize,
    pub damping: f64,
}

pub(super) struct Solution {
    pub x: Tensor<4>,
    pub iterations: usize,
    /// The largest in the batch, in the measure of the tolerance.
    pub residual: f64,
}

impl Solver {
    /// The x that minimises ‖A x − b‖² + damping · ‖x‖².
    ///
    /// The norm of A must be about 1. An item with a NaN gets NaN, and is no failure.
    pub async fn solve(
        self,
        a: impl Fn(Tensor<4>) -> Tensor<4>,
        transpose: impl Fn(Tensor<4>) -> Tensor<4>,
        b: Tensor<4>,
    ) -> Solution {
        let items = b.dims()[0];
        let device = b.device();
        let dtype = b.dtype();
        let squares =
            |x: &Tensor<4>| expect_floats(long_sum(x.clone().square().flatten::<2>(1, 3), 1));
        let per_item = |value: &dyn Fn(usize) -> f64| {
            let values: Vec<f64> = (0..items).map(value).collect();
            Tensor::<4>::from_data(TensorData::new(values, [items, 1, 1, 1]), (&device, dtype))
        };
        // Scaling keeps the squares within the range of the type.
        let peaks = expect_floats(b.clone().abs().flatten::<2>(1, 3).max_dim(1)).await;
        let scales = per_item(&|item| if peaks[item] > 0.0 { peaks[item] } else { 1.0 });
        let b = b / scales.clone();
        let sizes = squares(&b).await;
        // The recurrence drifts from the true misfit, so it aims lower than the final check.
        let goal = |item: usize| (0.5 * self.tolerance).powi(2) * sizes[item];

        let mut misfit = b.clone();
        let mut direction = transpose(b.clone());
        let mut x = direction.clone() * 0.0;
        let mut slopes = squares(&direction).await;
        let mut iterations = 0;
        while iterations < self.iteration_limit && (0..items).any(|item| slopes[item] > goal(item))
        {
            let is_active: Vec<bool> = (0..items).map(|item| slopes[item] > goal(item)).collect();
            let ratio = |item: usize, a: f64, b: f64| if is_active[item] { a / b } else { 0.0 };
            let image = a(direction.clone());
            let curvatures = squares(&image).await;
            let lengths = squares(&direction).await;
            let steps = per_item(&|item| {
                ratio(item, slopes[item], curvatures[item] + self.damping * lengths[item])
            });
            x = x + direction.clone() * steps.clone();
            misfit = misfit - image * steps;
            let descent = transpose(misfit.clone()) - x.clone() * self.damping;
            let next = squares(&descent).await;
            direction =
                descent + direction * per_item(&|item| ratio(item, next[item], slopes[item]));
            (slopes, iterations) = (next, iterations + 1);
        }

        let left = squares(&(transpose(b - a(x.clone())) - x.clone() * self.damping)).await;
        let residual = (left.iter().zip(&sizes))
            .filter(|(_, size)| **size > 0.0)
            .map(|(left, size)| if left.is_nan() { f64::INFINITY } else { (left / size).sqrt() })
            .fold(0.0, f64::max);
        Solution { x: x * scales, iterations, residual }
    }
}
