//! The spherical Fourier neural operator: spectral convolutions between pointwise layers.

use std::f64::consts::FRAC_1_SQRT_2;

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    nn::activation::{Activation, ActivationConfig},
    tensor::{Device, Tensor},
};

use super::{
    AreaNorm, AreaNormConfig, SphereConv, SphereConvConfig,
    mixing::{add_bias, check_channels, on_batch, per_channel},
};
use crate::{
    Error, ShtConfig,
    error::{check_positive, check_range},
    util::limits,
};

/// Mixes the channels of each sample on its own.
#[derive(Module, Debug)]
struct Pointwise {
    /// `[1, outputs, inputs]`.
    weights: Param<Tensor<3>>,
    bias: Param<Tensor<1>>,
}

impl Pointwise {
    fn new([inputs, outputs]: [usize; 2], gain: f64, device: &Device) -> Result<Self, Error> {
        check_channels([inputs, outputs])?;
        check_range("the number of weights", inputs.saturating_mul(outputs), 1, limits::WEIGHTS)?;
        let normal = Initializer::Normal { mean: 0.0, std: gain / (inputs as f64).sqrt() };
        Ok(Self {
            weights: normal.init([1, outputs, inputs], device),
            bias: per_channel(outputs, 0.0, device),
        })
    }

    #[track_caller]
    fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let ([batch, _, rows, columns], [_, outputs, inputs]) = (input.dims(), self.weights.dims());
        on_batch(input, [&[inputs, rows, columns], &[outputs, rows, columns]], |input| {
            let mixed = self.weights.val().cast(input.dtype()).matmul(input.flatten(2, 3));
            add_bias(mixed.reshape([batch, outputs, rows, columns]), Some(&self.bias))
        })
    }
}

/// Describes an [`SfnoBlock`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SfnoBlockConfig {
    /// The grid, and the degrees that the convolution has.
    pub transform: ShtConfig,
    /// The channels of the input and of the output.
    pub channels: usize,
    /// As for [`SphereConvConfig`].
    pub anchors: Option<usize>,
    /// Whether the branch starts with an [`AreaNorm`]. That steadies a deep model, but hides the
    /// input's amplitude from it.
    #[config(default = false)]
    pub norm: bool,
    /// The nonlinearity.
    #[config(default = "ActivationConfig::Gelu")]
    pub activation: ActivationConfig,
    /// The gain of the branch's last layer at the start. Use 1/√n in a stack of n blocks.
    #[config(default = 1.0)]
    pub gain: f64,
}

/// x + V · σ(conv(x) + W · x), where V and W mix the channels of each sample.
///
/// W carries the detail above the convolution's band-limit.
#[derive(Module, Debug)]
pub struct SfnoBlock {
    norm: Option<AreaNorm>,
    conv: SphereConv,
    skip: Pointwise,
    activation: Activation,
    mix: Pointwise,
}

impl SfnoBlockConfig {
    /// Builds the block.
    ///
    /// # Errors
    /// As for [`SphereConvConfig::init`].
    pub fn init(&self, device: &Device) -> Result<SfnoBlock, Error> {
        let channels = [self.channels; 2];
        let conv =
            SphereConvConfig::new(self.transform.clone(), channels).with_anchors(self.anchors);
        let norm = AreaNormConfig::new(self.transform.grid().clone(), self.channels);
        Ok(SfnoBlock {
            norm: self.norm.then(|| norm.init(device)).transpose()?,
            // The two paths add, so each starts with half of the variance.
            conv: conv.with_bias(false).with_gain(FRAC_1_SQRT_2).init(device)?,
            skip: Pointwise::new(channels, FRAC_1_SQRT_2, device)?,
            activation: self.activation.init(device),
            mix: Pointwise::new(channels, check_positive("the gain", self.gain)?, device)?,
        })
    }
}

impl SfnoBlock {
    /// Keeps the shape, `[batch, channels, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let x = self.norm.iter().fold(input.clone(), |x, norm| norm.forward(x));
        let hidden = self.conv.forward(x.clone()) + self.skip.forward(x);
        if input.dims()[0] == 0 {
            return hidden;
        }
        self.mix.forward(self.activation.forward(hidden)) + input
    }

    /// The same block on another grid. It keeps its parameters and its own band-limit.
    ///
    /// # Errors
    /// As for [`ShtConfig::init_real`] at that band-limit.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        Ok(Self {
            norm: self.norm.map(|norm| norm.with_grid(transform.grid(), device)).transpose()?,
            conv: self.conv.with_transform(transform, device)?,
            ..self
        })
    }
}

/// Describes an [`Sfno`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SfnoConfig {
    /// The grid, and the degrees that the convolutions have.
    pub transform: ShtConfig,
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// The channels between the blocks.
    #[config(default = 32)]
    pub width: usize,
    /// How many blocks there are.
    #[config(default = 4)]
    pub blocks: usize,
    /// As for [`SphereConvConfig`].
    pub anchors: Option<usize>,
    /// As for [`SfnoBlockConfig`].
    #[config(default = false)]
    pub norm: bool,
    /// The nonlinearity.
    #[config(default = "ActivationConfig::Gelu")]
    pub activation: ActivationConfig,
}

/// A pointwise encoder, some [`SfnoBlock`]s and a pointwise decoder.
///
/// No parameter belongs to a place, so a trained model runs on any grid that holds its band-limit.
/// It has no preferred axis either: give it latitude or relief as input channels if they matter.
#[derive(Module, Debug)]
pub struct Sfno {
    encoder: Pointwise,
    blocks: Vec<SfnoBlock>,
    decoder: Pointwise,
}

impl SfnoConfig {
    /// Builds the model.
    ///
    /// # Errors
    /// As for [`SfnoBlockConfig::init`], and if there are no blocks.
    pub fn init(&self, device: &Device) -> Result<Sfno, Error> {
        check_range("the number of blocks", self.blocks, 1, limits::CHANNELS)?;
        let block = SfnoBlockConfig::new(self.transform.clone(), self.width)
            .with_anchors(self.anchors)
            .with_norm(self.norm)
            .with_activation(self.activation.clone())
            .with_gain(1.0 / (self.blocks as f64).sqrt());
        Ok(Sfno {
            encoder: Pointwise::new([self.channels[0], self.width], 1.0, device)?,
            blocks: (0..self.blocks).map(|_| block.init(device)).collect::<Result<_, _>>()?,
            decoder: Pointwise::new([self.width, self.channels[1]], 1.0, device)?,
        })
    }
}

impl Sfno {
    /// `[batch, inputs, rows, columns]` to `[batch, outputs, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let hidden = self.encoder.forward(input);
        self.decoder.forward(self.blocks.iter().fold(hidden, |x, block| block.forward(x)))
    }

    /// The same model on another grid. It keeps its parameters and its own band-limit.
    ///
    /// # Errors
    /// As for [`SfnoBlock::with_transform`].
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        let blocks = self.blocks.into_iter().map(|block| block.with_transform(transform, device));
        Ok(Self { blocks: blocks.collect::<Result<_, _>>()?, ..self })
    }
}
