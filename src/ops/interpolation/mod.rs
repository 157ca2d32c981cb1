//! Interpolation from a fine equiangular grid to scattered points, which is the last step of a
//! non-uniform FFT.
//!
//! Each point costs W² multiply-adds for a window of W taps, whatever the band-limit.

mod cpu;
#[cfg(gpu)]
mod gpu;
#[cfg(gpu)]
mod shader;
pub(super) mod sites;
pub(crate) mod window;

use std::sync::Arc;

use self::{sites::Sites, window::Pieces};
#[cfg(gpu)]
use crate::ops::runtime::GpuPart;
use crate::ops::runtime::LinearOp;

/// Up: each point's value is the sum over the W × W samples around it, weighted by a window in θ and
/// in φ. Down spreads each value over those samples.
///
/// A row past a pole is the one as far before it, half a turn round, times (−1)ˢ. That doubles the
/// sphere to a torus, which is never stored. An item is `[rows, columns]` values below, and
/// `[points]` above. The grid has at least W rows, and an even number of columns.
pub(crate) struct Interpolation {
    pub sites: Arc<Sites>,
    /// The window's polynomials in θ, and in φ.
    pub pieces: [Arc<Pieces>; 2],
    /// The floats in a value.
    pub width: usize,
    /// The sign (−1)ˢ that a field of spin s takes over a pole.
    pub parity: f64,
}

impl LinearOp for Interpolation {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }
}
