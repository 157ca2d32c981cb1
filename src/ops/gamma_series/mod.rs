//! The Fourier series in γ across the planes of a Wigner transform.
//!
//! N is small, so both kernels take direct sums, at O(N) for each output. An FFT would need two
//! transposes of the whole tensor, which cost more.

mod cpu;
#[cfg(gpu)]
mod gpu;

#[cfg(gpu)]
use std::sync::Arc;

#[cfg(gpu)]
use crate::ops::runtime::GpuPart;
use crate::ops::{fourier::Samples, runtime::LinearOp};

/// Up: f(γⱼ) = Σₙ cₙ e^(inγⱼ) at γⱼ = 2πj / `angles`, for each point of a plane.
///
/// An item is `[planes, points]` complex numbers below, with |n| < N, or n ≥ 0 for real samples.
/// It is `[angles, points]` samples above.
#[derive(Debug)]
pub(crate) struct GammaSeries {
    /// The azimuthal band-limit N.
    pub limit: usize,
    /// The samples in γ, of which there are at least 2N − 1.
    pub angles: usize,
    pub points: usize,
    pub samples: Samples,
}

impl LinearOp for GammaSeries {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }
}
