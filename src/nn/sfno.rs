//! The spherical Fourier neural operator: spectral convolutions between pointwise layers.

use std::f64::consts::FRAC_1_SQRT_2;

use burn::{
    config::Config,
    module::{Initializer, Module},
    nn::activation::{Activation, ActivationConfig},
    tensor::{Device, Tensor},
};

use super::{
    AreaNorm, AreaNormConfig, Pointwise, PointwiseConfig, SphereConv, SphereConvConfig,
    activation::before_product,
};
use crate::{
    Error, ShtConfig,
    error::check_range,
    ops::{Nonlinearity, Precision},
    util::limits,
};

/// The options from which `init` builds an [`SfnoBlock`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SfnoBlockConfig {
    /// The grid, and the degrees that the convolution has.
    pub transform: ShtConfig,
    /// The channels of the input and of the output.
    pub channels: usize,
    /// Learns only this many evenly spaced degrees in each convolution, and interpolates linearly
    /// between them, which makes the filters local. Without it, every degree has weights of its
    /// own.
    pub anchors: Option<usize>,
    /// Whether the branch starts with an [`AreaNorm`]. That steadies a deep model, but hides the
    /// input's amplitude from it.
    #[config(default = false)]
    pub norm: bool,
    /// The activation function that each block applies.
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
    /// The norm that the branch starts with, if the config asks for one.
    pub norm: Option<AreaNorm>,
    /// The convolution. It has no bias.
    pub conv: SphereConv,
    /// The matrix W of the block's formula, on the skip connection.
    pub skip: Pointwise,
    /// The activation σ. GELU and ReLU are applied inside the product with V, so they are the fastest.
    pub activation: Activation,
    /// The matrix V of the block's formula, which mixes the channels after the activation.
    pub mix: Pointwise,
}

impl SfnoBlockConfig {
    /// Builds the block.
    ///
    /// # Errors
    /// If the transform's config is invalid, the device cannot take its plan, or a count is out of
    /// range.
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
    /// Applies the block to `[batch, channels, rows, columns]`. The output has the same shape.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        self.mix.precision().with_storage(input, |input| {
            let x = if let Some(norm) = &self.norm {
                norm.forward(input.clone())
            } else {
                input.clone()
            };
            let branch = self.conv.forward(x.clone());
            let hidden = self.skip.between(x, Nonlinearity::Identity, Some(branch));
            let (hidden, nonlinearity) = before_product(&self.activation, hidden);
            self.mix.between(hidden, nonlinearity, Some(input))
        })
    }

    /// Gives the block's products another [`Precision`].
    #[must_use]
    pub fn with_precision(self, precision: Precision) -> Self {
        Self {
            conv: self.conv.with_precision(precision),
            skip: self.skip.with_precision(precision),
            mix: self.mix.with_precision(precision),
            ..self
        }
    }

    /// Moves the block to another grid. It keeps its parameters and its own band-limit.
    ///
    /// # Errors
    /// If the new transform's config is invalid at the layer's band-limit, or the device cannot
    /// take it.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        Ok(Self {
            norm: self.norm.map(|norm| norm.with_transform(transform, device)).transpose()?,
            conv: self.conv.with_transform(transform, device)?,
            ..self
        })
    }
}

/// The options from which `init` builds an [`Sfno`].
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
    /// Learns only this many evenly spaced degrees in each convolution, and interpolates linearly
    /// between them, which makes the filters local. Without it, every degree has weights of its
    /// own.
    pub anchors: Option<usize>,
    /// Whether each block has an [`AreaNorm`], which normalises by area.
    #[config(default = false)]
    pub norm: bool,
    /// The activation function that each block applies.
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
    /// The first layer, which takes the input's channels to the width.
    pub encoder: Pointwise,
    /// The blocks, in the order in which they run.
    pub blocks: Vec<SfnoBlock>,
    /// The last layer, which takes the width to the output's channels.
    pub decoder: Pointwise,
}

impl SfnoConfig {
    /// Builds the model.
    ///
    /// # Errors
    /// If the transform's config is invalid, the device cannot take its plan, a count is out of
    /// range, or there are no blocks.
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
    /// Takes `[batch, inputs, rows, columns]` to `[batch, outputs, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let dtype = input.dtype();
        let stored = self.encoder.precision().storage(dtype, &input.device());
        let hidden = self.encoder.forward_into(input, stored);
        self.decoder
            .forward_into(self.blocks.iter().fold(hidden, |x, block| block.forward(x)), dtype)
    }

    /// Gives all of the model's products another [`Precision`].
    #[must_use]
    pub fn with_precision(self, precision: Precision) -> Self {
        Self {
            encoder: self.encoder.with_precision(precision),
            blocks: self.blocks.into_iter().map(|block| block.with_precision(precision)).collect(),
            decoder: self.decoder.with_precision(precision),
        }
    }

    /// Moves the model to another grid. It keeps its parameters and its own band-limit.
    ///
    /// # Errors
    /// If the new transform's config is invalid at the model's band-limit, or the device cannot
    /// take it.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        let blocks = self.blocks.into_iter().map(|block| block.with_transform(transform, device));
        Ok(Self { blocks: blocks.collect::<Result<_, _>>()?, ..self })
    }
}
