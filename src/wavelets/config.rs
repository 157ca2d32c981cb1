//! The options of a wavelet transform.

use burn::config::Config;
use serde::{Deserialize, Serialize};

use super::tiling::Tiling;
use crate::{Error, Grid, ShtConfig, grid::Sampling};

/// Enough for N = 3 at L = 4096, and small enough to catch a mistake before a machine swaps.
pub(crate) const MEMORY_BUDGET: u64 = 8 << 30;

/// Describes a wavelet transform. [`init`](Self::init) turns it into a plan.
///
/// It is a Burn [`Config`].
///
/// ```
/// use burn::tensor::Device;
/// use burn_harmonics::{Grid, ShtConfig, WaveletConfig};
///
/// let sphere = ShtConfig::new(Grid::healpix(8)).with_band_limit(16).with_spin(2);
/// let config = WaveletConfig::new(sphere, 2).with_dilation(3.0).with_lowest_scale(1);
/// assert_eq!(config.init(&Device::flex())?.scales().len(), 3);
/// assert!(config.with_lowest_scale(4).init(&Device::flex()).is_err()); // 3³ passes L already
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WaveletConfig {
    pub(super) sphere: ShtConfig,
    pub(super) azimuthal_limit: usize,
    pub(super) dilation: f64,
    pub(super) lowest_scale: usize,
    pub(super) full_resolution: bool,
    pub(super) tiling: Tiling,
    pub(super) memory_budget: Option<u64>,
}

impl Config for WaveletConfig {}

impl WaveletConfig {
    /// Wavelets for the fields of `sphere`, with the orders |n| < N, for an `azimuthal_limit` N from 1
    /// to L.
    ///
    /// N = 1 is axisymmetric, and a larger N tells directions apart more sharply.
    pub fn new(sphere: ShtConfig, azimuthal_limit: usize) -> Self {
        Self {
            sphere,
            azimuthal_limit,
            dilation: 2.0,
            lowest_scale: 0,
            full_resolution: false,
            tiling: Tiling::Exact,
            memory_budget: None,
        }
    }

    /// Sets λ, the ratio of the degrees of neighbouring scales. The default is 2.
    ///
    /// It is above 1 and at most 32,768, and must reach L within 1,024 scales.
    #[must_use]
    #[doc(alias = "lam")]
    pub fn with_dilation(self, dilation: f64) -> Self {
        Self { dilation, ..self }
    }

    /// Sets J₀, and so leaves the degrees below about λ^J₀ to the scaling part. The default is 0.
    #[must_use]
    #[doc(alias = "J_min")]
    pub fn with_lowest_scale(self, lowest_scale: usize) -> Self {
        Self { lowest_scale, ..self }
    }

    /// Puts every map on the field's own grid, with 2N − 1 orientations.
    ///
    /// On HEALPix and on given rings, synthesis is then only as exact as analysis is there.
    #[must_use]
    #[doc(alias = "multiresolution")]
    pub fn with_full_resolution(self, full_resolution: bool) -> Self {
        Self { full_resolution, ..self }
    }

    /// Chooses how the filters are integrated.
    #[must_use]
    pub fn with_tiling(self, tiling: Tiling) -> Self {
        Self { tiling, ..self }
    }

    /// Sets the most bytes that the maps of one field may take in f64. The default is 8 GiB.
    #[must_use]
    pub fn with_memory_budget(self, bytes: u64) -> Self {
        Self { memory_budget: Some(bytes), ..self }
    }

    /// The grid and the options for maps of this band-limit.
    pub(super) fn sphere_at(&self, limit: usize) -> ShtConfig {
        if self.full_resolution {
            return self.sphere.clone();
        }
        let sphere_grid = self.sphere.grid();
        let grid = match sphere_grid.sampling {
            Sampling::Mw { .. } => Grid::mw(limit),
            Sampling::Mwss { .. } => Grid::mwss(limit),
            Sampling::Dh { .. } => Grid::dh(limit),
            Sampling::Gl { .. } => Grid::gl(limit),
            Sampling::ClenshawCurtis { .. } => Grid::clenshaw_curtis(limit + 1, 2 * limit),
            Sampling::Fejer { .. } => Grid::fejer(limit, 2 * limit),
            Sampling::GaussLegendre { .. }
            | Sampling::Healpix { .. }
            | Sampling::Rings(_)
            | Sampling::Octahedral { .. }
            | Sampling::ReducedGaussian { .. } => Grid::gauss_legendre(limit, 2 * limit),
        };
        self.sphere.on_exact_grid(grid.with_longitude_offset(sphere_grid.longitude_offset))
    }

    /// The samples in γ for maps of this band-limit.
    pub(super) fn orientations_at(&self, limit: usize) -> usize {
        let most = self.azimuthal_limit;
        let directions = if self.full_resolution { most } else { most.min(limit) };
        2 * (directions + (directions + most) % 2) - 1
    }
}

/// Refuses this many values of f64 if they pass the budget. A float counts them without overflow.
pub(crate) fn check_memory(floats: f64, budget: u64) -> Result<(), Error> {
    let bytes = (8.0 * floats) as u64;
    if bytes > budget { Err(Error::MapsOverBudget { bytes, budget }) } else { Ok(()) }
}
