//! Moving each order from one equiangular grid to another, as one op.

use std::ops::Range;

use num_complex::Complex64;

use super::window::Window;
use crate::grid::Circle;

/// Up: from the rings of `inner` to those of `outer`, through each order's Fourier series in θ.
///
/// An item is `[spins, rings, columns]` complex numbers on either side.
#[derive(Clone, Debug)]
pub(crate) struct ThetaResample {
    pub inner: Circle,
    pub outer: Circle,
    /// The highest frequency on the inner side.
    pub highest: usize,
    /// Without it, this is plain interpolation.
    pub quadrature: Option<Quadrature>,
    /// Plain interpolation divides by its Fourier transform, for a non-uniform FFT.
    pub window: Option<Window>,
    /// The lengths of the runs of neighbouring orders that make up the columns.
    pub runs: Vec<usize>,
    /// For each spin and column, whether it changes sign over the pole. It alternates along a run.
    pub odd: Vec<bool>,
    /// For each spin and column, whether it can be other than zero at a pole.
    pub polar: Vec<bool>,
}

/// The product with |sin θ| that makes a plain sum over the inner rings exact.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Quadrature {
    /// The circle on which to multiply.
    pub fine: Circle,
    /// A factor for each outer ring's weight.
    pub weight: f64,
}

impl ThetaResample {
    pub fn columns(&self) -> usize {
        self.runs.iter().sum()
    }

    /// What frequency k is multiplied by, from an unscaled FFT on one circle to one on the next.
    pub(in crate::ops) fn link(&self, from: Circle, to: Circle, k: i64) -> Complex64 {
        // On an even circle the two ends of the window are one frequency.
        let size = if 2 * k.unsigned_abs() == to.points as u64 { 0.5 } else { 1.0 };
        let size = size * self.window.map_or(1.0, |window| window.gain(k, to.points));
        Complex64::from_polar(size / from.points as f64, k as f64 * (to.start() - from.start()))
    }

    /// An outer ring's weight, with the ½ that splits a sum into its even and odd parts.
    pub(in crate::ops) fn outer_weight(&self, ring: usize) -> f64 {
        0.5 * self.quadrature.map_or(1.0, |quadrature| quadrature.weight * self.outer.share(ring))
    }

    /// The columns in blocks of at most `size`, each within one run.
    pub fn blocks(&self, size: usize) -> Vec<Range<usize>> {
        let (mut start, mut blocks) = (0, Vec::new());
        for run in &self.runs {
            let end = start + run;
            blocks.extend((start..end).step_by(size).map(|first| first..end.min(first + size)));
            start = end;
        }
        blocks
    }
}
