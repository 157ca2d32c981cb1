//! The spherical Fourier neural operator: spectral convolutions between pointwise layers.

use std::f64::consts::FRAC_1_SQRT_2;

use burn::{
    config::Config,
    module::{Initializer, Module},
    nn::activation::{Activation, ActivationConfig},
    tensor::{Device, Tensor},
};

use super::{AreaNorm, AreaNormConfig, Pointwise, PointwiseConfig, SphereConv, SphereConvConfig};
use crate::{
    Error, ShtConfig,
    error::check_range,
    ops::{self, Nonlinearity},
    util::limits,
};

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
    /// Draws every matrix of weights, in the place of the defaults, which keep the scale with depth.
    pub initializer: Option<Initializer>,
}

/// x + V · σ(conv(x) + W · x), where V and W mix the channels of each sample.
///
/// W carries the detail above the convolution's band-limit.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let block = SfnoBlockConfig::new(ShtConfig::new(Grid::gl(6)), 4).with_norm(true).init(&device)?;
/// assert_eq!(block.forward(Tensor::ones([2, 4, 6, 11], &device)).dims(), [2, 4, 6, 11]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct SfnoBlock {
    /// What the branch starts with, if anything.
    pub norm: Option<AreaNorm>,
    /// The convolution. It has no bias.
    pub conv: SphereConv,
    /// W.
    pub skip: Pointwise,
    /// σ. The CPU applies GELU and ReLU within V, which is faster than any other.
    pub activation: Activation,
    /// V.
    pub mix: Pointwise,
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
        let pointwise = PointwiseConfig::new(channels).with_initializer(self.initializer.clone());
        Ok(SfnoBlock {
            norm: self.norm.then(|| norm.init(device)).transpose()?,
            // The two paths add, so each starts with half of the variance.
            conv: conv
                .with_bias(false)
                .with_gain(FRAC_1_SQRT_2)
                .with_initializer(self.initializer.clone())
                .init(device)?,
            skip: pointwise.clone().with_gain(FRAC_1_SQRT_2).init(device)?,
            activation: self.activation.init(device),
            mix: pointwise.with_gain(self.gain).init(device)?,
        })
    }
}

impl SfnoBlock {
    /// Keeps the shape, `[batch, channels, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        ops::in_full_precision(input, |input| {
            let x = if let Some(norm) = &self.norm {
                norm.forward(input.clone())
            } else {
                input.clone()
            };
            let branch = self.conv.forward(x.clone());
            let hidden = self.skip.between(x, Nonlinearity::Identity, Some(branch));
            let (hidden, nonlinearity) = match &self.activation {
                _ if input.dims()[0] == 0 => return hidden,
                Activation::Gelu(gelu) if !gelu.approximate => (hidden, Nonlinearity::Gelu),
                Activation::Relu(_) => (hidden, Nonlinearity::Relu),
                other => (other.forward(hidden), Nonlinearity::Identity),
            };
            self.mix.between(hidden, nonlinearity, Some(input))
        })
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
    /// Draws every matrix of weights, in the place of the defaults, which keep the scale with depth.
    pub initializer: Option<Initializer>,
}

/// A pointwise encoder, some [`SfnoBlock`]s and a pointwise decoder.
///
/// No parameter belongs to a place, so a trained model runs on any grid that holds its band-limit.
/// It has no preferred axis either: give it latitude or relief as input channels if they matter.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let coarse = ShtConfig::new(Grid::clenshaw_curtis(9, 16)).with_band_limit(6);
/// let model = SfnoConfig::new(coarse, [3, 1]).with_width(8).init(&device)?;
/// let model = model.with_transform(&ShtConfig::new(Grid::healpix(4)), &device)?;
/// assert_eq!(model.forward(Tensor::ones([2, 3, 1, 192], &device)).dims(), [2, 1, 1, 192]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct Sfno {
    /// From the input's channels to the width.
    pub encoder: Pointwise,
    /// In the order in which they run.
    pub blocks: Vec<SfnoBlock>,
    /// From the width to the output's channels.
    pub decoder: Pointwise,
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
            .with_initializer(self.initializer.clone())
            .with_activation(self.activation.clone())
            .with_gain(1.0 / (self.blocks as f64).sqrt());
        let pointwise = |channels| {
            PointwiseConfig::new(channels).with_initializer(self.initializer.clone()).init(device)
        };
        Ok(Sfno {
            encoder: pointwise([self.channels[0], self.width])?,
            blocks: (0..self.blocks).map(|_| block.init(device)).collect::<Result<_, _>>()?,
            decoder: pointwise([self.width, self.channels[1]])?,
        })
    }
}

impl Sfno {
    /// `[batch, inputs, rows, columns]` to `[batch, outputs, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        ops::in_full_precision(input, |input| {
            let hidden = self.encoder.forward(input);
            self.decoder.forward(self.blocks.iter().fold(hidden, |x, block| block.forward(x)))
        })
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
