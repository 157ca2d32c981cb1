//! Parameters with one entry for each channel.

use burn::{
    module::{Initializer, Param},
    tensor::{DType, Device, Tensor},
};

use super::checks::check_parameter;
use crate::ops;

/// Makes a parameter with one entry for each channel, all of which start as `value`.
pub(super) fn per_channel(channels: usize, value: f64, device: &Device) -> Param<Tensor<1>> {
    Initializer::Constant { value }.init([channels], device)
}

/// The values of a parameter with one entry for each channel, cast to this type.
#[track_caller]
pub(super) fn channel_values(
    name: &str,
    values: &Param<Tensor<1>>,
    channels: usize,
    dtype: DType,
) -> Tensor<1> {
    check_parameter(name, &values.dims(), &[channels]);
    ops::cast(values.val(), dtype)
}

/// Repeats `[batch or 1, channels]` values at every sample of a signal of this shape.
fn at_every_sample<const D: usize>(values: Tensor<2>, mut shape: [usize; D]) -> Tensor<D> {
    shape[0] = values.dims()[0];
    ops::broadcast(values.unsqueeze_dim::<3>(2), 2, shape[2..].iter().product()).reshape(shape)
}

/// A convolution's bias, as its output's transform can take it.
pub(super) struct Bias {
    /// The bias as values to add to the coefficients at ℓ = 0.
    pub monopoles: Option<Tensor<1>>,
    /// To add to the samples, if the transform leaves ℓ = 0 out.
    at_samples: Option<Tensor<1>>,
}

impl Bias {
    /// `constant` is the coefficient of a signal that is 1 everywhere, if the transform has one.
    #[track_caller]
    pub fn new(
        bias: Option<&Param<Tensor<1>>>,
        channels: usize,
        constant: Option<f64>,
        dtype: DType,
    ) -> Self {
        let values = bias.map(|bias| channel_values("a bias", bias, channels, dtype));
        match constant {
            Some(constant) => {
                Self { monopoles: values.map(|values| values * constant), at_samples: None }
            }
            None => Self { monopoles: None, at_samples: values },
        }
    }

    /// Adds the bias to each sample, unless it has entered through the coefficients at ℓ = 0.
    pub fn finish<const D: usize>(self, signal: Tensor<D>) -> Tensor<D> {
        let Some(values) = self.at_samples else { return signal };
        at_every_sample(values.unsqueeze(), signal.dims()) + signal
    }
}
