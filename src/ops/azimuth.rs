//! The Fourier series across the planes of a Wigner transform, as one operator.

use super::{Samples, cpu};

/// Up: f(γⱼ) = Σₙ cₙ e^(inγⱼ) at γⱼ = 2πj / `angles`, for each point of a plane.
///
/// An item is `[planes, points]` complex numbers below, with |n| < N, or n ≥ 0 for real samples.
/// It is `[angles, points]` samples above.
#[derive(Debug)]
pub(crate) struct Azimuth {
    /// N.
    pub(super) limit: usize,
    /// At least 2N − 1.
    pub(super) angles: usize,
    pub(super) points: usize,
    pub(super) samples: Samples,
    pub(super) cpu: cpu::PerFloat,
}

impl Azimuth {
    pub fn new([limit, angles]: [usize; 2], points: usize, samples: Samples) -> Self {
        Self { limit, angles, points, samples, cpu: Default::default() }
    }
}
