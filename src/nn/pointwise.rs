//! Mixes the channels of each sample on its own.

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    tensor::{DType, Device, Tensor},
};

use super::{
    channels::{channel_values, per_channel},
    checks::{check_channels, check_parameter, on_stored_batch},
    display::one_line,
    weights::initialize,
};
use crate::{
    Error,
    error::{check_positive, check_range},
    ops::{self, Nonlinearity, PointwiseMap, PointwiseOperands, Precision},
    util::limits,
};

/// The options from which `init` builds a [`Pointwise`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct PointwiseConfig {
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// Whether it learns a constant for each output channel.
    #[config(default = true)]
    pub bias: bool,
    /// The root mean square of the output over that of the input, at the start.
    #[config(default = 1.0)]
    pub gain: f64,
    /// Draws the weights in the place of `gain`. Its fans are the columns and the rows of one matrix.
    pub initializer: Option<Initializer>,
}

/// y = W · x + b at each sample, on any grid: a 1 × 1 convolution.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::nn::*;
/// # let device = Device::flex();
/// let layer = PointwiseConfig::new([3, 8]).init(&device)?;
/// assert_eq!(layer.forward(Tensor::ones([2, 3, 1, 192], &device)).dims(), [2, 8, 1, 192]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct Pointwise {
    /// The matrix over the channels, as `[1, outputs, inputs]`.
    pub weights: Param<Tensor<3>>,
    /// The bias of each output channel, as `[outputs]`.
    pub bias: Option<Param<Tensor<1>>>,
    channels: [usize; 2],
    #[module(skip)]
    precision: Precision,
}

one_line!(Pointwise, |layer| {
    "inputs": layer.channels[0],
    "outputs": layer.channels[1],
    "bias": layer.bias.is_some(),
});

impl PointwiseConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If a count or the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<Pointwise, Error> {
        let [inputs, outputs] = self.channels;
        check_channels(self.channels)?;
        ops::find_device(device)?;
        check_range("the number of weights", inputs.saturating_mul(outputs), 1, limits::WEIGHTS)?;
        let normal = Initializer::Normal {
            mean: 0.0,
            std: check_positive("the gain", self.gain)? / (inputs as f64).sqrt(),
        };
        Ok(Pointwise {
            weights: initialize(
                self.initializer.as_ref().unwrap_or(&normal),
                [1, outputs, inputs],
                device,
            ),
            bias: self.bias.then(|| per_channel(outputs, 0.0, device)),
            channels: self.channels,
            precision: Precision::Exact,
        })
    }
}

impl Pointwise {
    /// Takes `[batch, inputs, rows, columns]` to `[batch, outputs, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let dtype = input.dtype();
        self.forward_into(input, dtype)
    }

    /// The output plus `addend`, which has the output's shape. The sum takes no pass of its own.
    #[track_caller]
    pub fn forward_and_add(&self, input: Tensor<4>, addend: Tensor<4>) -> Tensor<4> {
        let (input, dtype) = Self::beside(input, Some(&addend));
        self.apply(input, Nonlinearity::Identity, Some(addend), dtype)
    }

    /// Casts an input to f64 if the addend has that type. Returns it with the type of the result.
    pub(super) fn beside(input: Tensor<4>, addend: Option<&Tensor<4>>) -> (Tensor<4>, DType) {
        let of_addend = addend.map_or(input.dtype(), Tensor::dtype);
        let dtype = ops::common_type(input.dtype(), of_addend);
        (if dtype == DType::F64 { ops::cast(input, dtype) } else { input }, dtype)
    }

    /// Gives the layer's products another [`Precision`].
    #[must_use]
    pub fn with_precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    pub(crate) fn precision(&self) -> Precision {
        self.precision
    }

    /// Applies the layer, and stores its output in `dtype`. That is f64 if, and only if, the input is.
    #[track_caller]
    pub(crate) fn forward_into(&self, input: Tensor<4>, dtype: DType) -> Tensor<4> {
        self.apply(input, Nonlinearity::Identity, None, dtype)
    }

    /// The layer after a nonlinearity, plus a tensor that is like its output.
    #[track_caller]
    pub(crate) fn between(
        &self,
        input: Tensor<4>,
        nonlinearity: Nonlinearity,
        addend: Option<Tensor<4>>,
    ) -> Tensor<4> {
        let dtype = input.dtype();
        self.apply(input, nonlinearity, addend, dtype)
    }

    #[track_caller]
    pub(super) fn apply(
        &self,
        input: Tensor<4>,
        nonlinearity: Nonlinearity,
        addend: Option<Tensor<4>>,
        dtype: DType,
    ) -> Tensor<4> {
        let [batch, _, rows, columns] = input.dims();
        let [inputs, outputs] = self.channels;
        let shapes: [&[usize]; 2] = [&[inputs, rows, columns], &[outputs, rows, columns]];
        on_stored_batch(input, shapes, |input| {
            let shape = [batch, outputs, rows, columns];
            if shape.contains(&0) {
                return ops::reshape_empty(input, shape);
            }
            check_parameter("weights", &self.weights.dims(), &[1, outputs, inputs]);
            let of_sums = ops::full_precision(input.dtype());
            let flat = |x, channels| ops::reshape_for_kernel(x, [batch, channels, rows * columns]);
            let addend = addend.map(|addend| {
                let found = addend.dims();
                assert!(found == shape, "expected a branch of shape {shape:?}, found {found:?}");
                flat(ops::cast_for_kernel(addend, dtype), outputs)
            });
            let operands = PointwiseOperands {
                x: flat(input, inputs),
                weights: ops::cast(self.weights.val(), of_sums).squeeze_dim(0),
                bias: self
                    .bias
                    .as_ref()
                    .map(|bias| channel_values("a bias", bias, outputs, of_sums)),
                addend,
            };
            let map = PointwiseMap { nonlinearity, precision: self.precision, dtype };
            ops::reshape_for_kernel(map.apply(operands), shape)
        })
    }
}
