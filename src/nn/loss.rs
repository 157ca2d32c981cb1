//! Losses that weigh every part of the sphere alike.

use std::f64::consts::PI;

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};
use serde::{Deserialize, Serialize};

use super::{
    AreaMean, AreaMeanConfig,
    display::one_line,
    targets::{check_target, check_weights, mean, weighted_mean},
};
use crate::{
    Error, Grid, RealSht, ShtConfig,
    ops::{self, DegreeFactors, Term},
};

/// What an error costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Penalty {
    /// The penalty is the square of the error.
    Squared,
    /// The penalty is the absolute value of the error.
    Absolute,
}

impl Penalty {
    fn of(self, error: Term) -> Term {
        match self {
            Self::Squared => error.square(),
            Self::Absolute => error.abs(),
        }
    }
}

/// The options from which `init` builds an [`AreaLoss`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AreaLossConfig {
    /// The grid that the signals are sampled on.
    pub grid: Grid,
    /// What an error costs.
    #[config(default = "Penalty::Squared")]
    pub penalty: Penalty,
}

/// The mean penalty by area: Σ w · penalty(prediction − target) / Σ w. A plain mean over the samples
/// would favour the poles. In every loss of this module, the target may have 1 for its batch or its channels.
///
/// No rotation changes the squared penalty of an error whose square the grid integrates exactly.
/// An absolute value has no band-limit, so that penalty changes by the grid's quadrature error.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let loss = AreaLossConfig::new(Grid::gl(6)).init(&device)?;
/// let ones = Tensor::<4>::ones([2, 3, 6, 11], &device);
/// assert!((loss.forward(ones.clone() * 3.0, ones).into_scalar::<f32>() - 4.0).abs() < 1e-4);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct AreaLoss {
    mean: AreaMean,
    #[module(skip)]
    penalty: Penalty,
}

one_line!(AreaLoss, |layer| {
    "penalty": format!("{:?}", layer.penalty),
    "grid": layer.mean.grid(),
});

impl AreaLossConfig {
    /// Builds the loss.
    ///
    /// # Errors
    /// If the grid is invalid, or the device cannot take a field on it.
    pub fn init(&self, device: &Device) -> Result<AreaLoss, Error> {
        Ok(AreaLoss {
            mean: AreaMeanConfig::new(self.grid.clone()).init(device)?,
            penalty: self.penalty,
        })
    }
}

impl AreaLoss {
    /// The loss as one number, which is the mean of
    /// [`forward_no_reduction`](Self::forward_no_reduction).
    #[track_caller]
    pub fn forward<const D: usize>(&self, prediction: Tensor<D>, target: Tensor<D>) -> Tensor<1> {
        ops::both_in_full_precision(prediction, target, |prediction, target| {
            mean(self.forward_no_reduction(prediction, target))
        })
    }

    /// The loss of each field, `[batch, channels]`, from two signals as [`AreaMean`] takes them.
    #[track_caller]
    pub fn forward_no_reduction<const D: usize>(
        &self,
        prediction: Tensor<D>,
        target: Tensor<D>,
    ) -> Tensor<2> {
        check_target(&prediction, &target);
        ops::both_in_full_precision(prediction, target, |prediction, target| {
            let [penalties] =
                ops::elementwise([prediction, target], |[x, y]| [self.penalty.of(x - y)]);
            self.mean.forward(penalties)
        })
    }

    /// The loss with a further weight v on each sample: Σ w · v · penalty / Σ w · v, over all fields.
    ///
    /// Any axis of the weights may be 1. So they can be a mask of land, a weight for each channel, or their
    /// product. Where a weight is 0 the signals are ignored, even if they are NaN. If all are 0, so is the loss.
    ///
    /// ```
    /// # use burn::tensor::{Device, Tensor};
    /// # use burn_harmonics::{Grid, nn::*};
    /// # let device = Device::flex();
    /// let loss = AreaLossConfig::new(Grid::gl(6)).init(&device)?;
    /// let target = Tensor::<4>::ones([1, 1, 6, 11], &device).slice_fill([0..1, 0..1, 0..2], f32::NAN);
    /// let is_known = target.clone().is_nan().bool_not().float();
    /// let found = loss.forward_weighted(Tensor::full([2, 3, 6, 11], 3.0, &device), target, is_known);
    /// assert!((found.into_scalar::<f32>() - 4.0).abs() < 1e-5);
    /// # Ok::<(), burn_harmonics::Error>(())
    /// ```
    #[track_caller]
    #[doc(alias = "mask")]
    pub fn forward_weighted<const D: usize>(
        &self,
        prediction: Tensor<D>,
        target: Tensor<D>,
        weights: Tensor<D>,
    ) -> Tensor<1> {
        check_target(&prediction, &target);
        check_weights(prediction.dims(), &weights);
        ops::both_in_full_precision(prediction, target, |prediction, target| {
            let weights = ops::cast(weights, prediction.dtype());
            let [weighted] =
                ops::elementwise([prediction, target, weights.clone()], |[x, y, weight]| {
                    [weight * self.penalty.of(weight.choose(x - y, 0.0))]
                });
            weighted_mean(&self.mean, weighted, weights)
        })
    }
}

/// The options from which `init` builds a [`SpectralLoss`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SpectralLossConfig {
    /// The signals' grid, and the degrees that count.
    pub transform: ShtConfig,
    /// s, from −4 to 4. At 0 this is the mean square, and at 1 the error's gradient counts too.
    #[config(default = 0.0)]
    pub smoothness: f64,
}

/// A Sobolev norm of the error: Σₗₘ (1 + ℓ(ℓ+1))ˢ |eₗₘ|² / 4π.
///
/// No rotation changes it, as long as the analysis of the error is exact.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let loss = SpectralLossConfig::new(ShtConfig::new(Grid::gl(6))).with_smoothness(1.0).init(&device)?;
/// let ones = Tensor::<4>::ones([2, 3, 6, 11], &device);
/// assert!((loss.forward(ones.clone() * 3.0, ones).into_scalar::<f32>() - 4.0).abs() < 1e-4);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct SpectralLoss {
    plan: RealSht,
    #[module(skip)]
    weights: DegreeFactors,
    smoothness: f64,
}

one_line!(SpectralLoss, |layer| {
    "smoothness": layer.smoothness,
    "degrees": layer.plan.band_limit(),
    "grid": layer.plan.grid(),
});

impl SpectralLossConfig {
    /// Builds the loss.
    ///
    /// # Errors
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device, or if the
    /// smoothness is out of range.
    pub fn init(&self, device: &Device) -> Result<SpectralLoss, Error> {
        let value = self.smoothness;
        // Beyond this the weights would leave the range of f32.
        if !(-4.0..=4.0).contains(&value) {
            return Err(Error::InvalidValue {
                name: "the smoothness",
                value,
                expected: "from -4 to 4",
            });
        }
        let plan: RealSht = self.transform.shared_for_analysis(device)?;
        let root = move |l: f64| {
            (1.0 + l * (l + 1.0)).powf(value / 2.0) * ((2.0 * l + 1.0) / (4.0 * PI)).sqrt()
        };
        Ok(SpectralLoss {
            weights: DegreeFactors::new(plan.band_limit(), root),
            smoothness: value,
            plan,
        })
    }
}

impl SpectralLoss {
    /// The loss as one number, which is the mean of
    /// [`forward_no_reduction`](Self::forward_no_reduction).
    #[track_caller]
    pub fn forward(&self, prediction: Tensor<4>, target: Tensor<4>) -> Tensor<1> {
        ops::both_in_full_precision(prediction, target, |prediction, target| {
            mean(self.forward_no_reduction(prediction, target))
        })
    }

    /// The loss of each field, `[batch, channels]`, from two `[batch, channels, rows, columns]`.
    #[track_caller]
    pub fn forward_no_reduction(&self, prediction: Tensor<4>, target: Tensor<4>) -> Tensor<2> {
        check_target(&prediction, &target);
        ops::both_in_full_precision(prediction, target, |prediction, target| {
            let [error] = ops::elementwise([prediction, target], |[x, y]| [x - y]);
            let error = self.plan.scale(self.plan.forward(error), &self.weights);
            ops::long_sum(self.plan.power_spectrum::<4, 3>(error), 2).squeeze_dim(2)
        })
    }
}
