//! The options of a spherical harmonic transform, and the checks on them.

use burn::config::Config;
use serde::{Deserialize, Serialize};

use crate::{
    Error, Grid, Method, error::check_range, grid::Sampling, ops::ThetaSpec, stages::TransformSpec,
    util::limits,
};

/// healpy's default, so that the two libraries agree out of the box.
const HEALPIX_ITERATIONS: usize = 3;
/// Small enough for any machine that trains models, and enough for L = 512 at any spin.
const PRECOMPUTE_BUDGET: u64 = 2 << 30;

/// Describes a spherical harmonic transform. [`init`](Self::init) turns it into a plan.
///
/// It is a Burn [`Config`], so it can be saved, loaded and nested in a model's own.
///
/// ```
/// use burn::tensor::Device;
/// use burn_harmonics::{Grid, ShtConfig};
///
/// let config = ShtConfig::new(Grid::clenshaw_curtis(73, 144)).with_band_limit(43).with_spin(1);
/// assert_eq!(config.init(&Device::flex())?.coefficient_shape(), [43, 85]);
/// assert!(config.with_band_limit(73).init(&Device::flex()).is_err()); // too few rows
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ShtConfig {
    grid: Grid,
    band_limit: Option<usize>,
    #[serde(default)]
    spin: i32,
    order_limit: Option<usize>,
    #[serde(default)]
    lowest_degree: usize,
    iterations: Option<usize>,
    #[serde(default)]
    synthesis_only: bool,
    #[serde(default)]
    method: Method,
    precompute_budget: Option<u64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    composed_stages: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    plain_analysis: bool,
}

impl Config for ShtConfig {}

impl ShtConfig {
    /// A transform of spin 0 on `grid`, at the largest band-limit that the grid supports.
    pub fn new(grid: Grid) -> Self {
        Self {
            grid,
            band_limit: None,
            spin: 0,
            order_limit: None,
            lowest_degree: 0,
            iterations: None,
            synthesis_only: false,
            method: Method::Auto,
            precompute_budget: None,
            composed_stages: false,
            plain_analysis: false,
        }
    }

    /// Keeps the degrees ℓ < L, for L from 1 to 32,768.
    ///
    /// The default is [`Grid::exact_band_limit`], 3·nside on HEALPix, and half the rings of a reduced grid. A grid made from rings has
    /// no default.
    #[must_use]
    pub fn with_band_limit(self, band_limit: usize) -> Self {
        Self { band_limit: Some(band_limit), ..self }
    }

    /// Sets the spin s, with |s| < L.
    #[must_use]
    pub fn with_spin(self, spin: i32) -> Self {
        Self { spin, ..self }
    }

    /// Keeps the orders |m| < M, for M from 1 to L. This narrows the coefficients' last axis.
    #[must_use]
    pub fn with_order_limit(self, order_limit: usize) -> Self {
        Self { order_limit: Some(order_limit), ..self }
    }

    /// Makes the degrees below this one zero on output and ignored on input. It must be below L.
    #[must_use]
    pub fn with_lowest_degree(self, lowest_degree: usize) -> Self {
        Self { lowest_degree, ..self }
    }

    /// Sets how often analysis is refined by analysing its own residual, from 0 to 1,000.
    ///
    /// Each time costs one more transform each way. The default is 3 on HEALPix, as in healpy, and
    /// 0 on a grid made from rings. The other grids are exact and ignore it. Refinement diverges
    /// if L is far more than the grid can resolve.
    #[must_use]
    pub fn with_iterations(self, iterations: usize) -> Self {
        Self { iterations: Some(iterations), ..self }
    }

    /// Gives up analysis, in exchange for synthesis on a grid of any size.
    ///
    /// [`Sht::forward`](crate::Sht::forward), its adjoint and its JVP then panic.
    #[must_use]
    pub fn with_synthesis_only(self, synthesis_only: bool) -> Self {
        Self { synthesis_only, ..self }
    }

    /// Chooses the algorithm of the θ stage.
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the most that [`precompute_bytes`](Self::precompute_bytes) may be. The default is 2 GiB.
    #[must_use]
    pub fn with_precompute_budget(self, bytes: u64) -> Self {
        Self { precompute_budget: Some(bytes), ..self }
    }

    /// Runs the weights, the phases and the resampling in θ as Burn's own ops, on any device.
    ///
    /// That form is the transform's definition, and autodiff differentiates it. By default fused
    /// kernels take its place. They give the same values and gradients up to rounding, and are
    /// several times faster.
    #[must_use]
    pub fn with_composed_stages(self, composed_stages: bool) -> Self {
        Self { composed_stages, ..self }
    }

    /// Makes analysis the plain sum of weight · f · conj ₛYₗₘ on every grid, as in torch-harmonics.
    ///
    /// That differs only on an equiangular grid of fewer than 2L − 1 rows, where it is faster but not
    /// exact. No grid is then too small.
    #[must_use]
    pub fn with_plain_analysis(self, plain_analysis: bool) -> Self {
        Self { plain_analysis, ..self }
    }

    /// The grid that fields are sampled on.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The bytes that the tables of [`Method::Precompute`] would take in f64, without building them.
    ///
    /// They take half as much in f32, and are held once for each device and type that the plan meets.
    ///
    /// # Errors
    /// If the config is invalid.
    pub fn precompute_bytes(&self) -> Result<u64, Error> {
        Ok(self.spec(false)?.precompute_bytes())
    }

    /// This config's options on another grid, where analysis is to be exact.
    pub(crate) fn on_exact_grid(&self, grid: Grid) -> Self {
        Self { grid, plain_analysis: false, ..self.clone() }
    }

    pub(crate) fn check_analysis(&self) -> Result<(), Error> {
        let reason = "the input is analysed, so its transform cannot be for synthesis only".into();
        if self.synthesis_only { Err(Error::InvalidGrid { reason }) } else { Ok(()) }
    }

    pub(super) fn check_budget(&self, spec: &TransformSpec) -> Result<(), Error> {
        if self.method == Method::Precompute {
            let bytes = spec.precompute_bytes();
            let budget = self.precompute_budget.unwrap_or(PRECOMPUTE_BUDGET);
            if bytes > budget {
                return Err(Error::OverBudget { bytes, budget });
            }
        }
        Ok(())
    }

    pub(crate) fn spec(&self, real: bool) -> Result<TransformSpec, Error> {
        let theta = self.theta_spec(real)?;
        let synthesis_only = self.synthesis_only;
        if !synthesis_only && !self.plain_analysis {
            self.check_exactness(&theta)?;
        }
        Ok(TransformSpec {
            grid: self.grid.clone(),
            theta,
            gamma: None,
            iterations: self.iterations()?,
            synthesis_only,
            plain_analysis: self.plain_analysis,
            composed: self.composed_stages,
            may_store: self.method == Method::Auto,
            is_piece: false,
        })
    }

    /// The checked parameters of a transform with a plane for each of these spins, in the place of
    /// the config's own.
    pub(super) fn spec_of_spins(&self, spins: &[i32], real: bool) -> Result<TransformSpec, Error> {
        let widest = spins.iter().max_by_key(|spin| spin.unsigned_abs());
        let (Some(&widest), true) = (widest, spins.is_sorted_by(|a, b| a > b)) else {
            let reason = "a plan's spins must be one or more, in falling order".into();
            return Err(Error::InvalidOptions { reason });
        };
        let mut spec = self.clone().with_spin(widest).spec(real)?;
        spec.theta.spins = spins.to_vec();
        let entries = spec.below().iter().product::<usize>().max(spec.above().iter().product()) / 2;
        check_range("the number of entries in one signal", entries, 0, limits::SAMPLES)?;
        Ok(spec)
    }

    fn theta_spec(&self, real: bool) -> Result<ThetaSpec, Error> {
        self.grid.check()?;
        let default = self.grid.exact_band_limit().or(self.grid.sampling.usual_band_limit());
        let band_limit = self.band_limit.or(default).ok_or_else(|| Error::InvalidGrid {
            reason: "a grid made from rings has no band-limit of its own: set one".into(),
        })?;
        check_range("the band-limit", band_limit, 1, limits::BAND_LIMIT)?;
        let order_limit = self.order_limit.unwrap_or(band_limit);
        check_range("the order limit", order_limit, 1, band_limit)?;
        check_range("the lowest degree", self.lowest_degree, 0, band_limit - 1)?;
        let spin = self.spin;
        if spin.unsigned_abs() as usize >= band_limit {
            return Err(Error::SpinTooLarge { spin, band_limit });
        }
        if real && spin != 0 {
            return Err(Error::RealWithSpin { spin });
        }
        let rings = self.grid.sampling.clone();
        let lowest_degree = self.lowest_degree;
        let method = if self.method == Method::Auto { Method::OnTheFly } else { self.method };
        Ok(ThetaSpec {
            rings,
            skipped_rings: 0,
            band_limit,
            order_limit,
            lowest_order: 0,
            lowest_degree,
            spins: vec![spin],
            real,
            method,
        })
    }

    fn check_exactness(&self, spec: &ThetaSpec) -> Result<(), Error> {
        let sampling = &self.grid.sampling;
        let found = self.grid.shape();
        let needed = [spec.band_limit + sampling.spare_rows(), 2 * spec.order_limit - 1];
        if sampling.is_rectangular() && (found[0] < needed[0] || found[1] < needed[1]) {
            return Err(Error::GridTooSmall { band_limit: spec.band_limit, found, needed });
        }
        Ok(())
    }

    fn iterations(&self) -> Result<usize, Error> {
        check_range(
            "the number of iterations",
            self.iterations.unwrap_or(0),
            0,
            limits::ITERATIONS,
        )?;
        Ok(match self.grid.sampling {
            Sampling::Healpix { .. } => self.iterations.unwrap_or(HEALPIX_ITERATIONS),
            ref exact if exact.is_rectangular() => 0,
            _ => self.iterations.unwrap_or(0),
        })
    }
}
