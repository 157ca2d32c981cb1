//! Rings at equal steps in θ, seen as half of a circle through both poles.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::latitude::Latitude;

/// `points` equally spaced angles θₜ = (t + offset) · 2π / `points`. Those up to π are rings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Circle {
    pub points: usize,
    /// Whether the first point lies half a step from the north pole, and not on it.
    pub staggered: bool,
}

impl Circle {
    /// How many of the circle's points lie from θ = 0 to π, and so are rings.
    pub fn rings(&self) -> usize {
        if self.staggered { self.points.div_ceil(2) } else { self.points / 2 + 1 }
    }

    /// θ of the first ring.
    pub fn start(&self) -> f64 {
        if self.staggered { PI / self.points as f64 } else { 0.0 }
    }

    /// θ of a ring, in units of π / `points`.
    fn position(&self, ring: usize) -> usize {
        2 * ring + usize::from(self.staggered)
    }

    /// The point at 2π − θ.
    pub fn mirror(&self, ring: usize) -> usize {
        let point = self.points - ring - usize::from(self.staggered);
        if point == self.points { 0 } else { point }
    }

    /// ½ for a pole, which is its own mirror image on the circle, and 1 for any other ring.
    pub fn share(&self, ring: usize) -> f64 {
        if self.position(ring).is_multiple_of(self.points) { 0.5 } else { 1.0 }
    }

    /// The rings, with the weights that integrate their trigonometric interpolant against sin θ.
    pub(super) fn nodes(&self) -> Vec<(Latitude, f64)> {
        let sine = self.rectified_sine(self.points / 2);
        let step = TAU / self.points as f64;
        (0..self.rings())
            .map(|ring| {
                let latitude = Latitude::from_fraction(self.position(ring), self.points);
                (latitude, step * self.share(ring) * sine[ring])
            })
            .collect()
    }

    /// The Fourier series of |sin θ| up to frequency `highest`, at every point of the circle.
    ///
    /// Its coefficients are 2 / (π (1 − k²)) for even k. The Nyquist frequency counts once.
    pub fn rectified_sine(&self, highest: usize) -> Vec<f64> {
        let mut series = vec![Complex64::ZERO; self.points];
        for k in (0..=highest).step_by(2) {
            let copies = if (2 * k).is_multiple_of(self.points) { 1.0 } else { 2.0 };
            let size = copies * 2.0 / (PI * (1.0 - (k as f64).powi(2)));
            series[k] = Complex64::from_polar(size, k as f64 * self.start());
        }
        FftPlanner::new().plan_fft_inverse(self.points).process(&mut series);
        series.iter().map(|value| value.re).collect()
    }
}
