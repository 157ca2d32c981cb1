//! A 1 × 1 convolution with an activation before it: y = W · σ(x) + b + addend, where W mixes the
//! channels of each sample.

mod cpu;
#[cfg(gpu)]
pub(crate) mod gelu;

use std::f64::consts::FRAC_1_SQRT_2;

use burn::tensor::{Tensor, activation::relu};
use pulp::Arch;

use self::cpu::PointwiseCall;
use crate::ops::{
    product::{matmul, sample_products},
    runtime::{
        Cpu, HostInput, HostOutput, Place, Recording,
        cpu::{activation::Nonlinearity, matrix::Matrix},
        with_float,
    },
    sums::{broadcast, long_sum},
};

/// `[batch, inputs, samples]` to `[batch, outputs, samples]`, with `[outputs, inputs]` weights.
///
/// Every tensor is f32, or every one f64. Only x and W are saved for the backward pass.
pub(crate) fn pointwise(
    x: Tensor<3>,
    nonlinearity: Nonlinearity,
    weights: Tensor<2>,
    bias: Tensor<1>,
    addend: Option<Tensor<3>>,
) -> Tensor<3> {
    let Some(cpu) = Cpu::of(&x.device()) else {
        return composed(x, nonlinearity, weights, bias, addend);
    };
    let mut recording = Recording::default();
    let dtype = x.dtype();
    let [batch, channels, samples] = x.dims();
    let [outputs, _] = weights.dims();
    let (x, x_slot) = recording.input(x);
    let (weights, weights_slot) = recording.input(weights);
    let (bias, bias_slot) = recording.input(bias);
    let (addend, addend_slot) = addend.map(|addend| recording.input(addend)).unzip();
    let saved = PointwiseInputs {
        x: HostInput::new(cpu, x),
        weights: HostInput::new(cpu, weights),
        nonlinearity,
        outputs,
        channels,
        samples,
    };
    let bias = HostInput::new(cpu, bias);
    let addend = addend.map(|addend| HostInput::new(cpu, addend));
    let mut output = HostOutput::new(cpu, [batch, outputs, samples], dtype);
    with_float!(dtype, T => {
        let addend = addend.as_ref().map(HostInput::values);
        saved.call::<T>().forward(Arch::new(), bias.values(), addend, output.values());
    });
    recording.finish(output.finish(), move |gradient, inputs| {
        let mut found = HostOutput::new(cpu, [batch, channels, samples], dtype);
        let on_host = HostInput::new(cpu, gradient.clone());
        let sums = with_float!(dtype, T => saved.call::<T>().backward(Arch::new(), on_host.values(), found.values()));
        let (of_weights, of_bias) = sums.split_at(outputs * channels);
        inputs.set(x_slot, || found.finish());
        inputs.set(weights_slot, || HostOutput::rounded(cpu, of_weights, [outputs, channels], dtype));
        inputs.set(bias_slot, || HostOutput::rounded(cpu, of_bias, [outputs], dtype));
        if let Some(slot) = addend_slot {
            inputs.set(slot, || gradient);
        }
    })
}

struct PointwiseInputs {
    x: HostInput,
    weights: HostInput,
    nonlinearity: Nonlinearity,
    outputs: usize,
    channels: usize,
    samples: usize,
}

impl PointwiseInputs {
    fn call<T: bytemuck::Pod>(&self) -> PointwiseCall<'_, T> {
        let weights = Matrix::row_major(self.weights.values(), self.outputs, self.channels);
        PointwiseCall {
            weights,
            nonlinearity: self.nonlinearity,
            samples: self.samples,
            input: self.x.values(),
        }
    }
}

pub(crate) fn composed(
    x: Tensor<3>,
    nonlinearity: Nonlinearity,
    weights: Tensor<2>,
    bias: Tensor<1>,
    addend: Option<Tensor<3>>,
) -> Tensor<3> {
    let samples = x.dims()[2];
    let x = match nonlinearity {
        Nonlinearity::Identity => x,
        Nonlinearity::Relu => relu(x),
        Nonlinearity::Gelu => match Place::of(&x.device()) {
            #[cfg(gpu)]
            Ok(place @ Place::Gpu(_)) => gelu::on_gpu(x, place.capacity().buffer_floats),
            // On a server's GPU, Burn's own GELU would have the gradient of its tanh approximation.
            _ => ((x.clone() * FRAC_1_SQRT_2).erf() + 1.0) * x * 0.5,
        },
    };
    let y = product(weights.unsqueeze(), x) + broadcast(bias.reshape([1, -1, 1]), 2, samples);
    if let Some(addend) = addend { y + addend } else { y }
}

/// Multiplies the weights into x. The weights' gradient is summed in pieces, since the product's
/// own would give a few workgroups one long sum each.
fn product(weights: Tensor<3>, x: Tensor<3>) -> Tensor<3> {
    let mut recording = Recording::default();
    let (weights, weights_slot) = recording.input(weights);
    let (x, x_slot) = recording.input(x);
    recording.finish(matmul(weights.clone(), x.clone()), move |gradient, inputs| {
        inputs.set(x_slot, || matmul(weights.clone().transpose(), gradient.clone()));
        inputs.set(weights_slot, || long_sum(sample_products(gradient, x.clone()), 0));
    })
}
