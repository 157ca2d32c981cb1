//! The measures by which forecasts are compared.

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::{AreaMean, AreaMeanConfig, display::one_line, ensemble::errors, targets::check_target};
use crate::{
    Error, Grid,
    ops::{self, elementary::root},
};

/// The options from which `init` builds [`ForecastScores`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct ForecastScoresConfig {
    /// The grid that the signals are sampled on.
    pub grid: Grid,
}

/// Anomaly correlation, and spread over skill. ⟨·⟩ is the mean by area, and 0 / 0 gives NaN.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let scores = ForecastScoresConfig::new(Grid::gl(6)).init(&device)?;
/// let [forecast, truth, climate] = [287.0, 290.0, 288.0].map(|kelvin| Tensor::full([1, 1, 6, 11], kelvin, &device));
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
    /// Builds the scores.
    ///
    /// # Errors
    /// If the grid is invalid, or the device cannot take a field on it.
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
        check_target(&prediction, &target);
        let shape @ [batch, channels, ..] = prediction.dims();
        let found = climate.dims();
        assert!(
            found[1..] == shape[1..] && [1, batch].contains(&found[0]),
            "expected a climate of shape {shape:?}, or with a batch of 1, found {found:?}"
        );
        let dtype = ops::common_type(prediction.dtype(), climate.dtype());
        ops::both_in_full_precision(ops::cast(prediction, dtype), target, |prediction, target| {
            if batch * channels == 0 {
                return self.mean.forward(prediction);
            }
            let climate = ops::cast(climate, prediction.dtype());
            let [predicted, observed] = [prediction, target].map(|field| {
                let anomaly = field - climate.clone();
                let size = ops::magnitude(&anomaly, [3, 2]);
                anomaly / size
            });
            let norm = |anomaly: &Tensor<4>| root(self.mean.forward(anomaly.clone().square()));
            let norms = norm(&predicted) * norm(&observed);
            self.mean.forward(predicted * observed) / norms
        })
    }

    /// √((M + 1) / M · ⟨variance of the M members⟩ / ⟨(their mean − target)²⟩), as `[channels]`.
    ///
    /// Both means run over the batch too. It is 1 if the target behaves like one more member. The
    /// shapes are those of [`CrpsLoss`](super::CrpsLoss), with two or more members. Equal members give 0,
    /// and no gradient.
    #[track_caller]
    pub fn spread_over_skill(&self, ensemble: Tensor<5>, target: Tensor<4>) -> Tensor<1> {
        ops::both_in_full_precision(ensemble, target, |ensemble, target| {
            let [batch, members, channels, ..] = ensemble.dims();
            let errors = errors(ensemble, target, 2);
            if batch * channels == 0 {
                // An empty batch has no spread and no skill, which is 0 / 0.
                return ops::zeros_from(errors, [channels]) * f64::NAN;
            }
            let members = members as f64;
            let size = ops::magnitude(&errors, [4, 3, 1, 0]);
            let errors = errors / size;
            // Measured from the first member, equal members have a variance of exactly zero.
            let first = errors.clone().without_autodiff().narrow(1, 0, 1);
            let offsets = errors - first.clone();
            let mean_offset = ops::long_sum(offsets.clone(), 1) * members.recip();
            let deviations = offsets - mean_offset.clone();
            let variance = ops::long_sum(deviations.square(), 1) * (members - 1.0).recip();
            let [spread, skill] = [variance, (mean_offset + first).square()]
                .map(|x| ops::long_sum(self.mean.forward(x.squeeze_dim::<4>(1)), 0));
            root(spread / skill * (1.0 + members.recip())).squeeze_dim(0)
        })
    }
}
