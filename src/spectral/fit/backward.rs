//! The backward pass of a fit, which is one more fit with the transposed matrix.

use std::f64::consts::PI;

use burn::tensor::{DType, Tensor, TensorData};

use super::{
    config::ITERATION_LIMIT,
    conjugate_gradients::{Matrix, Solution, Solver},
    penalty::{DegreePenalty, Penalty},
    problem::Problem,
};
use crate::{
    FieldKind,
    ops::{self, InputGradients, Recording, Slot, elementwise},
    util::block_on,
};

/// The backward pass may take this many times the iterations. A field barely holds the coefficients
/// that its gaps hide, but a gradient holds them in full, and those converge last.
const BACKWARD_PATIENCE: usize = 25;

/// An input whose gradient is wanted, in the type that it came in.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    slot: Slot<4>,
    dtype: DType,
}

impl Wanted {
    pub fn new(recording: &mut Recording, input: Tensor<4>) -> Self {
        Self { dtype: input.dtype(), slot: recording.input(input).1 }
    }
}

/// What a fit keeps for its backward pass.
pub(super) struct Backward<K: FieldKind> {
    pub problem: Problem<K>,
    pub solver: Solver,
    pub penalty: Option<Penalty>,
    /// What each item's weights were divided by.
    pub densities: Vec<f64>,
    /// The floats of one sample.
    pub width: usize,
    /// b − A x, if the weights or the spectra are wanted.
    pub misfits: Option<Tensor<4>>,
    pub data_slot: Slot<4>,
    /// One weight for each float of the samples.
    pub weights: Option<Wanted>,
    /// One power for each degree, as `[items, sets, degrees, 1]`.
    pub spectra: Option<Wanted>,
}

impl<K: FieldKind> Backward<K> {
    /// Takes the gradient by the coefficients to those by the inputs.
    pub fn run(&self, gradient: Tensor<4>, inputs: &mut InputGradients) {
        let problem = &self.problem;
        let device = gradient.device();
        let by_rows = solve_transposed(problem, self.solver, gradient);
        inputs.set(self.data_slot, || problem.weigh(problem.sample_rows(by_rows.clone())));
        let Some(misfits) = self.misfits.clone() else { return };

        // These are the gradients by the logarithm of each sample's weight, and of each degree's penalty.
        let products = by_rows * misfits;
        let by_samples = problem.sample_rows(products.clone());
        let mut by_priors = None;
        if let Some(penalty) = &self.penalty {
            let by_degrees = ops::long_sum(problem.penalty_rows(products), 3);
            if let Some(Wanted { slot, dtype }) = self.spectra {
                let slopes = penalty.table(DegreePenalty::slope, &device, dtype);
                inputs.set(slot, || ops::cast(by_degrees.clone(), dtype) * slopes);
            }
            let shares = penalty.table(DegreePenalty::prior_share, &device, by_degrees.dtype());
            by_priors = Some(by_degrees * shares);
        }

        if let Some(Wanted { slot, dtype }) = self.weights {
            let by_scaled =
                by_scaled_weights(&problem.weight_roots, by_samples, by_priors, self.width);
            let reciprocals: Vec<f64> =
                self.densities.iter().map(|density| density.recip()).collect();
            let reciprocals = TensorData::new(reciprocals, [self.densities.len(), 1, 1, 1]);
            inputs.set(slot, || {
                ops::cast(by_scaled, dtype) * Tensor::from_data(reciprocals, (&device, dtype))
            });
        }
    }
}

/// The gradient by each float's weight, in the units in which the weights sum to 4π.
///
/// It takes the gradients by the logarithms of the scaled weights, and of the prior's penalties. Raising one
/// weight raises their sum, which lowers all of those.
fn by_scaled_weights(
    roots: &Tensor<4>,
    by_samples: Tensor<4>,
    by_priors: Option<Tensor<4>>,
    width: usize,
) -> Tensor<4> {
    let total =
        |terms: Tensor<4>| ops::long_sum(terms.flatten::<2>(1, 3), 1).reshape([-1, 1, 1, 1]);
    let by_all = by_priors.map(total).into_iter().fold(total(by_samples.clone()), Tensor::add);
    let share = (4.0 * PI * width as f64).recip();
    let [gradient] =
        elementwise([by_samples, roots.clone(), by_all], |[by_sample, root, by_all]| {
            [root.choose(by_sample / root / root - share * by_all, 0.0)]
        });
    gradient
}

/// Takes the gradient by the coefficients to that by the rows. A backward pass has no way to return an error.
fn solve_transposed<K: FieldKind>(
    problem: &Problem<K>,
    forward: Solver,
    gradient: Tensor<4>,
) -> Tensor<4> {
    let gradient = problem.coefficients(gradient).into_interleaved();
    let matrix = Matrix {
        times: &|rows| problem.down(rows),
        transpose: &|x| problem.up(x),
        normal: None,
        data_norms: None,
    };
    // Iterating on rounding errors would lead away from the solution.
    let precision = ops::epsilon(gradient.dtype());
    let solver = Solver {
        tolerance: forward.tolerance.max(8.0 * precision),
        iteration_limit: forward
            .iteration_limit
            .max(ITERATION_LIMIT)
            .saturating_mul(BACKWARD_PATIENCE),
        ..forward
    };
    let Solution { x, iterations, residual } = block_on(solver.solve(matrix, gradient));
    if iterations == solver.iteration_limit && residual > solver.tolerance {
        log::warn!(
            "the gradient of a least-squares fit is inexact: after {iterations} \
             iterations its residual is {residual:.1e}. Add damping, or lower the band-limit."
        );
    }
    x
}
