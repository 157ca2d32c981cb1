//! Moving each order from one equiangular grid to another, as one operator.

use super::cpu;
use crate::grid::Circle;

/// Up: from the rings of `inner` to those of `outer`, through each order's Fourier series in θ.
///
/// An item is `[spins, rings, columns]` complex numbers on either side.
#[derive(Debug)]
pub(crate) struct Resample {
    pub(super) inner: Circle,
    pub(super) outer: Circle,
    /// The highest frequency on the inner side.
    pub(super) highest: usize,
    /// The circle on which to multiply by |sin θ|, and a factor for each outer ring's weight.
    /// Without it, this is plain interpolation.
    pub(super) quadrature: Option<(Circle, f64)>,
    /// The lengths of the runs of neighbouring orders that make up the columns.
    pub(super) runs: Vec<usize>,
    /// For each spin and column, whether it changes sign over the pole. It alternates along a run.
    pub(super) odd: Vec<bool>,
    pub(super) cpu: cpu::PerFloat,
}

impl Resample {
    pub fn new(
        [inner, outer]: [Circle; 2],
        highest: usize,
        quadrature: Option<(Circle, f64)>,
        runs: Vec<usize>,
        odd: Vec<bool>,
    ) -> Self {
        Self { inner, outer, highest, quadrature, runs, odd, cpu: Default::default() }
    }
}
