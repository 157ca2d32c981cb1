//! A squared error that does not reward a blurred forecast.

use std::f64::consts::PI;

use burn::{
    config::Config,
    module::Module,
    tensor::{Bool, Device, Tensor},
};

use super::{
    display::one_line,
    targets::{check_target, mean},
};
use crate::{
    ComplexTensor, Error, RealSht, ShtConfig,
    ops::{self, DegreeFactors, elementary::root},
};

/// A degree is absent if its amplitude is below this many rounding errors of its whole field. The
/// analysis of a constant leaves one or two, and their pattern would give a huge, random gradient.
const ROUNDING_ERRORS: f64 = 8.0;

/// The options from which `init` builds an [`AmseLoss`].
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
/// coherence counts as 0 where either is 0. An amplitude that is only rounding counts as 0 too: below
/// 1e-6 of the field's root mean square in f32, and 2e-15 in f64.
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
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device.
    pub fn init(&self, device: &Device) -> Result<AmseLoss, Error> {
        let plan: RealSht = self.transform.shared_for_analysis(device)?;
        let weights =
            DegreeFactors::new(plan.band_limit(), |l| ((2.0 * l + 1.0) / (4.0 * PI)).sqrt());
        Ok(AmseLoss { plan, weights })
    }
}

impl AmseLoss {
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
            let [batch, channels, ..] = prediction.dims();
            if batch * channels == 0 {
                return ops::reshape_empty(
                    self.plan.forward(prediction).into_interleaved(),
                    [batch, channels],
                );
            }
            let target = ops::broadcast_to(target, prediction.dims());
            let predicted = self.split_degrees(prediction);
            let observed = self.split_degrees(target);
            // Computing 1 − coherence directly would lose its digits. Twice that difference is the
            // squared distance between the two patterns.
            let distances =
                self.plan.power_spectrum::<4, 3>(predicted.patterns - observed.patterns);
            let distances =
                distances.mask_fill(predicted.is_absent.bool_or(observed.is_absent), 2.0);
            let larger = predicted.amplitudes.clone().max_pair(observed.amplitudes.clone());
            let terms =
                (predicted.amplitudes - observed.amplitudes).square() + larger.square() * distances;
            ops::long_sum(terms, 2).squeeze_dim(2)
        })
    }

    fn split_degrees(&self, field: Tensor<4>) -> Degrees {
        let floats = self.plan.scale(self.plan.forward(field), &self.weights).into_interleaved();
        let size = ops::magnitude(&floats, [3, 2]);
        let floats = floats / size.clone();
        let powers: Tensor<3> =
            self.plan.power_spectrum(ComplexTensor::from_interleaved(floats.clone()));
        let total = powers.clone().without_autodiff().sum_dim(2);
        let floor = total * (ROUNDING_ERRORS * ops::epsilon(powers.dtype())).powi(2);
        let is_absent = (powers.clone().without_autodiff() - floor).lower_equal_elem(0.0);
        // An absent degree has no pattern, so 1 stands in as its divisor.
        let roots = root(powers.mask_fill(is_absent.clone(), 1.0));
        let divisors = ops::broadcast(roots.clone().unsqueeze_dim::<4>(3), 3, floats.dims()[3]);
        Degrees {
            amplitudes: roots.mask_fill(is_absent.clone(), 0.0) * size.squeeze_dim(3),
            patterns: ComplexTensor::from_interleaved(floats / divisors),
            is_absent,
        }
    }
}

/// Each degree of some fields, as an amplitude times a pattern.
struct Degrees {
    /// The square root of each degree's power, as `[batch, channels, degrees]`.
    amplitudes: Tensor<3>,
    /// Coefficients with a power of 1 in each degree that is not absent.
    patterns: ComplexTensor<4>,
    is_absent: Tensor<3, Bool>,
}
