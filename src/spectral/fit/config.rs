//! The options of a least-squares fit.

use burn::{config::Config, tensor::DType};
use serde::{Deserialize, Serialize};

use super::conjugate_gradients::Solver;
use crate::{
    Error,
    error::{check_not_negative, check_positive},
};

pub(super) const ITERATION_LIMIT: usize = 200;
/// Under a mask, a Wiener filter takes iterations as the root of the largest ratio of signal to noise.
const ITERATION_LIMIT_WITH_A_PRIOR: usize = 10_000;
/// Weights on a grid slow a fit wherever they differ from the areas. Even equal ones do, near the poles of a
/// lat–lon grid, where they take about 6 √L iterations in f64.
const ITERATION_LIMIT_WITH_WEIGHTS: usize = 2_000;

/// When [`Sht::least_squares`](crate::Sht::least_squares), a Wiener filter or a fit to points stops, and how it is damped.
///
/// ```
/// use burn::tensor::{Device, Int, Tensor};
/// use burn_harmonics::{Grid, LeastSquaresConfig, ShtConfig};
///
/// let device = Device::flex();
/// let sht = ShtConfig::new(Grid::healpix(4)).with_band_limit(4).init_real(&device)?;
/// let polar_cap = Tensor::<1, Int>::arange(0..192, &device).lower_elem(12).unsqueeze();
/// let options = LeastSquaresConfig::new().with_damping(1e-4);
/// let fit = sht.least_squares(Tensor::<2>::ones([1, 192], &device), Some(polar_cap), &options)?;
/// assert!((sht.inverse(fit) - 1.0).abs().max().into_scalar::<f32>() < 0.01);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LeastSquaresConfig {
    tolerance: Option<f64>,
    iteration_limit: Option<usize>,
    damping: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    smoothing: Option<f64>,
}

impl Config for LeastSquaresConfig {}

impl LeastSquaresConfig {
    /// The defaults of each option.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how small the analysis of the misfit must be, relative to the field, in the L2 norm.
    ///
    /// The default is 1e-10 in f64, or 1e-12 for a Wiener filter, and 1e-5 in narrower types. Where a prior
    /// outweighs the data at every degree, the field counts only as much as the prior lets through.
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Sets the most iterations, each of which is a transform both ways. The default is 200. It is 2,000
    /// for [`Sht::weighted_least_squares`](crate::Sht::weighted_least_squares), and 10,000 for a Wiener filter.
    #[must_use]
    pub fn with_iteration_limit(self, iteration_limit: usize) -> Self {
        Self { iteration_limit: Some(iteration_limit), ..self }
    }

    /// Adds `damping` · ∫ |fit|² dΩ to what is minimised. The default is 0.
    ///
    /// A gap wider than about π/L barely determines some coefficients. Damping holds them near
    /// zero, and bounds the iterations at about ln(1 / tolerance) / 2√damping.
    #[must_use]
    pub fn with_damping(self, damping: f64) -> Self {
        Self { damping, ..self }
    }

    /// Adds `smoothing` · Σ ℓ(ℓ+1) |fₗₘ|², which for a scalar is ∫ |∇fit|² dΩ. The default is 0.
    ///
    /// It bridges a gap from its edges, where damping would pull it towards zero. Where the samples
    /// are even, it halves the degree 1/√smoothing.
    #[must_use]
    pub fn with_smoothing(self, smoothing: f64) -> Self {
        Self { smoothing: Some(smoothing), ..self }
    }

    /// The same options, with [`ITERATION_LIMIT_WITH_WEIGHTS`] unless the user has set an iteration limit.
    pub(super) fn for_weights_on_a_grid(&self) -> Self {
        let limit = self.iteration_limit.unwrap_or(ITERATION_LIMIT_WITH_WEIGHTS);
        self.clone().with_iteration_limit(limit)
    }

    pub(super) fn smoothing(&self) -> Result<f64, Error> {
        check_not_negative("the smoothing", self.smoothing.unwrap_or(0.0))
    }

    pub(super) fn solver(&self, dtype: DType, has_prior: bool) -> Result<Solver, Error> {
        let default = match dtype {
            DType::F64 if has_prior => 1e-12,
            DType::F64 => 1e-10,
            _ => 1e-5,
        };
        let limit = if has_prior { ITERATION_LIMIT_WITH_A_PRIOR } else { ITERATION_LIMIT };
        Ok(Solver {
            tolerance: check_positive("the tolerance", self.tolerance.unwrap_or(default))?,
            iteration_limit: self.iteration_limit.unwrap_or(limit),
            damping: check_not_negative("the damping", self.damping)?,
        })
    }
}
