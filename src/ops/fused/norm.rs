//! y = gain · (x − μ) / √(σ² + ε) + bias, with μ and σ² weighted by area over groups of channels.

use burn::tensor::Tensor;
use pulp::Arch;

use super::{integral::Integral, sums::broadcast};
use crate::ops::{
    Cpu, HostInput, HostOutput, Shrinking, backends::flex::with_float, cpu::NormCall,
    elementary::root, recording::Recording,
};

/// The options of one normalisation.
#[derive(Clone)]
pub(crate) struct Norm {
    pub integral: Integral,
    pub groups: usize,
    pub epsilon: f64,
}

impl Norm {
    /// Keeps the shape, `[batch, channels, spheres, samples]`. Every tensor is f32, or every one f64.
    pub fn apply(self, x: Tensor<4>, gain: Tensor<1>, bias: Tensor<1>) -> Tensor<4> {
        let Some(cpu) = Cpu::of(&x.device()) else { return self.composed(x, gain, bias) };
        let (mut recording, shape, dtype) = (Recording::default(), x.dims(), x.dtype());
        let (x, x_slot) = recording.input(x);
        let (gain, gain_slot) = recording.input(gain);
        let (bias, bias_slot) = recording.input(bias);
        let (x, gain, bias) =
            (HostInput::new(cpu, x), HostInput::new(cpu, gain), HostInput::new(cpu, bias));
        let mut output = HostOutput::new(cpu, shape, dtype);
        let moments = with_float!(dtype, T => {
            self.call::<T>(shape, &x, &gain).forward(Arch::new(), self.epsilon, bias.values(), output.values())
        });
        recording.finish(output.finish(), move |gradient, inputs| {
            let (gradient, mut found) = (HostInput::new(cpu, gradient), HostOutput::new(cpu, shape, dtype));
            let [gains, biases] = with_float!(dtype, T => {
                self.call::<T>(shape, &x, &gain).backward(Arch::new(), &moments, gradient.values(), found.values())
            });
            inputs.set(x_slot, || found.finish());
            inputs.set(gain_slot, || HostOutput::rounded(cpu, &gains, [shape[1]], dtype));
            inputs.set(bias_slot, || HostOutput::rounded(cpu, &biases, [shape[1]], dtype));
        })
    }

    fn call<'a, T: bytemuck::Pod>(
        &'a self,
        shape: [usize; 4],
        x: &'a HostInput,
        gain: &'a HostInput,
    ) -> NormCall<'a, T> {
        NormCall {
            segments: &self.integral.segments,
            area: self.integral.area(),
            spheres: shape[2],
            channels_in_group: shape[1] / self.groups,
            gain: gain.values(),
            input: x.values(),
        }
    }

    pub(super) fn composed(&self, x: Tensor<4>, gain: Tensor<1>, bias: Tensor<1>) -> Tensor<4> {
        let shape @ [batch, channels, spheres, samples] = x.dims();
        let (size, area) = (channels / self.groups, self.integral.area());
        // One value for each channel of each item.
        let mean = |x: Tensor<4>| {
            let integrals =
                self.integral.apply(x.reshape([batch * self.groups, size * spheres, samples, 1]));
            (integrals.mean_dim(1) * area.recip())
                .expand([batch * self.groups, size, 1, 1])
                .reshape([batch, channels, 1])
        };
        let everywhere = |values: Tensor<3>| {
            let items = values.dims()[0];
            broadcast(values, 2, spheres * samples).reshape([items, channels, spheres, samples])
        };
        // Values are measured from a sample of their own group, so a constant becomes exactly zero.
        let of_each_channel = |values: Tensor<3>| {
            values.expand([batch, self.groups, size]).reshape([batch, channels, 1, 1])
        };
        let by_group = |x: &Tensor<4>| {
            x.clone().without_autodiff().reshape([batch, self.groups, size * spheres * samples])
        };
        let offsets = x.clone() - of_each_channel(by_group(&x).narrow(2, 0, 1));
        let shrinking = Shrinking::new(&by_group(&offsets), [2]);
        let offsets = offsets / of_each_channel(shrinking.divisor.clone());
        // The first mean is rounded. What it leaves is too small to take off each sample, yet the
        // gain's gradient sums it over them all. So it goes into the bias.
        let shifted = offsets.clone() - mean(offsets.without_autodiff()).unsqueeze_dim(3);
        let remainder = mean(shifted.clone());
        let variance = mean(shifted.clone().square()) - remainder.clone().square();
        let epsilon = of_each_channel(shrinking.epsilon(self.epsilon)).squeeze_dim(3);
        let [gain, bias] = [gain, bias].map(|values| values.reshape([1, channels, 1]));
        let factor = gain / root(variance + epsilon);
        (shifted * everywhere(factor.clone()) + everywhere(bias - remainder * factor))
            .reshape(shape)
    }
}
