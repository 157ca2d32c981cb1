//! The Fourier series across the planes of a Wigner transform, as one operator.

use super::{Samples, cpu};

/// Up: f(γⱼ) = Σₙ cₙ e^(inγⱼ) at γⱼ = 2πj / (2N − 1), for each point of a plane.
///
/// An item is `[planes, points]` complex numbers below, with |n| < N, or n ≥ 0 for real samples.
/// It is `[2N − 1, points]` samples above.
#[derive(Debug)]
pub(crate) struct Azimuth {
    /// N.
    pub(super) limit: usize,
    pub(super) points: usize,
    pub(super) samples: Samples,
    pub(super) cpu: cpu::PerFloat,
}

impl Azimuth {
    pub fn new(limit: usize, points: usize, samples: Samples) -> Self {
        Self { limit, points, samples, cpu: Default::default() }
    }
}
