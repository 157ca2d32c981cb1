//! Two pointwise layers with an activation between them.

use burn::{
    config::Config,
    module::{Initializer, Module},
    nn::activation::{Activation, ActivationConfig},
    tensor::{Device, Tensor},
};

use super::{Pointwise, PointwiseConfig, activation::before_product};
use crate::{Error, ops::Precision};

/// The options from which `init` builds an [`Mlp`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct MlpConfig {
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// The channels between the two products. The default is twice those of the input.
    pub hidden: Option<usize>,
    /// The activation between the two products.
    #[config(default = "ActivationConfig::Gelu")]
    pub activation: ActivationConfig,
    /// The gain of the second product at the start. Use 1/√n in a stack of n residual blocks.
    #[config(default = 1.0)]
    pub gain: f64,
    /// Draws both matrices of weights, in the place of the defaults.
    pub initializer: Option<Initializer>,
}

/// y = V · σ(W · x + b) + c at each sample, on any grid.
///
/// With GELU or ReLU, the activation is applied inside the second product, and so is the sum of
/// [`forward_and_add`](Self::forward_and_add). Neither then takes a pass or a tensor of its own.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::nn::*;
/// # let device = Device::flex();
/// let mlp = MlpConfig::new([8, 8]).with_hidden(Some(32)).init(&device)?;
/// let x = Tensor::ones([2, 8, 6, 11], &device);
/// assert_eq!(mlp.forward_and_add(x.clone(), x).dims(), [2, 8, 6, 11]); // x + MLP(x)
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct Mlp {
    /// W and b, which take the input to the hidden channels.
    pub first: Pointwise,
    /// The activation σ.
    pub activation: Activation,
    /// V and c, which take the hidden channels to the output.
    pub second: Pointwise,
}

impl MlpConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If a count or the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<Mlp, Error> {
        let [inputs, outputs] = self.channels;
        let hidden = self.hidden.unwrap_or(inputs.saturating_mul(2));
        let product = |channels, gain| {
            let config = PointwiseConfig::new(channels).with_gain(gain);
            config.with_initializer(self.initializer.clone()).init(device)
        };
        Ok(Mlp {
            // GELU and ReLU keep about half of the variance.
            first: product([inputs, hidden], std::f64::consts::SQRT_2)?,
            activation: self.activation.init(device),
            second: product([hidden, outputs], self.gain)?,
        })
    }
}

impl Mlp {
    /// Takes `[batch, inputs, rows, columns]` to `[batch, outputs, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        self.apply(input, None)
    }

    /// The output plus `addend`, which has the output's shape. That is a residual connection.
    #[track_caller]
    pub fn forward_and_add(&self, input: Tensor<4>, addend: Tensor<4>) -> Tensor<4> {
        self.apply(input, Some(addend))
    }

    /// Gives both products another [`Precision`].
    #[must_use]
    pub fn with_precision(self, precision: Precision) -> Self {
        Self {
            first: self.first.with_precision(precision),
            second: self.second.with_precision(precision),
            ..self
        }
    }

    #[track_caller]
    fn apply(&self, input: Tensor<4>, addend: Option<Tensor<4>>) -> Tensor<4> {
        let (input, dtype) = Pointwise::beside(input, addend.as_ref());
        let stored = self.first.precision().storage(input.dtype(), &input.device());
        let hidden = self.first.forward_into(input, stored);
        let (hidden, nonlinearity) = before_product(&self.activation, hidden);
        self.second.apply(hidden, nonlinearity, addend, dtype)
    }
}
