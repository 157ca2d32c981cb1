//! Convolutions onto SO(3).

use burn::{
    config::Config,
    module::{Initializer, Module},
    tensor::{Device, Tensor},
};

use super::{
    checks::on_batch,
    display::one_line,
    so3_filter::{FilterInput, FilterOptions, So3Filter},
    weights::WeightOptions,
};
use crate::{Error, RealSht, RealWigner, ShtConfig, WignerConfig};

/// The options from which `init` builds an [`So3Lift`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct So3LiftConfig {
    /// The input's grid and band-limit.
    pub input: ShtConfig,
    /// The output's grid, band-limit and N. The filters have the orders |n| < N.
    pub output: WignerConfig,
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// Learns only this many evenly spaced degrees, and interpolates linearly between them, which
    /// makes the filters local. Without it, every degree has weights of its own.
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

/// Convolution from S² to SO(3): y(R) = ∫ x(ω) ψ(R⁻¹ω) dω, for learnt filters ψ of any shape.
///
/// Rotating the input by Q gives y(Q⁻¹R).
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, WignerConfig, nn::*};
/// # let device = Device::flex();
/// let (sphere, so3) = (ShtConfig::new(Grid::gl(6)), WignerConfig::new(Grid::gl(4), 2));
/// let lift = So3LiftConfig::new(sphere, so3, [1, 8]).init(&device)?;
/// assert_eq!(lift.forward(Tensor::ones([2, 1, 6, 11], &device)).dims(), [2, 8, 3, 4, 7]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct So3Lift {
    /// The weights and the bias.
    pub filter: So3Filter,
    input: RealSht,
}

one_line!(So3Lift, |layer| {
    "inputs": layer.filter.channels[0],
    "outputs": layer.filter.channels[1],
    "degrees": layer.filter.weights.degrees(),
    "anchors": layer.filter.weights.anchors(),
    "azimuthal_limit": layer.filter.output.azimuthal_limit(),
    "bias": layer.filter.bias.is_some(),
    "input": layer.input.grid(),
    "output": layer.filter.output.grid(),
});

impl So3LiftConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the config of either transform is invalid, if the device cannot take its plan, or if a
    /// count or the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<So3Lift, Error> {
        let input: RealSht = self.input.shared_for_analysis(device)?;
        let options = FilterOptions {
            channels: self.channels,
            bias: self.bias,
            weights: WeightOptions {
                anchors: self.anchors,
                gain: self.gain,
                initializer: self.initializer.as_ref(),
            },
        };
        let filter = So3Filter::new(FilterInput::Sphere(&input), &self.output, options, device)?;
        Ok(So3Lift { filter, input })
    }
}

impl So3Lift {
    /// Takes `[batch, inputs, rows, columns]` to `[batch, outputs, γ, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<5> {
        let [rows, columns] = self.input.field_shape();
        let from = [self.filter.channels[0], rows, columns];
        on_batch(input, [&from, &self.filter.output_shape()], |input| {
            self.filter.apply(self.input.forward(input).into_interleaved())
        })
    }

    /// Moves the layer's input and its output to other grids. It keeps its parameters and its own band-limit.
    ///
    /// # Errors
    /// If a config is invalid at the layer's band-limit or has another N, or the device cannot take it.
    pub fn with_transforms(
        self,
        input: &ShtConfig,
        output: &WignerConfig,
        device: &Device,
    ) -> Result<Self, Error> {
        let input = input.clone().with_band_limit(self.filter.weights.degrees());
        let input: RealSht = input.shared_for_analysis(device)?;
        Ok(Self {
            filter: self.filter.with_plans(FilterInput::Sphere(&input), output, device)?,
            input,
        })
    }
}

/// The options from which `init` builds an [`So3Conv`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct So3ConvConfig {
    /// The input's grid, band-limit and N.
    pub input: WignerConfig,
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// The output's grid, band-limit and N, if they differ. With N = 1 the output is on the sphere.
    pub output: Option<WignerConfig>,
    /// Learns only this many evenly spaced degrees, and interpolates linearly between them, which
    /// makes the filters local. Without it, every degree has weights of its own.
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

/// Convolution on SO(3): y(R) = ∫ x(S) ψ(R⁻¹S) dS, for learnt filters ψ of any shape.
///
/// It commutes with x(R) ↦ x(Q⁻¹R) for every rotation Q.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, WignerConfig, nn::*};
/// # let device = Device::flex();
/// let conv = So3ConvConfig::new(WignerConfig::new(Grid::gl(4), 2), [8, 5]).init(&device)?;
/// assert_eq!(conv.forward(Tensor::ones([2, 8, 3, 4, 7], &device)).dims(), [2, 5, 3, 4, 7]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct So3Conv {
    /// The weights and the bias.
    pub filter: So3Filter,
    input: RealWigner,
}

one_line!(So3Conv, |layer| {
    "inputs": layer.filter.channels[0],
    "outputs": layer.filter.channels[1],
    "degrees": layer.filter.weights.degrees(),
    "anchors": layer.filter.weights.anchors(),
    "azimuthal_limit": layer.filter.output.azimuthal_limit(),
    "bias": layer.filter.bias.is_some(),
    "input": layer.input.grid(),
    "output": layer.filter.output.grid(),
});

impl So3ConvConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If [`WignerConfig::init_real`] refuses a transform's config or the device, or if a count or
    /// the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<So3Conv, Error> {
        let input = self.input.shared_for_analysis(device)?;
        let output = self.output.as_ref().unwrap_or(&self.input);
        let options = FilterOptions {
            channels: self.channels,
            bias: self.bias,
            weights: WeightOptions {
                anchors: self.anchors,
                gain: self.gain,
                initializer: self.initializer.as_ref(),
            },
        };
        let filter = So3Filter::new(FilterInput::So3(&input), output, options, device)?;
        Ok(So3Conv { filter, input })
    }
}

impl So3Conv {
    /// Convolves a signal of `[batch, channels, γ, rows, columns]`, from the input's sizes to the
    /// output's.
    #[track_caller]
    pub fn forward(&self, input: Tensor<5>) -> Tensor<5> {
        let [angles, rows, columns] = self.input.field_shape();
        let from = [self.filter.channels[0], angles, rows, columns];
        on_batch(input, [&from, &self.filter.output_shape()], |input| {
            self.filter.apply(self.input.forward(input).into_interleaved().flatten(1, 2))
        })
    }

    /// Moves both sides of the layer to one other grid, as [`with_transforms`](Self::with_transforms) does.
    ///
    /// # Errors
    /// Those of that method.
    pub fn with_transform(self, transform: &WignerConfig, device: &Device) -> Result<Self, Error> {
        self.with_transforms(transform, transform, device)
    }

    /// Moves the layer's input and its output to other grids. It keeps its parameters and its own band-limit.
    ///
    /// # Errors
    /// If a config is invalid at the layer's band-limit or has another N, or the device cannot take it.
    pub fn with_transforms(
        self,
        input: &WignerConfig,
        output: &WignerConfig,
        device: &Device,
    ) -> Result<Self, Error> {
        let input = input.clone().with_band_limit(self.filter.weights.degrees());
        let input: RealWigner = input.shared_for_analysis(device)?;
        Ok(Self {
            filter: self.filter.with_plans(FilterInput::So3(&input), output, device)?,
            input,
        })
    }
}
