//! Applies one of Burn's activations in the fastest way that this crate has for it.

use burn::{nn::activation::Activation, tensor::Tensor};

use crate::{
    elementwise,
    ops::{self, Nonlinearity},
};

/// Divides an activation between now and the product that follows it. Returns what that product should
/// read, and the nonlinearity that it should apply as it does.
pub(super) fn before_product(activation: &Activation, x: Tensor<4>) -> (Tensor<4>, Nonlinearity) {
    let activated = match activation {
        _ if x.dims().contains(&0) => x,
        Activation::Identity(_) => x,
        Activation::Relu(_) => return (x, Nonlinearity::Relu),
        Activation::Gelu(gelu) if !gelu.approximate => return (x, Nonlinearity::Gelu),
        Activation::Sigmoid(_) => elementwise::sigmoid(x),
        Activation::Tanh(_) => elementwise::tanh(x),
        Activation::LeakyRelu(leaky) => {
            elementwise::map(x, |x| x.lower(0.0).choose(x * leaky.negative_slope, x))
        }
        other => ops::in_full_precision(x, |x| other.forward(x)),
    };
    (activated, Nonlinearity::Identity)
}
