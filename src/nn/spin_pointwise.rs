//! A nonlinearity and a normalisation for signals with spin.
//!
//! A rotation turns the phase of each sample by its own angle. Both layers only scale the modulus.

use burn::{
    config::Config,
    module::{Module, Param},
    tensor::{Device, Tensor, activation::relu},
};

use super::{
    AreaMean, AreaMeanConfig,
    channels::{at_every_sample, channel_values, per_channel},
    checks::{check_channels, check_input},
    display::one_line,
};
use crate::{
    ComplexTensor, Error, Grid,
    error::check_positive,
    ops::{self, Shrunk, elementary::root},
};

/// The options from which `init` builds a [`SpinRelu`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SpinReluConfig {
    /// How many spins the signal has.
    pub spin_count: usize,
    /// The channels of each spin.
    pub channels: usize,
    /// Added to |z|² under the root, so that zero has a gradient.
    #[config(default = 1e-6)]
    pub epsilon: f64,
}

/// z ↦ z · ReLU(|z| + b) / |z|, with a learnt b for each spin and channel.
///
/// b starts at 0, where the layer is the identity and so keeps the scale.
///
/// ```
/// # use burn::tensor::{Device};
/// # use burn_harmonics::{ComplexTensor, nn::*};
/// # let device = Device::flex();
/// let relu = SpinReluConfig::new(2, 4).init(&device)?;
/// assert_eq!(relu.forward(ComplexTensor::zeros([1, 2, 4, 6, 11], &device)).dims(), [1, 2, 4, 6, 11]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct SpinRelu {
    /// The bias b of each channel, sorted by spin and then by channel.
    pub bias: Param<Tensor<1>>,
    sizes: [usize; 2],
    epsilon: f64,
}

one_line!(SpinRelu, |layer| {
    "spins": layer.sizes[0],
    "channels": layer.sizes[1],
    "epsilon": layer.epsilon,
});

impl SpinReluConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If a count or epsilon is out of range.
    pub fn init(&self, device: &Device) -> Result<SpinRelu, Error> {
        let count = self.spin_count.saturating_mul(self.channels);
        check_channels([count])?;
        let epsilon = check_positive("epsilon", self.epsilon)?;
        Ok(SpinRelu {
            bias: per_channel(count, 0.0, device),
            sizes: [self.spin_count, self.channels],
            epsilon,
        })
    }
}

impl SpinRelu {
    /// Applies the layer to `[batch, spins, channels, rows, columns]`. The output has the same
    /// shape.
    #[track_caller]
    pub fn forward(&self, input: ComplexTensor<5>) -> ComplexTensor<5> {
        let [.., rows, columns] = input.dims();
        rescale(input, self.sizes, [rows, columns], |fields| {
            let Shrunk { values, divisor, epsilon } =
                Shrunk::new(fields.into_interleaved(), [3, 2], self.epsilon);
            let modulus = root(ComplexTensor::from_interleaved(values).norm_sqr() + epsilon);
            let bias = channel_values("a bias", &self.bias, modulus.dims()[1], modulus.dtype());
            let bias = bias.unsqueeze::<2>() / divisor.flatten(1, 3);
            relu(at_every_sample(bias, modulus.dims()) / modulus + 1.0)
        })
    }
}

/// The options from which `init` builds a [`SpinNorm`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SpinNormConfig {
    /// The grid that the signal is sampled on.
    pub grid: Grid,
    /// How many spins the signal has.
    pub spin_count: usize,
    /// The channels of each spin.
    pub channels: usize,
    /// The small number that is added to the mean square under the root.
    #[config(default = 1e-5)]
    pub epsilon: f64,
}

/// z ↦ gain · z / √(mean |z|² + ε), with the mean by area over each field, and a learnt gain.
///
/// It subtracts no mean, because a constant has no spin.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{ComplexTensor, Grid, nn::*};
/// # let device = Device::flex();
/// let norm = SpinNormConfig::new(Grid::gl(6), 1, 1).init(&device)?;
/// let sevens = ComplexTensor::from_real(Tensor::full([1, 1, 1, 6, 11], 7.0, &device));
/// assert!((norm.forward(sevens).abs().max().into_scalar::<f32>() - 1.0).abs() < 1e-5);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct SpinNorm {
    /// The gain of each channel, sorted by spin and then by channel.
    pub gain: Param<Tensor<1>>,
    mean: AreaMean,
    sizes: [usize; 2],
    epsilon: f64,
}

one_line!(SpinNorm, |layer| {
    "spins": layer.sizes[0],
    "channels": layer.sizes[1],
    "epsilon": layer.epsilon,
    "grid": layer.mean.grid(),
});

impl SpinNormConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the grid is invalid or the device cannot take a field on it, or if a count or epsilon is
    /// out of range.
    pub fn init(&self, device: &Device) -> Result<SpinNorm, Error> {
        let count = self.spin_count.saturating_mul(self.channels);
        check_channels([count])?;
        Ok(SpinNorm {
            gain: per_channel(count, 1.0, device),
            mean: AreaMeanConfig::new(self.grid.clone()).init(device)?,
            sizes: [self.spin_count, self.channels],
            epsilon: check_positive("epsilon", self.epsilon)?,
        })
    }
}

impl SpinNorm {
    /// Applies the layer to `[batch, spins, channels, rows, columns]`. The output has the same
    /// shape.
    #[track_caller]
    pub fn forward(&self, input: ComplexTensor<5>) -> ComplexTensor<5> {
        rescale(input, self.sizes, self.mean.grid().shape(), |fields| {
            let shape = fields.dims();
            let Shrunk { values, divisor, epsilon } =
                Shrunk::new(fields.into_interleaved(), [3, 2], self.epsilon);
            let squares = ComplexTensor::from_interleaved(values).norm_sqr();
            let size = root(self.mean.forward(squares) + epsilon.flatten(1, 3));
            let gain = channel_values("a gain", &self.gain, shape[1], size.dtype());
            at_every_sample(gain.unsqueeze() / size / divisor.flatten(1, 3), shape)
        })
    }
}

/// Multiplies by real `factors` of the fields, both `[batch, fields, rows, columns]`.
#[track_caller]
fn rescale(
    input: ComplexTensor<5>,
    [spins, channels]: [usize; 2],
    [rows, columns]: [usize; 2],
    factors: impl FnOnce(ComplexTensor<4>) -> Tensor<4>,
) -> ComplexTensor<5> {
    let shape = input.dims();
    check_input(&shape, &[spins, channels, rows, columns]);
    if shape.contains(&0) {
        return input;
    }
    let fields = input.reshape([shape[0], spins * channels, rows, columns]);
    let scaled = ops::in_full_precision(fields.into_interleaved(), |floats| {
        let fields = ComplexTensor::from_interleaved(floats);
        (fields.clone() * factors(fields)).into_interleaved()
    });
    ComplexTensor::from_interleaved(scaled).reshape(shape)
}
