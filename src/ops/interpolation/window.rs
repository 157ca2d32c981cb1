//! The Kaiser–Bessel window of the non-uniform FFT, on a grid that is oversampled twice.
//!
//! At d cells from its centre it is I₀(β √(1 − (2d/W)²)) / I₀(β), for W taps. It is smooth up to its
//! ends, so each tap is a short polynomial in a point's place within its cell. Its Fourier transform
//! is known in closed form, and dividing by that beforehand undoes the blur.

use std::f64::consts::{PI, TAU};

/// The taps of the window whose error is the rounding of f64.
pub(crate) const MOST_TAPS: usize = 16;
/// The taps of the window whose error is the rounding of f32.
pub(crate) const SINGLE_TAPS: usize = 8;
/// The relative error of the worst frequency on both axes, for 2, 4, 6 and more taps.
const ERRORS: [f64; MOST_TAPS / 2] = [8e-2, 1e-3, 2e-5, 3e-7, 4e-9, 5e-11, 6e-13, 2e-14];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    /// The samples that the window covers on each axis. The number is even, so that a point's cell
    /// does not depend on it.
    pub taps: usize,
}

/// Each tap's weight, as a polynomial in a place y that runs from −1 to 1 across a cell.
#[derive(Clone, Debug)]
pub(crate) struct Pieces {
    /// `[taps, terms]`, from the constant term up. The terms are even in number.
    pub coefficients: Vec<f64>,
    pub terms: usize,
    /// The last tap at y is this times the first at −y, and so on inwards.
    pub mirror: f64,
}

fn bessel_i0(square: f64) -> f64 {
    (1..=80).rev().fold(1.0, |sum, k| 1.0 + sum * square / f64::from(4 * k * k))
}

impl Window {
    /// The narrowest window within `tolerance`, or else the one of `most` taps.
    pub fn within(tolerance: f64, most: usize) -> Self {
        let wider = ERRORS.iter().take_while(|&&error| error > tolerance).count();
        Self { taps: most.min(2 + 2 * wider) }
    }

    /// β². It ends the main lobe of the Fourier transform just before the first alias.
    fn shape(self) -> f64 {
        PI * PI * ((0.75 * self.taps as f64).powi(2) - 0.8)
    }

    /// The reciprocal of the window's Fourier transform, at frequency k on a circle of so many
    /// `points`.
    pub fn gain(self, k: i64, points: usize) -> f64 {
        let taps = self.taps as f64;
        let root = (self.shape() - (0.5 * taps * TAU * k as f64 / points as f64).powi(2)).sqrt();
        bessel_i0(self.shape()) * root / (taps * root.sinh())
    }

    /// Interpolates each tap at Chebyshev's nodes.
    pub fn pieces(self) -> Pieces {
        let taps = self.taps as f64;
        let terms = MOST_TAPS.min(self.taps + 2);
        let angle = |node: usize| PI * (node as f64 + 0.5) / terms as f64;
        let peak = bessel_i0(self.shape());
        let mut coefficients = vec![0.0; self.taps * terms];
        for (tap, of_tap) in coefficients.chunks_mut(terms).enumerate() {
            let value = |node: usize| {
                let z = (2.0 * tap as f64 + 1.0 - taps - angle(node).cos()) / taps;
                bessel_i0(self.shape() * (1.0 - z) * (1.0 + z)) / peak
            };
            let values: Vec<f64> = (0..terms).map(value).collect();
            // The powers of y in Tₖ and in Tₖ₋₁, starting from T₀ and T₋₁ = T₁.
            let [mut now, mut before] = [[0.0; MOST_TAPS + 1]; 2];
            (now[0], before[1]) = (1.0, 1.0);
            for k in 0..terms {
                let wave =
                    |node: usize| (angle(0) * (k * (2 * node + 1) % (4 * terms)) as f64).cos();
                let sum: f64 = (0..terms).map(|node| values[node] * wave(node)).sum();
                let size = sum * if k == 0 { 1.0 } else { 2.0 } / terms as f64;
                of_tap
                    .iter_mut()
                    .zip(now)
                    .for_each(|(coefficient, power)| *coefficient += size * power);
                let raised = |power: usize| if power > 0 { 2.0 * now[power - 1] } else { 0.0 };
                (now, before) = (std::array::from_fn(|power| raised(power) - before[power]), now);
            }
        }
        Pieces { coefficients, terms, mirror: 1.0 }
    }
}

impl Pieces {
    pub fn taps(&self) -> usize {
        self.coefficients.len() / self.terms
    }

    /// The derivatives of the taps by the angle, on a circle of so many `points`.
    pub fn slopes(&self, points: usize) -> Self {
        let slope = |at: usize| match (at + 1) % self.terms {
            0 => 0.0,
            power => self.coefficients[at + 1] * power as f64 * points as f64 / PI,
        };
        let coefficients = (0..self.coefficients.len()).map(slope).collect();
        Self { coefficients, terms: self.terms, mirror: -self.mirror }
    }
}
