//! The measures by which forecasts are compared.

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::{AreaMean, AreaMeanConfig, display::one_line, ensemble::errors, loss::difference};
use crate::{
    Error, Grid,
    ops::{self, elementary::root},
};

/// Describes [`ForecastScores`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct ForecastScoresConfig {
    /// The signals' grid.
    pub grid: Grid,
}

/// Anomaly correlation, and spread over skill. ⟨·⟩ is the mean by area, and 0 / 0 gives NaN.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let scores = ForecastScoresConfig::new(Grid::gl(6)).init(&device)?;
/// let [forecast, truth, climate] = [287.0, 290.0, 288.0].map(|own| Tensor::full([1, 1, 6, 11], own, &device));
/// assert!((scores.anomaly_correlation(forecast, truth, climate).into_scalar::<f32>() + 1.0).abs() < 1e-6);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct ForecastScores {
    mean: AreaMean,
}

one_line!(ForecastScores, |layer| { "grid": layer.mean.grid() });

impl ForecastScoresConfig {
    /// Builds them.
    ///
    /// # Errors
    /// As for [`AreaMeanConfig::init`].
    pub fn init(&self, device: &Device) -> Result<ForecastScores, Error> {
        Ok(ForecastScores { mean: AreaMeanConfig::new(self.grid.clone()).init(device)? })
    }
}

impl ForecastScores {
    /// ⟨p · t⟩ / √(⟨p²⟩ ⟨t²⟩) as `[batch, channels]`, where p and t are each less the climate.
    ///
    /// All are `[batch, channels, rows, columns]`, but the climate may have a batch of 1.
    #[track_caller]
    #[doc(alias = "acc")]
    pub fn anomaly_correlation(
        &self,
        prediction: Tensor<4>,
        target: Tensor<4>,
        climate: Tensor<4>,
    ) -> Tensor<2> {
        let mut shape = climate.dims();
        shape[0] = if shape[0] == 1 { prediction.dims()[0] } else { shape[0] };
        ops::in_full_precision(prediction, |prediction| {
            let (dtype, climate) = (prediction.dtype(), climate.expand(shape));
            let [p, t] =
                [prediction, ops::cast(target, dtype)].map(|x| difference(x, climate.clone()));
            let [a, b] = [&p, &t].map(|x| root(self.mean.forward(x.clone().square())));
            self.mean.forward(p * t) / (a * b)
        })
    }

    /// √((M + 1) / M · ⟨variance of the M members⟩ / ⟨(their mean − target)²⟩), as `[channels]`.
    ///
    /// Both means run over the batch too. It is 1 if the target behaves like one more member. The
    /// shapes are those of [`CrpsLoss`](super::CrpsLoss), with two or more members.
    #[track_caller]
    pub fn spread_over_skill(&self, ensemble: Tensor<5>, target: Tensor<4>) -> Tensor<1> {
        ops::in_full_precision(ensemble, |ensemble| {
            let (members, errors) = (ensemble.dims()[1] as f64, errors(ensemble, target, 2));
            let bias = ops::long_sum(errors.clone(), 1) * members.recip();
            let variance =
                ops::long_sum((errors - bias.clone()).square(), 1) * (members - 1.0).recip();
            let [spread, skill] = [variance, bias.square()]
                .map(|x| ops::long_sum(self.mean.forward(x.squeeze_dim::<4>(1)), 0));
            root(spread / skill * (1.0 + members.recip())).squeeze_dim(0)
        })
    }
}
