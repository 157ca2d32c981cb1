//! Moves each order of a field from one equiangular grid in θ to another.
//!
//! An order's values continue over the pole to a whole circle, as an even or an odd function. On
//! that circle they are a Fourier series, which can be sampled anywhere. An exact analysis on a
//! grid of only L rings needs this, to apply the weight sin θ without aliasing. It costs O(L log L)
//! for each order.

mod cpu;
#[cfg(gpu)]
mod gpu;
#[cfg(gpu)]
mod shader;

use std::ops::Range;
#[cfg(gpu)]
use std::sync::Arc;

use num_complex::Complex64;

#[cfg(gpu)]
use crate::ops::runtime::GpuPart;
use crate::{
    grid::Circle,
    ops::{interpolation::window::Window, runtime::LinearOp},
};

/// Up: from the rings of `inner` to those of `outer`, through each order's Fourier series in θ.
///
/// An item is `[spins, rings, columns]` complex numbers on either side.
#[derive(Clone, Debug)]
pub(crate) struct ThetaResample {
    pub inner: Circle,
    pub outer: Circle,
    /// The highest frequency on the inner side.
    pub highest: usize,
    /// The weighting on the way. Without one, the op is plain interpolation.
    pub quadrature: Option<Quadrature>,
    /// The window of a non-uniform FFT that follows. Plain interpolation then divides by its
    /// Fourier transform.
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

    /// The factor on frequency k as it passes from an unscaled FFT on one circle to an unscaled FFT
    /// on the next.
    pub(crate) fn link(&self, from: Circle, to: Circle, k: i64) -> Complex64 {
        // On an even circle the two ends of the window are one frequency.
        let size = if 2 * k.unsigned_abs() == to.points as u64 { 0.5 } else { 1.0 };
        let size = size * self.window.map_or(1.0, |window| window.gain(k, to.points));
        Complex64::from_polar(size / from.points as f64, k as f64 * (to.start() - from.start()))
    }

    /// An outer ring's weight, with the ½ that splits a sum into its even and odd parts.
    pub(crate) fn outer_weight(&self, ring: usize) -> f64 {
        0.5 * self.quadrature.map_or(1.0, |quadrature| quadrature.weight * self.outer.share(ring))
    }

    /// The columns in blocks of at most `size`, each within one run.
    pub fn blocks(&self, size: usize) -> Vec<Range<usize>> {
        let mut start = 0;
        let mut blocks = Vec::new();
        for run in &self.runs {
            let end = start + run;
            blocks.extend((start..end).step_by(size).map(|first| first..end.min(first + size)));
            start = end;
        }
        blocks
    }
}

impl LinearOp for ThetaResample {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }
}
