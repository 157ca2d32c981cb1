//! Spectral convolution of real signals, with a complex matrix for each degree.

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    channels::per_channel,
    checks::{check_channels, check_parameter, on_batch},
    display::one_line,
    spectral_plans::{self, signal_shape},
};
use crate::{
    ComplexTensor, Error, RealSht, ShtConfig,
    error::{check_positive, check_range},
    ops::{self, Precision},
    util::limits,
};

/// The options from which `init` builds a [`ComplexConv`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct ComplexConvConfig {
    /// The input's grid and band-limit.
    pub input: ShtConfig,
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// The output's grid and band-limit, if they differ.
    pub output: Option<ShtConfig>,
    /// Whether each output channel has a bias.
    #[config(default = true)]
    pub bias: bool,
    /// The root mean square of the output over that of the input, at the start.
    #[config(default = 1.0)]
    pub gain: f64,
    /// Draws both parts of the weights in the place of `gain`. Its fans are the channels.
    pub initializer: Option<Initializer>,
}

/// yₗₘ = (Aₗ + i · sign(m) · Bₗ) · xₗₘ: the spectral convolution of torch-harmonics.
///
/// B shifts each order east or west, so the layer commutes only with turns about the axis, and with
/// the mirror in the equator. [`SphereConv`](super::SphereConv) has A alone, and commutes with every
/// rotation.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let conv = ComplexConvConfig::new(ShtConfig::new(Grid::gl(8)), [3, 5]).init(&device)?;
/// assert_eq!(conv.forward(Tensor::ones([2, 3, 8, 15], &device)).dims(), [2, 5, 8, 15]);
/// assert_eq!(conv.weights.dims(), [8, 2, 5, 3]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[doc(alias = "SpectralConvS2")]
pub struct ComplexConv {
    /// The matrices A and B of each degree, as `[degrees, 2, outputs, inputs]`.
    pub weights: Param<Tensor<4>>,
    /// The bias of each output channel, as `[outputs]`.
    pub bias: Option<Param<Tensor<1>>>,
    input: RealSht,
    output: RealSht,
    shape: [usize; 4],
    #[module(skip)]
    precision: Precision,
}

one_line!(ComplexConv, |layer| {
    "inputs": layer.shape[3],
    "outputs": layer.shape[2],
    "degrees": layer.shape[0],
    "bias": layer.bias.is_some(),
    "input": layer.input.grid(),
    "output": layer.output.grid(),
});

impl ComplexConvConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device, or if a count or
    /// the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<ComplexConv, Error> {
        check_channels(self.channels)?;
        let [input, output] = spectral_plans::plans(&self.input, self.output.as_ref(), device)?;
        let [inputs, outputs] = self.channels;
        let shape = [input.band_limit().min(output.band_limit()), 2, outputs, inputs];
        check_range(
            "the number of weights",
            shape.into_iter().fold(1, usize::saturating_mul),
            1,
            limits::WEIGHTS,
        )?;
        let std = check_positive("the gain", self.gain)? / (2.0 * inputs as f64).sqrt();
        let initializer =
            self.initializer.clone().unwrap_or(Initializer::Normal { mean: 0.0, std });
        Ok(ComplexConv {
            weights: initializer.init_with(shape, Some(inputs), Some(outputs), device),
            bias: self.bias.then(|| per_channel(outputs, 0.0, device)),
            input,
            output,
            shape,
            precision: Precision::Exact,
        })
    }
}

impl ComplexConv {
    /// Takes `[batch, inputs, rows, columns]` to `[batch, outputs, rows, columns]` on the output's
    /// grid.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let [_, _, outputs, inputs] = self.shape;
        let from = signal_shape(&self.input, inputs);
        let to = signal_shape(&self.output, outputs);
        on_batch(input, [&from, &to], |input| self.convolve(self.input.forward(input)))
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
        let [input, output] = spectral_plans::plans_at(self.shape[0], [input, output], device)?;
        Ok(Self { input, output, ..self })
    }

    /// The output, and the input on the output's grid, from one analysis. Both plans have one
    /// band-limit, and the input is not empty.
    #[cfg(feature = "torch")]
    pub(crate) fn forward_and_resample(&self, input: Tensor<4>) -> [Tensor<4>; 2] {
        let stored = input.dtype();
        let coefficients =
            self.input.forward(ops::cast_for_kernel(input, ops::full_precision(stored)));
        [self.convolve(coefficients.clone()), self.output.inverse(coefficients)]
            .map(|signal| ops::cast_for_kernel(signal, stored))
    }

    #[track_caller]
    fn convolve(&self, coefficients: ComplexTensor<4>) -> Tensor<4> {
        check_parameter("weights", &self.weights.dims(), &self.shape);
        let [degrees, _, outputs, inputs] = self.shape;
        let dtype = coefficients.dtype();
        // A and B give a plane each for every output, which `join_halves` adds up as A·x + i·B·x.
        let mixing = spectral_plans::mixing([(&self.input, inputs), (&self.output, 2 * outputs)])
            .with_precision(self.precision);
        let bias = spectral_plans::bias(self.bias.as_ref(), &self.output, outputs, dtype);
        let monopoles = bias
            .monopoles
            .clone()
            .map(|real_parts| Tensor::cat(vec![real_parts.clone(), real_parts.zeros_like()], 0));
        let matrices = ops::cast(self.weights.val(), dtype).reshape([degrees, 2 * outputs, inputs]);
        let mixed =
            ops::join_halves(mixing.apply(coefficients.into_interleaved(), matrices, monopoles));
        bias.finish(self.output.inverse(ComplexTensor::from_interleaved(mixed)))
    }
}
