//! A 1 × 1 convolution with an activation before it: y = W · σ(x) + b + addend, where W mixes the
//! channels of each sample.

mod cpu;
#[cfg(gpu)]
mod gpu;

use std::f64::consts::FRAC_1_SQRT_2;

use burn::tensor::{DType, Tensor, activation::relu};
use pulp::Arch;

use self::cpu::PointwiseCall;
use crate::ops::{
    mixed_precision::Precision,
    product::{matmul, sample_products},
    runtime::{
        Cpu, HostInput, HostOutput, Place, Recording, cast,
        cpu::{activation::Nonlinearity, matrix::Matrix},
        with_float,
    },
    sums::{broadcast, long_sum},
};

/// The options of one pointwise layer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PointwiseMap {
    pub nonlinearity: Nonlinearity,
    pub precision: Precision,
    /// The type of the output, and of the addend.
    pub dtype: DType,
}

/// The tensors of one call. The parameters are in f32 or f64. In the case of f32, the signals may be stored in half
/// precision.
#[derive(Clone)]
pub(crate) struct Operands {
    /// `[batch, inputs, samples]`.
    pub x: Tensor<3>,
    /// `[outputs, inputs]`.
    pub weights: Tensor<2>,
    pub bias: Option<Tensor<1>>,
    /// `[batch, outputs, samples]`, as the output is.
    pub addend: Option<Tensor<3>>,
}

impl PointwiseMap {
    /// Applies the layer. The kernels save only x and W for the backward pass.
    pub fn apply(self, operands: Operands) -> Tensor<3> {
        match Place::of(&operands.x.device()) {
            Ok(Place::Cpu(cpu)) => {
                self.around(operands, |nonlinearity, operands| on_cpu(cpu, nonlinearity, operands))
            }
            #[cfg(gpu)]
            Ok(place @ Place::Gpu(_)) => self.on_gpu(&place.capacity(), operands),
            _ => self.composed(operands),
        }
    }

    pub(crate) fn composed(self, operands: Operands) -> Tensor<3> {
        self.around(operands, in_burn_ops)
    }

    /// Does the casts and the rounding around an `exact` layer, whose tensors all have one type.
    fn around(
        self,
        Operands { x, weights, bias, addend }: Operands,
        exact: impl Fn(Nonlinearity, Operands) -> Tensor<3>,
    ) -> Tensor<3> {
        let x = cast(x, weights.dtype());
        let addend = addend.map(|addend| cast(addend, weights.dtype()));
        if self.precision.imitated_on(&x).is_none() {
            return cast(
                exact(self.nonlinearity, Operands { x, weights, bias, addend }),
                self.dtype,
            );
        }
        // The activation's result is what is rounded, and the addend's gradient is not rounded at all.
        let y = self.precision.imitate(activate(x, self.nonlinearity), weights, |x, weights| {
            exact(Nonlinearity::Identity, Operands { x, weights, bias, addend: None })
        });
        cast(addend.into_iter().fold(y, Tensor::add), self.dtype)
    }
}

fn on_cpu(cpu: Cpu, nonlinearity: Nonlinearity, operands: Operands) -> Tensor<3> {
    let Operands { x, weights, bias, addend } = operands;
    let mut recording = Recording::default();
    let dtype = x.dtype();
    let [batch, channels, samples] = x.dims();
    let [outputs, _] = weights.dims();
    let bias = bias.unwrap_or_else(|| Tensor::zeros([outputs], (&x.device(), dtype)));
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

/// GELU in Burn's ops. On a GPU `erf` has only f32's precision, so f64 takes a layer of one channel there.
pub(crate) fn gelu<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    let nonlinearity = Nonlinearity::Gelu;
    #[cfg(gpu)]
    if x.dtype() == DType::F64 && matches!(Place::of(&x.device()), Ok(Place::Gpu(_))) {
        let shape = x.dims();
        let weights = Tensor::ones([1, 1], (&x.device().without_autodiff(), DType::F64));
        let map = PointwiseMap { nonlinearity, precision: Precision::Exact, dtype: DType::F64 };
        let operands = Operands { x: x.reshape([1, 1, -1]), weights, bias: None, addend: None };
        return map.apply(operands).reshape(shape);
    }
    activate(x, nonlinearity)
}

fn activate<const D: usize>(x: Tensor<D>, nonlinearity: Nonlinearity) -> Tensor<D> {
    match nonlinearity {
        Nonlinearity::Identity => x,
        Nonlinearity::Relu => relu(x),
        // On a server's GPU, Burn's own GELU would have the gradient of its tanh approximation.
        Nonlinearity::Gelu => ((x.clone() * FRAC_1_SQRT_2).erf() + 1.0) * x * 0.5,
    }
}

fn in_burn_ops(nonlinearity: Nonlinearity, operands: Operands) -> Tensor<3> {
    let Operands { x, weights, bias, addend } = operands;
    let samples = x.dims()[2];
    let bias = bias.map(|bias| broadcast(bias.reshape([1, -1, 1]), 2, samples));
    let y = product(weights.unsqueeze(), activate(x, nonlinearity));
    bias.into_iter().chain(addend).fold(y, Tensor::add)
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
