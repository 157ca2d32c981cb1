//! Losses that no rotation changes.

use std::f64::consts::PI;

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};
use serde::{Deserialize, Serialize};

use super::{AreaMean, AreaMeanConfig};
use crate::{Error, Grid, RealSht, ShtConfig, util::Constant};

/// What an error costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Penalty {
    /// Its square.
    Squared,
    /// Its absolute value.
    Absolute,
}

/// Describes an [`AreaLoss`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AreaLossConfig {
    /// The signals' grid.
    pub grid: Grid,
    /// What an error costs.
    #[config(default = "Penalty::Squared")]
    pub penalty: Penalty,
}

/// The mean penalty by area. A plain mean over the samples would favour the poles.
#[derive(Module, Debug)]
pub struct AreaLoss {
    mean: AreaMean,
    #[module(skip)]
    penalty: Penalty,
}

impl AreaLossConfig {
    /// Builds the loss.
    ///
    /// # Errors
    /// As for [`AreaMeanConfig::init`].
    pub fn init(&self, device: &Device) -> Result<AreaLoss, Error> {
        Ok(AreaLoss {
            mean: AreaMeanConfig::new(self.grid.clone()).init(device)?,
            penalty: self.penalty,
        })
    }
}

impl AreaLoss {
    /// The mean of [`forward_no_reduction`](Self::forward_no_reduction).
    #[track_caller]
    pub fn forward<const D: usize>(&self, prediction: Tensor<D>, target: Tensor<D>) -> Tensor<1> {
        self.forward_no_reduction(prediction, target).mean()
    }

    /// The loss of each field, `[batch, channels]`, from two signals as [`AreaMean`] takes them.
    #[track_caller]
    pub fn forward_no_reduction<const D: usize>(
        &self,
        prediction: Tensor<D>,
        target: Tensor<D>,
    ) -> Tensor<2> {
        let error = difference(prediction, target);
        self.mean.forward(match self.penalty {
            Penalty::Squared => error.square(),
            Penalty::Absolute => error.abs(),
        })
    }
}

/// Describes a [`SpectralLoss`].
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
#[derive(Module, Debug)]
pub struct SpectralLoss {
    plan: RealSht,
    weights: Constant,
}

impl SpectralLossConfig {
    /// Builds the loss.
    ///
    /// # Errors
    /// As for [`ShtConfig::init_real`], and if the smoothness is out of range.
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
        Ok(SpectralLoss { weights: Constant::by_degree(plan.band_limit(), root), plan })
    }
}

impl SpectralLoss {
    /// The mean of [`forward_no_reduction`](Self::forward_no_reduction).
    #[track_caller]
    pub fn forward(&self, prediction: Tensor<4>, target: Tensor<4>) -> Tensor<1> {
        self.forward_no_reduction(prediction, target).mean()
    }

    /// The loss of each field, `[batch, channels]`, from two `[batch, channels, rows, columns]`.
    #[track_caller]
    pub fn forward_no_reduction(&self, prediction: Tensor<4>, target: Tensor<4>) -> Tensor<2> {
        let error = self.plan.forward(difference(prediction, target)).scaled_by(&self.weights);
        self.plan.power_spectrum::<4, 3>(error).sum_dim(2).squeeze_dim(2)
    }
}

/// Broadcasting would hide a mistake here.
#[track_caller]
fn difference<const D: usize>(prediction: Tensor<D>, target: Tensor<D>) -> Tensor<D> {
    let (shape, found) = (prediction.dims(), target.dims());
    assert!(shape == found, "expected a target of shape {shape:?}, found {found:?}");
    prediction - target
}
