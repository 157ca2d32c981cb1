//! Convolution and resampling of real signals on the sphere.

use burn::{
    config::Config,
    module::{Module, Param},
    tensor::{Device, Tensor},
};

use super::mixing::{Weights, add_bias, check_channels, mix, on_batch, per_channel};
use crate::{ComplexTensor, Error, RealSht, ShtConfig, spectral::fit};

/// Describes a [`SphereConv`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SphereConvConfig {
    /// The input's grid and band-limit.
    pub input: ShtConfig,
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// The output's grid and band-limit, if they differ. This pools or upsamples at no extra cost.
    pub output: Option<ShtConfig>,
    /// Learns only this many evenly spaced degrees, and interpolates linearly between them. The
    /// filter is then local, within about π · anchors / L of its centre.
    pub anchors: Option<usize>,
    /// Whether each output channel has a bias.
    #[config(default = true)]
    pub bias: bool,
    /// The root mean square of the output over that of the input, at the start. Use √2 with ReLU.
    #[config(default = 1.0)]
    pub gain: f64,
}

/// Isotropic convolution: yₗₘ = Wₗ · xₗₘ, with one real matrix over the channels for each degree.
///
/// It keeps the degrees that both its input and its output hold, and commutes with every rotation.
#[derive(Module, Debug)]
pub struct SphereConv {
    weights: Weights,
    bias: Option<Param<Tensor<1>>>,
    input: RealSht,
    output: RealSht,
    channels: [usize; 2],
}

impl SphereConvConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// As for [`ShtConfig::init_real`], and if a count or the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<SphereConv, Error> {
        check_channels(self.channels)?;
        let input: RealSht = self.input.shared_for_analysis(device)?;
        let output: RealSht = self.output.as_ref().unwrap_or(&self.input).shared(device)?;
        let [inputs, outputs] = self.channels;
        let shape = [input.band_limit().min(output.band_limit()), outputs, inputs];
        Ok(SphereConv {
            weights: Weights::new(shape, self.anchors, (self.gain, inputs), device)?,
            bias: self.bias.then(|| per_channel(outputs, 0.0, device)),
            input,
            output,
            channels: self.channels,
        })
    }
}

impl SphereConv {
    /// `[batch, inputs, rows, columns]` to `[batch, outputs, rows, columns]` on the output's grid.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let [from, to] = [(0, &self.input), (1, &self.output)].map(|(side, plan)| {
            let [rows, columns] = plan.field_shape();
            [self.channels[side], rows, columns]
        });
        on_batch(input, [&from, &to], |input| {
            let degrees = self.weights.degrees();
            let x = cut(
                self.input.forward(input).into_interleaved(),
                [degrees, self.output.order_limit()],
            );
            let matrices = self.weights.matrices(&x);
            let y = mix(x.unsqueeze_dim(3), matrices, 1).squeeze_dim(3);
            let y = ComplexTensor::from_interleaved(pad(y, self.output.coefficient_shape()));
            add_bias(self.output.inverse(y), self.bias.as_ref())
        })
    }

    /// The same weights with another plan on both sides. Its band-limit is set to the layer's.
    pub(super) fn with_transform(self, config: &ShtConfig, device: &Device) -> Result<Self, Error> {
        let config = config.clone().with_band_limit(self.weights.degrees());
        let input: RealSht = config.shared_for_analysis(device)?;
        Ok(Self { output: input.clone(), input, ..self })
    }
}

/// Keeps the first `degrees` of axis 2, and at most `orders` of a real field's in the last axis.
pub(super) fn cut<const D: usize>(floats: Tensor<D>, [degrees, orders]: [usize; 2]) -> Tensor<D> {
    let kept = floats.dims()[D - 1].min(2 * orders.min(degrees));
    pad(floats, [degrees, kept / 2])
}

/// Gives axis 2 these `degrees`, and the last axis these `orders` of a real field.
pub(super) fn pad<const D: usize>(floats: Tensor<D>, [degrees, orders]: [usize; 2]) -> Tensor<D> {
    fit(fit(floats, 2, degrees, false), D - 1, 2 * orders, false)
}

/// Describes a [`Resample`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct ResampleConfig {
    /// The input's grid and band-limit.
    pub input: ShtConfig,
    /// The output's grid and band-limit.
    pub output: ShtConfig,
}

/// Spectral pooling or upsampling: moves a signal to another grid, with the degrees that both hold.
///
/// Unlike pooling over pixels, it commutes with every rotation. It has no parameters.
#[derive(Module, Debug)]
pub struct Resample {
    input: RealSht,
    output: RealSht,
}

impl ResampleConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// As for [`ShtConfig::init_real`].
    pub fn init(&self, device: &Device) -> Result<Resample, Error> {
        Ok(Resample {
            input: self.input.shared_for_analysis(device)?,
            output: self.output.shared(device)?,
        })
    }
}

impl Resample {
    /// `[batch, channels, rows, columns]`, from the input's grid to the output's.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        self.input.regrid(input, &self.output)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Grid;

    #[test]
    fn layers_on_one_grid_share_a_plan() {
        let layer = |config| SphereConvConfig::new(config, [1, 1]).init(&Device::flex()).unwrap();
        let config = ShtConfig::new(Grid::gl(6));
        let [a, b, c] =
            [config.clone(), config.clone().with_band_limit(6), config.with_band_limit(5)]
                .map(layer);
        assert!(a.input.shares_its_plan_with(&a.output) && a.input.shares_its_plan_with(&b.input));
        assert!(!a.input.shares_its_plan_with(&c.input));
    }
}
