//! Batch normalisation that weighs each sample by its area.

use burn::{
    config::Config,
    module::{Flag, Module, Param, RunningState},
    tensor::{Device, Tensor},
};

use super::{
    AreaMean, AreaMeanConfig,
    channels::{channel_values, per_channel},
    checks::{check_channels, check_parameter},
    display::one_line,
};
use crate::{
    Error, Grid, ShtConfig,
    error::check_positive,
    ops::{self, Norm},
};

/// The options from which `init` builds an [`AreaBatchNorm`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AreaBatchNormConfig {
    /// The grid that the signal is sampled on.
    pub grid: Grid,
    /// How many channels the signal has.
    pub channels: usize,
    /// The small number that is added to the variance under the root.
    #[config(default = 1e-5)]
    pub epsilon: f64,
    /// The share of each batch in the running statistics, from 0 to 1.
    #[config(default = 0.1)]
    pub momentum: f64,
}

/// y = gain · (x − μ) / √(σ² + ε) + bias, with μ and σ² by area over the whole batch of each channel.
///
/// Burn's `BatchNorm` counts every sample alike, so its statistics favour the poles, and change when the
/// signal is rotated. These do not, as long as the grid integrates the signal's square exactly.
///
/// Like Burn's, the layer trains when its input is on an autodiff device, unless it is frozen. It then takes
/// the batch's own statistics, and moves the running ones towards them. Otherwise it takes the running ones.
///
/// ```
/// # use burn::{module::Module, tensor::{Device, Tensor}};
/// # use burn_harmonics::{Grid, nn::*};
/// let device = Device::flex().autodiff();
/// let norm = AreaBatchNormConfig::new(Grid::gl(6), 1).with_momentum(1.0).init(&device)?;
/// let batch = Tensor::<1>::from_floats([1.0, 5.0], &device).reshape([2, 1, 1, 1]).expand([2, 1, 6, 11]);
/// norm.forward::<4>(batch); // The mean is 3, and the variance 4.
/// let output = norm.valid().forward(Tensor::<4>::full([1, 1, 6, 11], 7.0, &Device::flex()));
/// assert!((output.max().into_scalar::<f32>() - 2.0).abs() < 1e-4);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct AreaBatchNorm {
    /// The factor on each normalised channel, as `[channels]`.
    pub gain: Param<Tensor<1>>,
    /// The value that is then added to each channel, as `[channels]`.
    pub bias: Param<Tensor<1>>,
    /// The running mean of each channel.
    pub running_mean: RunningState<Tensor<1>>,
    /// The running variance of each channel.
    pub running_variance: RunningState<Tensor<1>>,
    /// Freezing the layer turns this off.
    training: Param<Flag>,
    mean: AreaMean,
    channels: usize,
    epsilon: f64,
    momentum: f64,
}

one_line!(AreaBatchNorm, |layer| {
    "channels": layer.channels,
    "momentum": layer.momentum,
    "epsilon": layer.epsilon,
    "grid": layer.mean.grid(),
});

impl AreaBatchNormConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the grid is invalid or the device cannot take a field on it, or if a number is out of range.
    pub fn init(&self, device: &Device) -> Result<AreaBatchNorm, Error> {
        let &Self { channels, momentum, .. } = self;
        check_channels([channels])?;
        if !(0.0..=1.0).contains(&momentum) {
            let expected = "from 0 to 1";
            return Err(Error::InvalidValue { name: "the momentum", value: momentum, expected });
        }
        Ok(AreaBatchNorm {
            mean: AreaMeanConfig::new(self.grid.clone()).init(device)?,
            epsilon: check_positive("epsilon", self.epsilon)?,
            gain: per_channel(channels, 1.0, device),
            bias: per_channel(channels, 0.0, device),
            running_mean: RunningState::new(Tensor::zeros([channels], device)),
            running_variance: RunningState::new(Tensor::ones([channels], device)),
            training: Param::from_bool(true),
            channels,
            momentum,
        })
    }
}

impl AreaBatchNorm {
    /// Normalises a signal of `[batch, channels, rows, columns]`, or of
    /// `[batch, channels, γ, rows, columns]` on SO(3). The output has the input's shape.
    #[track_caller]
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        let found = input.dims();
        let channels = self.channels;
        let Some(shape) = self.mean.in_spheres(&input, channels) else { return input };
        let dtype = ops::full_precision(input.dtype());
        let gain = channel_values("a gain", &self.gain, channels, dtype);
        let bias = channel_values("a bias", &self.bias, channels, dtype);
        if input.device().is_autodiff() && self.training.is_enabled() {
            self.track_statistics(ops::cast(input.clone().without_autodiff(), dtype));
            let norm = Norm {
                integral: self.mean.integral().clone(),
                groups: channels,
                epsilon: self.epsilon,
                is_centred: true,
            };
            let output = norm.apply_over_batch(ops::reshape_for_kernel(input, shape), gain, bias);
            return ops::reshape_for_kernel(output, found);
        }

        let [mean, variance] = [&self.running_mean, &self.running_variance].map(|state| {
            let values = state.value().to_device(&input.device()).without_autodiff();
            check_parameter("running statistics", &values.dims(), &[channels]);
            ops::cast(values, dtype)
        });
        let [mean, factor, bias] =
            [mean, gain / (variance + self.epsilon).sqrt(), bias].map(by_channel);
        ops::in_full_precision(input, |x| {
            let formula = [x, mean, factor, bias];
            let [y] =
                ops::elementwise(formula, |[x, mean, factor, bias]| [(x - mean) * factor + bias]);
            y
        })
    }

    /// Moves the layer to the transform's grid. It keeps its parameters and its running statistics.
    ///
    /// # Errors
    /// If the grid is invalid, or the device cannot take a field on it.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        Ok(Self { mean: AreaMeanConfig::new(transform.grid().clone()).init(device)?, ..self })
    }

    /// Moves the running statistics towards those of a batch that is outside autodiff.
    fn track_statistics<const D: usize>(&self, x: Tensor<D>) {
        let over_batch = |values: Tensor<D>| {
            let share = (values.dims()[0] as f64).recip();
            ops::long_sum(self.mean.forward(values), 0).squeeze_dim::<1>(0) * share
        };
        let mean = over_batch(x.clone());
        let [squares] =
            ops::elementwise([x, by_channel(mean.clone())], |[x, mean]| [(x - mean).square()]);
        for (state, found) in
            [(&self.running_mean, mean), (&self.running_variance, over_batch(squares))]
        {
            let old = state.value_sync().to_device(&found.device().autodiff());
            let found = ops::cast(found, old.dtype());
            state.update((old * (1.0 - self.momentum) + found * self.momentum).detach());
        }
    }
}

/// Shapes a value for each channel so that it broadcasts against a signal.
fn by_channel<const D: usize>(values: Tensor<1>) -> Tensor<D> {
    let [channels] = values.dims();
    values.reshape(std::array::from_fn::<_, D, _>(|axis| if axis == 1 { channels } else { 1 }))
}
