//! Least-squares fits and Wiener filters, on a grid and at points, by conjugate gradients.
//!
//! Every fit minimises ‖A x − b‖². The rows of A are the samples, each times the root of its weight, and then
//! a penalty for each coefficient, whose data are zero. A prior spectrum is such a penalty. The weights are
//! scaled to sum to 4π, so the synthesis is nearly an isometry. Each degree is scaled too, so that the diagonal
//! of AᵀA is near 1. That is the preconditioner, and with it a whole sky of even weights takes few iterations.
//!
//! The solution (AᵀA)⁻¹Aᵀ b is linear in b, and its transpose is the same solution with A and Aᵀ exchanged.
//! That is the backward pass, so no iteration is stored. The gradient by the logarithm of a row's weight is
//! the gradient by its datum times its misfit, so the weights and the spectrum need no further solution.

mod at_points;
mod backward;
mod config;
mod conjugate_gradients;
mod on_grid;
mod penalty;
mod problem;
mod solve;
mod weights;

pub use self::config::LeastSquaresConfig;
pub(super) use self::{
    problem::Synthesis,
    solve::{Fit, checked_floats, prior_of_rank},
    weights::Weighting,
};
