//! The options of a Wigner transform.

use burn::config::Config;
use serde::{Deserialize, Serialize};

use super::ShtConfig;
use crate::{
    Error, Grid, Method,
    error::check_range,
    stages::{Gamma, TransformSpec},
    util::limits,
};

/// Describes a Wigner transform on SO(3). [`init`](Self::init) turns it into a plan.
///
/// α and β are sampled as φ and θ on a [`Grid`], and each option means what it does in
/// [`ShtConfig`]. It is a Burn [`Config`].
///
/// ```
/// use burn::tensor::Device;
/// use burn_harmonics::{Grid, WignerConfig};
///
/// let wigner = WignerConfig::new(Grid::gl(6), 3).with_gamma_samples(8).init(&Device::flex())?;
/// assert_eq!((wigner.field_shape(), wigner.coefficient_shape()), ([8, 6, 11], [5, 6, 11]));
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WignerConfig {
    pub(super) sphere: ShtConfig,
    azimuthal_limit: usize,
    gamma_samples: Option<usize>,
}

impl Config for WignerConfig {}

impl WignerConfig {
    /// A transform that keeps the orders |n| < N, for an `azimuthal_limit` N from 1 to L.
    pub fn new(grid: Grid, azimuthal_limit: usize) -> Self {
        Self { sphere: ShtConfig::new(grid), azimuthal_limit, gamma_samples: None }
    }

    /// Samples γ at this many angles, from the default of 2N − 1 up.
    ///
    /// More of them keep a nonlinearity between two transforms from aliasing, at no cost in θ or φ.
    #[must_use]
    pub fn with_gamma_samples(self, gamma_samples: usize) -> Self {
        Self { gamma_samples: Some(gamma_samples), ..self }
    }

    /// Sets the band-limit L, so that 0 ≤ ℓ < L. [`ShtConfig::with_band_limit`] gives its default.
    #[must_use]
    pub fn with_band_limit(self, band_limit: usize) -> Self {
        Self { sphere: self.sphere.with_band_limit(band_limit), ..self }
    }

    /// Leaves out the degrees below this one, as [`ShtConfig::with_lowest_degree`] does.
    #[must_use]
    pub fn with_lowest_degree(self, lowest_degree: usize) -> Self {
        Self { sphere: self.sphere.with_lowest_degree(lowest_degree), ..self }
    }

    /// Sets how often analysis is refined on a grid whose weights are not exact, as
    /// [`ShtConfig::with_iterations`] does.
    #[must_use]
    pub fn with_iterations(self, iterations: usize) -> Self {
        Self { sphere: self.sphere.with_iterations(iterations), ..self }
    }

    /// Allows a grid that is too small for analysis, by building a plan for synthesis only.
    #[must_use]
    pub fn with_synthesis_only(self, synthesis_only: bool) -> Self {
        Self { sphere: self.sphere.with_synthesis_only(synthesis_only), ..self }
    }

    /// Chooses how the Wigner d functions are found. [`Method`] compares the ways.
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self { sphere: self.sphere.with_method(method), ..self }
    }

    /// Sets the most bytes that the tables of [`Method::Precompute`] may take.
    #[must_use]
    pub fn with_precompute_budget(self, bytes: u64) -> Self {
        Self { sphere: self.sphere.with_precompute_budget(bytes), ..self }
    }

    /// Runs the weights, the phases, the resampling and the series in γ as Burn's own ops, as
    /// [`ShtConfig::with_composed_stages`] does.
    #[must_use]
    pub fn with_composed_stages(self, composed_stages: bool) -> Self {
        Self { sphere: self.sphere.with_composed_stages(composed_stages), ..self }
    }

    /// The grid that α and β are sampled on.
    pub fn grid(&self) -> &Grid {
        self.sphere.grid()
    }

    /// The bytes that the tables of [`Method::Precompute`] would take in f64. No table is built.
    ///
    /// # Errors
    /// If the config is invalid.
    pub fn precompute_bytes(&self) -> Result<u64, Error> {
        Ok(self.spec(false)?.precompute_bytes())
    }

    pub(crate) fn spec(&self, real: bool) -> Result<TransformSpec, Error> {
        let mut spec = self.sphere.spec(false)?;
        let limit = self.azimuthal_limit;
        let theta = &mut spec.theta;
        let [rows, columns] = spec.grid.shape();
        check_range(
            "the size of a Wigner transform's spin",
            theta.spins[0].unsigned_abs() as usize,
            0,
            0,
        )?;
        check_range("the azimuthal limit", limit, 1, theta.band_limit)?;
        let angles = self.gamma_samples.unwrap_or(2 * limit - 1);
        check_range("the number of samples in γ", angles, 2 * limit - 1, limits::RING_SAMPLES)?;
        let coefficients = (theta.band_limit * theta.columns()).saturating_mul(2 * limit - 1);
        let entries = (rows * columns).saturating_mul(angles).max(coefficients);
        check_range("the number of entries in one signal", entries, 1, limits::SAMPLES)?;
        // Plane n holds a field of spin −n.
        let highest = limit as i32 - 1;
        theta.spins = (if real { 0 } else { -highest }..=highest).map(|n| -n).collect();
        Ok(TransformSpec { gamma: Some(Gamma { limit, angles, real }), ..spec })
    }
}
