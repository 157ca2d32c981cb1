//! Conjugate gradients on the normal equations (CGLS), for each item of a batch on its own.
//!
//! Each item's step lengths stay on the device, and an item that has reached its goal takes steps of zero.

use burn::tensor::Tensor;

use crate::{
    ops::{Cpu, long_sum},
    util::expect_floats,
};

/// The iterations from one look at the residuals to the next, on any device but the CPU. Each look waits for
/// the device and leaves it idle. Fewer looks let a fit run further past its goal, which changes nothing.
const ITERATIONS_IN_A_RUN: usize = 8;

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
        let run = if Cpu::of(&b.device()).is_some() { 1 } else { ITERATIONS_IN_A_RUN };
        let squares = |x: &Tensor<4>| {
            long_sum(x.clone().square().flatten::<2>(1, 3), 1).reshape([-1, 1, 1, 1])
        };
        // Scaling keeps the squares within the range of the type.
        let peaks = b.clone().abs().flatten::<2>(1, 3).max_dim(1).reshape([-1, 1, 1, 1]);
        let scales = peaks.clone().mask_fill(peaks.greater_elem(0.0).bool_not(), 1.0);
        let b = b / scales.clone();
        let sizes = squares(&b);
        // The recurrence drifts from the true misfit, so it aims lower than the final check.
        let goals = sizes.clone() * (0.5 * self.tolerance).powi(2);

        let mut misfit = b.clone();
        let mut direction = transpose(b.clone());
        let mut x = direction.clone() * 0.0;
        let mut slopes = squares(&direction);
        let mut iterations = 0;
        while iterations < self.iteration_limit {
            let is_done = slopes.clone().greater(goals.clone()).bool_not();
            let ratio = |a: Tensor<4>, b: Tensor<4>| (a / b).mask_fill(is_done.clone(), 0.0);
            if iterations % run == 0 {
                let unfinished = slopes.ones_like().mask_fill(is_done.clone(), 0.0);
                if !expect_floats(unfinished).await.contains(&1.0) {
                    break;
                }
            }
            let image = a(direction.clone());
            let mut curvatures = squares(&image);
            if self.damping > 0.0 {
                curvatures = curvatures + squares(&direction) * self.damping;
            }
            let steps = ratio(slopes.clone(), curvatures);
            x = x + direction.clone() * steps.clone();
            misfit = misfit - image * steps;
            let descent = transpose(misfit.clone()) - x.clone() * self.damping;
            let next_slopes = squares(&descent);
            direction = descent + direction * ratio(next_slopes.clone(), slopes);
            slopes = next_slopes;
            iterations += 1;
        }

        let left = squares(&(transpose(b - a(x.clone())) - x.clone() * self.damping));
        let left_and_sizes = expect_floats(Tensor::cat(vec![left, sizes], 3)).await;
        let residual = (left_and_sizes.as_chunks().0.iter())
            .filter(|[_, size]| *size > 0.0)
            .map(|[left, size]| if left.is_nan() { f64::INFINITY } else { (left / size).sqrt() })
            .fold(0.0, f64::max);
        Solution { x: x * scales, iterations, residual }
    }
}
