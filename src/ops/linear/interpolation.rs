//! From an equiangular grid to scattered points: the last step of a non-uniform FFT.

use std::sync::Arc;

use super::{sites::Sites, window::Pieces};

/// Up: each point's value is the sum over the W × W samples around it, weighted by a window in θ and
/// in φ. Down spreads each value over those samples.
///
/// A row past a pole is the one as far before it, half a turn round, times (−1)ˢ. That doubles the
/// sphere to a torus, which is never stored. An item is `[rows, columns]` values below, and
/// `[points]` above. The grid has at least W rows, and an even number of columns.
pub(crate) struct Interpolation {
    pub sites: Arc<Sites>,
    /// In θ, and in φ.
    pub pieces: [Arc<Pieces>; 2],
    /// The floats in a value.
    pub width: usize,
    /// (−1)ˢ.
    pub parity: f64,
}
