//! A squared error that does not reward a blurred forecast.

use std::f64::consts::PI;

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::{
    display::one_line,
    loss::{check_target, mean},
};
use crate::{
    Error, RealSht, ShtConfig,
    ops::{self, DegreeFactors, elementary::root},
};

/// Describes an [`AmseLoss`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AmseLossConfig {
    /// The signals' grid, and the degrees that count.
    pub transform: ShtConfig,
}

/// The adjusted mean squared error:
/// Σₗ (√Pₗ − √Tₗ)² + 2 · max(Pₗ, Tₗ) · (1 − coherenceₗ).
///
/// P and T are each degree's part of the mean square of the prediction and of the target. The plain
/// error has √(PT) for the maximum, and so falls when a model drops what it cannot place. The
/// coherence counts as 0 where either is 0.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let loss = AmseLossConfig::new(ShtConfig::new(Grid::gl(6))).init(&device)?;
/// let ones = Tensor::<4>::ones([2, 3, 6, 11], &device);
/// assert!((loss.forward(ones.clone() * 3.0, ones).into_scalar::<f32>() - 4.0).abs() < 1e-4);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct AmseLoss {
    plan: RealSht,
    #[module(skip)]
    weights: DegreeFactors,
}

one_line!(AmseLoss, |layer| { "degrees": layer.plan.band_limit(), "grid": layer.plan.grid() });

impl AmseLossConfig {
    /// Builds the loss.
    ///
    /// # Errors
    /// As for [`ShtConfig::init_real`].
    pub fn init(&self, device: &Device) -> Result<AmseLoss, Error> {
        let plan: RealSht = self.transform.shared_for_analysis(device)?;
        let weights =
            DegreeFactors::new(plan.band_limit(), |l| ((2.0 * l + 1.0) / (4.0 * PI)).sqrt());
        Ok(AmseLoss { plan, weights })
    }
}

impl AmseLoss {
    /// The mean of [`forward_no_reduction`](Self::forward_no_reduction).
    #[track_caller]
    pub fn forward(&self, prediction: Tensor<4>, target: Tensor<4>) -> Tensor<1> {
        ops::in_full_precision(prediction, |prediction| {
            mean(self.forward_no_reduction(prediction, target))
        })
    }

    /// The loss of each field, `[batch, channels]`, from two `[batch, channels, rows, columns]`.
    #[track_caller]
    pub fn forward_no_reduction(&self, prediction: Tensor<4>, target: Tensor<4>) -> Tensor<2> {
        check_target(&prediction, &target);
        ops::in_full_precision(prediction, |prediction| {
            let ([batch, channels, ..], dtype) = (prediction.dims(), prediction.dtype());
            let both = [prediction, ops::cast(target, dtype)]
                .map(|x| self.plan.scale(self.plan.forward(x), &self.weights));
            if batch * channels == 0 {
                return ops::reshape_empty(both[0].clone().into_interleaved(), [batch, channels]);
            }
            let powers = both.clone().map(|x| self.plan.power_spectrum::<4, 3>(x));
            let is_zero = powers.clone().map(|power| power.equal_elem(0.0));
            // The root has no slope at zero, so 1 stands in there.
            let roots =
                [0, 1].map(|at| root(powers[at].clone().mask_fill(is_zero[at].clone(), 1.0)));
            let [a, b] = [0, 1].map(|at| roots[at].clone().mask_fill(is_zero[at].clone(), 0.0));
            // 1 − coherence would cancel. Twice that is the distance between the two, each scaled to 1.
            let floats = 2 * self.plan.order_limit();
            let [p, t] = [0, 1].map(|at| {
                let sizes = ops::broadcast(roots[at].clone().unsqueeze_dim::<4>(3), 3, floats);
                crate::ComplexTensor::from_interleaved(both[at].clone().into_interleaved() / sizes)
            });
            let [first, second] = is_zero;
            let apart =
                self.plan.power_spectrum::<4, 3>(p - t).mask_fill(first.bool_or(second), 2.0);
            let [p, t] = powers;
            ops::long_sum((a - b).square() + p.max_pair(t) * apart, 2).squeeze_dim(2)
        })
    }
}
