//! Conjugate gradients on the normal equations (CGLS), for each item of a batch on its own.
//!
//! The plain form carries the misfit of the samples, which keeps its accuracy when A is nearly singular.
//! Where AᵀA is cheaper than its two factors, the solver carries Aᵀ times the misfit in its place.
//!
//! Each item's step lengths stay on the device, and an item that has reached its goal takes steps of zero.

use burn::tensor::Tensor;

use crate::{
    ops::{Cpu, elementwise, long_sum},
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

/// A linear map of a batch.
pub(super) type LinearMap<'a> = &'a (dyn Fn(Tensor<4>) -> Tensor<4> + Sync);

/// The matrix A of a fit. Its norm must be about 1.
#[derive(Clone, Copy)]
pub(super) struct Matrix<'a> {
    pub times: LinearMap<'a>,
    pub transpose: LinearMap<'a>,
    /// AᵀA in one step. It is only for a matrix that is far from singular.
    pub normal: Option<LinearMap<'a>>,
    /// For each item, the norm of those rows of A in which b is not zero, if that may be far below 1.
    pub data_norms: Option<&'a Tensor<4>>,
}

/// Each item's sum of `first` · `second`.
fn dot(first: &Tensor<4>, second: &Tensor<4>) -> Tensor<4> {
    let [products] = elementwise([first.clone(), second.clone()], |[a, b]| [a * b]);
    long_sum(products.flatten::<2>(1, 3), 1).reshape([-1, 1, 1, 1])
}

/// `start` + `factors` · `change`, with a factor for each item.
fn moved(start: Tensor<4>, factors: Tensor<4>, change: Tensor<4>) -> Tensor<4> {
    let [sum] =
        elementwise([start, factors, change], |[start, factor, change]| [start + factor * change]);
    sum
}

impl Solver {
    /// The x that minimises ‖A x − b‖² + damping · ‖x‖².
    ///
    /// An item with a NaN gets NaN, and is no failure.
    pub async fn solve(self, matrix: Matrix<'_>, b: Tensor<4>) -> Solution {
        let run = if Cpu::of(&b.device()).is_some() { 1 } else { ITERATIONS_IN_A_RUN };
        let squares = |x: &Tensor<4>| dot(x, x);
        // Scaling keeps the squares within the range of the type.
        let peaks = b.clone().abs().flatten::<2>(1, 3).max_dim(1).reshape([-1, 1, 1, 1]);
        let scales = peaks.clone().mask_fill(peaks.greater_elem(0.0).bool_not(), 1.0);
        let [b] = elementwise([b, scales.clone()], |[b, scale]| [b / scale]);
        let sizes = match matrix.data_norms {
            Some(norms) => squares(&b) * squares(norms),
            None => squares(&b),
        };
        // The recurrence drifts from the true misfit, so it aims lower than the final check.
        let goals = sizes.clone() * (0.5 * self.tolerance).powi(2);

        let target = if matrix.normal.is_some() { (matrix.transpose)(b) } else { b };
        let image_of = matrix.normal.unwrap_or(matrix.times);
        let pulled_back =
            |misfit| if matrix.normal.is_some() { misfit } else { (matrix.transpose)(misfit) };
        let descent_at = |x: &Tensor<4>, misfit: Tensor<4>| {
            if self.damping == 0.0 {
                return pulled_back(misfit);
            }
            let inputs = [pulled_back(misfit), x.clone()];
            let [descent] = elementwise(inputs, |[pull, x]| [pull - self.damping * x]);
            descent
        };

        let mut misfit = target.clone();
        let mut direction = pulled_back(target.clone());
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
            let image = image_of(direction.clone());
            let mut curvatures =
                dot(if matrix.normal.is_some() { &direction } else { &image }, &image);
            if self.damping > 0.0 {
                curvatures = curvatures + squares(&direction) * self.damping;
            }
            let steps = ratio(slopes.clone(), curvatures);
            x = moved(x, steps.clone(), direction.clone());
            misfit = moved(misfit, -steps, image);
            let descent = descent_at(&x, misfit.clone());
            let next_slopes = squares(&descent);
            direction = moved(descent, ratio(next_slopes.clone(), slopes), direction);
            slopes = next_slopes;
            iterations += 1;
        }

        let [misfit] =
            elementwise([target, image_of(x.clone())], |[target, image]| [target - image]);
        let left = squares(&descent_at(&x, misfit));
        let left_and_sizes = expect_floats(Tensor::cat(vec![left, sizes], 3)).await;
        let residual = (left_and_sizes.as_chunks().0.iter())
            .filter(|[_, size]| *size > 0.0)
            .map(|[left, size]| if left.is_nan() { f64::INFINITY } else { (left / size).sqrt() })
            .fold(0.0, f64::max);
        Solution { x: x * scales, iterations, residual }
    }
}
