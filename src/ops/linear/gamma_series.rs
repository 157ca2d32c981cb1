//! The Fourier series across the planes of a Wigner transform, as one op.

use super::fourier::Samples;

/// Up: f(γⱼ) = Σₙ cₙ e^(inγⱼ) at γⱼ = 2πj / `angles`, for each point of a plane.
///
/// An item is `[planes, points]` complex numbers below, with |n| < N, or n ≥ 0 for real samples.
/// It is `[angles, points]` samples above.
#[derive(Debug)]
pub(crate) struct GammaSeries {
    /// N.
    pub limit: usize,
    /// At least 2N − 1.
    pub angles: usize,
    pub points: usize,
    pub samples: Samples,
}
