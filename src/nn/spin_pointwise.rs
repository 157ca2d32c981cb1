//! A nonlinearity and a normalisation for signals with spin.
//!
//! A rotation turns the phase of each sample by its own angle. Both layers only scale the modulus.

use std::f64::consts::FRAC_1_SQRT_2;

use burn::{
    config::Config,
    module::{Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    AreaMean, AreaMeanConfig,
    channels::{channel_values, per_channel},
    checks::{check_channels, check_input},
    display::one_line,
};
use crate::{
    ComplexTensor, Error, Grid, ShtConfig,
    error::check_positive,
    ops::{self, Norm},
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
        on_fields(input, self.sizes, [rows, columns], |fields| {
            let dtype = ops::full_precision(fields.dtype());
            let bias = channel_values("a bias", &self.bias, fields.dims()[1], dtype);
            ops::modulus_relu(fields, bias, self.epsilon)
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
        on_fields(input, self.sizes, self.mean.grid().shape(), |fields| {
            let shape @ [batch, count, samples, _] = fields.dims();
            let dtype = ops::full_precision(fields.dtype());
            // The mean square of the floats is half of that of the complex numbers.
            let gain = channel_values("a gain", &self.gain, count, dtype) * FRAC_1_SQRT_2;
            let norm = Norm {
                integral: self.mean.integral().over_both_parts(),
                groups: count,
                epsilon: self.epsilon / 2.0,
                is_centred: false,
            };
            let bias = Tensor::zeros([count], (&fields.device(), dtype));
            let floats = ops::reshape(fields, [batch, count, 1, 2 * samples]);
            ops::reshape(norm.apply(floats, gain, bias), shape)
        })
    }

    /// Moves the layer to the transform's grid. It keeps its parameters.
    ///
    /// # Errors
    /// If the grid is invalid, or the device cannot take a field on it.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        Ok(Self { mean: AreaMeanConfig::new(transform.grid().clone()).init(device)?, ..self })
    }
}

/// Applies `layer` to the signal's real and imaginary parts, as `[batch, fields, samples, 2]`.
#[track_caller]
fn on_fields(
    input: ComplexTensor<5>,
    [spins, channels]: [usize; 2],
    [rows, columns]: [usize; 2],
    layer: impl FnOnce(Tensor<4>) -> Tensor<4>,
) -> ComplexTensor<5> {
    let shape = input.dims();
    check_input(&shape, &[spins, channels, rows, columns]);
    if shape.contains(&0) {
        return input;
    }
    let floats = input.into_interleaved();
    let of_floats = floats.dims();
    let fields = ops::reshape_for_kernel(floats, [shape[0], spins * channels, rows * columns, 2]);
    ComplexTensor::from_interleaved(ops::reshape_for_kernel(layer(fields), of_floats))
}
