//! The two ends of a directional filter: a factor for each degree and plane, and a phase for each
//! plane and orientation. A spin transform of the planes lies between them.

use std::sync::Arc;

use num_complex::Complex64;

use super::degrees::Triangle;

/// Up: each plane is a field's coefficients, cut to the band and times that plane's factors.
///
/// An item is `field` below, and one `band` for each plane above. A real field may have complex
/// planes, whose negative orders follow from f(ℓ, −m) = (−1)ᵐ conj f(ℓ, m).
#[derive(Clone, Debug)]
pub(crate) struct BandScale {
    /// At least as large as the band, whose lowest degree holds for both.
    pub field: Triangle,
    pub band: Triangle,
    /// `[planes, degrees of the band]`.
    pub factors: Arc<[f64]>,
    /// A further factor on m = 0.
    pub centre_gain: f64,
    /// And one on the other orders.
    pub gain: f64,
}

impl BandScale {
    pub fn planes(&self) -> usize {
        self.factors.len() / self.band.degrees
    }

    /// Whether the planes have negative orders that the field does not.
    pub fn mirrors(&self) -> bool {
        self.field.real && !self.band.real
    }
}

/// Up: each orientation is Σ phase · plane at each point, or the real part of that.
///
/// An item is `[planes, points]` complex numbers below, and `[orientations, points]` samples above.
#[derive(Clone, Debug)]
pub(crate) struct PhaseSum {
    /// `[orientations, planes]`.
    pub phases: Arc<[Complex64]>,
    pub planes: usize,
    pub points: usize,
    pub real: bool,
}

impl PhaseSum {
    pub fn orientations(&self) -> usize {
        self.phases.len() / self.planes
    }

    /// The floats in a sample above.
    pub fn width(&self) -> usize {
        if self.real { 1 } else { 2 }
    }
}
