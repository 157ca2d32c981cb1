//! What a wavelet transform gives, and where each part of it lies.

use std::{fmt, sync::Arc};

use super::band::Band;
use crate::Grid;

/// The maps of a field at every scale. `T` is a `Tensor` or a [`ComplexTensor`](crate::ComplexTensor).
///
/// Each is `[.., orientations, rows, columns]`, in the [`shape`](WaveletScale::shape) of its scale.
/// [`Wavelets`](crate::Wavelets) has an example.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WaveletMaps<T> {
    /// What lies below the lowest scale, with the field's own spin. It has one orientation.
    pub scaling: T,
    /// The maps of each scale, from the coarsest to the finest.
    pub scales: Vec<T>,
}

impl<T> WaveletMaps<T> {
    /// Puts maps together for a synthesis.
    pub fn new(scaling: T, scales: Vec<T>) -> Self {
        Self { scaling, scales }
    }
}

/// One scale of a [`Wavelets`](crate::Wavelets) plan, or its scaling part.
///
/// ```
/// use burn::tensor::Device;
/// use burn_harmonics::{Grid, ShtConfig, WaveletConfig};
///
/// let wavelets = WaveletConfig::new(ShtConfig::new(Grid::mw(32)), 3).init(&Device::flex())?;
/// let scale = &wavelets.scales()[3];
/// assert_eq!((scale.grid(), scale.shape()), (&Grid::mw(16), [5, 16, 31]));
/// assert_eq!(scale.kernel()[8], 1.0); // it peaks at degree 2³
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone)]
pub struct WaveletScale {
    pub(super) band: Band,
    pub(super) grid: Grid,
    pub(super) orientations: usize,
    pub(super) kernel: Arc<[f64]>,
}

impl WaveletScale {
    /// The grid that its maps are sampled on.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The last three axes of its maps. Of K orientations, number k is turned by γ = 2πk / K.
    pub fn shape(&self) -> [usize; 3] {
        let [rows, columns] = self.grid.shape();
        [self.orientations, rows, columns]
    }

    /// κ(ℓ) for each degree below the scale's own band-limit. Over all scales and the scaling part,
    /// the squares sum to 1 at every degree that the field has.
    pub fn kernel(&self) -> &[f64] {
        &self.kernel
    }
}

impl fmt::Debug for WaveletScale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WaveletScale")
            .field("grid", &format_args!("{}", self.grid))
            .field("orientations", &self.orientations)
            .finish_non_exhaustive()
    }
}
