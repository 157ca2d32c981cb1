//! Synthesis followed by analysis on a grid of rings, with no FFT and no samples.
//!
//! Iterations and fits apply this pair of transforms again and again. Between the two θ stages, each
//! ring's Fourier series is summed and at once taken apart. That gives every order back, times the ring's
//! weight and length, except that a short ring mixes the orders that it cannot tell apart. So one pass
//! over the orders stands for both FFTs, and on HEALPix fewer rings can stand for the grid's own. The ops here run on the CPU. Their composed form is the two
//! transforms themselves.

mod aliasing;
mod cpu;
mod rings;

use std::sync::Arc;

use crate::{
    grid::Grid,
    ops::{
        degrees::Triangle,
        runtime::{LinearOp, Op},
        theta::ThetaSpec,
    },
};

/// Up: the weighted sums over the samples of a synthesis, G = A S. Down is the transpose.
///
/// An item is `[spins, L, columns]` complex numbers on both sides.
pub(crate) struct RoundTrip {
    /// The plan's own θ stage, whose tables this op shares.
    pub theta: Arc<Op<ThetaSpec>>,
    pub grid: Grid,
}

/// Up: Σₖ (1 − G)ᵏ for k from 0 to `iterations`, which turns plain sums into an iterated analysis.
/// Down is the transpose.
pub(crate) struct Refinement {
    pub round_trip: Arc<Op<RoundTrip>>,
    /// It is at least 1.
    pub iterations: usize,
}

impl LinearOp for RoundTrip {}

impl LinearOp for Refinement {}

impl ThetaSpec {
    /// The entries of a whole plan's coefficients that are not ignored at spin 0.
    pub fn triangle(&self) -> Triangle {
        Triangle {
            degrees: self.band_limit,
            orders: self.order_limit,
            lowest_degree: self.lowest_degree,
            real: self.real,
        }
    }
}
