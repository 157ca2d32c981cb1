//! Convolution of real signals on the sphere.

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    channels::per_channel,
    checks::{check_channels, on_batch},
    display::one_line,
    spectral_plans::{self, signal_shape},
    weights::{DegreeWeights, WeightOptions},
};
use crate::{ComplexTensor, Error, RealSht, ShtConfig, ops::Precision};

/// The options from which `init` builds a [`SphereConv`].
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
    /// Draws the weights in the place of `gain`. Its fans are the columns and the rows of one matrix.
    pub initializer: Option<Initializer>,
}

/// Isotropic convolution: yₗₘ = Wₗ · xₗₘ, with one real matrix over the channels for each degree.
///
/// It keeps the degrees that both its input and its output hold, and commutes with every rotation.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let transform = ShtConfig::new(Grid::clenshaw_curtis(17, 32)).with_band_limit(8);
/// let conv = SphereConvConfig::new(transform, [3, 5]).init(&device)?;
/// assert_eq!(conv.forward(Tensor::ones([2, 3, 17, 32], &device)).dims(), [2, 5, 17, 32]);
/// assert_eq!(conv.weights.values.dims(), [8, 5, 3]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct SphereConv {
    /// A row for each output channel, and a column for each input channel.
    pub weights: DegreeWeights,
    /// The bias of each output channel, as `[outputs]`.
    pub bias: Option<Param<Tensor<1>>>,
    input: RealSht,
    output: RealSht,
    channels: [usize; 2],
    #[module(skip)]
    precision: Precision,
}

one_line!(SphereConv, |layer| {
    "inputs": layer.channels[0],
    "outputs": layer.channels[1],
    "degrees": layer.weights.degrees(),
    "anchors": layer.weights.anchors(),
    "bias": layer.bias.is_some(),
    "input": layer.input.grid(),
    "output": layer.output.grid(),
});

impl SphereConvConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device, or if a count or
    /// the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<SphereConv, Error> {
        check_channels(self.channels)?;
        let [input, output] = spectral_plans::plans(&self.input, self.output.as_ref(), device)?;
        let [inputs, outputs] = self.channels;
        let shape = [input.band_limit().min(output.band_limit()), outputs, inputs];
        Ok(SphereConv {
            weights: DegreeWeights::new(
                shape,
                inputs,
                WeightOptions {
                    anchors: self.anchors,
                    gain: self.gain,
                    initializer: self.initializer.as_ref(),
                },
                device,
            )?,
            bias: self.bias.then(|| per_channel(outputs, 0.0, device)),
            input,
            output,
            channels: self.channels,
            precision: Precision::Exact,
        })
    }
}

impl SphereConv {
    /// Takes `[batch, inputs, rows, columns]` to `[batch, outputs, rows, columns]` on the output's
    /// grid.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let [inputs, outputs] = self.channels;
        let shapes = [signal_shape(&self.input, inputs), signal_shape(&self.output, outputs)];
        on_batch(input, [&shapes[0], &shapes[1]], |input| {
            let mixing = spectral_plans::mixing([(&self.input, inputs), (&self.output, outputs)]);
            let bias =
                spectral_plans::bias(self.bias.as_ref(), &self.output, outputs, input.dtype());
            let matrices = self.weights.matrices_in(input.dtype());
            let y = mixing.with_precision(self.precision).apply(
                self.input.forward(input).into_interleaved(),
                matrices,
                bias.monopoles.clone(),
            );
            bias.finish(self.output.inverse(ComplexTensor::from_interleaved(y)))
        })
    }

    /// Gives the product that mixes the channels another [`Precision`].
    #[must_use]
    pub fn with_precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Moves both sides of the layer to one other grid, as [`with_transforms`](Self::with_transforms) does.
    ///
    /// # Errors
    /// Those of that method.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        self.with_transforms(transform, transform, device)
    }

    /// Moves the layer's input and its output to other grids. It keeps its parameters and its own band-limit.
    ///
    /// # Errors
    /// If a config is invalid at the layer's band-limit, or the device cannot take it.
    pub fn with_transforms(
        self,
        input: &ShtConfig,
        output: &ShtConfig,
        device: &Device,
    ) -> Result<Self, Error> {
        let [input, output] =
            spectral_plans::plans_at(self.weights.degrees(), [input, output], device)?;
        Ok(Self { input, output, ..self })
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
