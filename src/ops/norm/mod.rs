//! Normalisation by area: y = gain · (x − μ) / √(σ² + ε) + bias, where the mean μ and the variance
//! σ² of a group of channels are weighted by the area of each sample.

mod cpu;
#[cfg(gpu)]
mod gpu;
#[cfg(gpu)]
mod shader;

use burn::tensor::Tensor;
use pulp::Arch;

use self::cpu::NormCall;
use crate::ops::{
    elementary::root,
    range::Shrunk,
    runtime::{Cpu, HostInput, HostOutput, Recording, in_full_precision, with_float},
    sums::{broadcast, integral::Integral},
};

/// The options of one normalisation.
#[derive(Clone)]
pub(crate) struct Norm {
    pub integral: Integral,
    pub groups: usize,
    pub epsilon: f64,
    /// Whether the mean is taken off. Otherwise μ is 0, and σ² is the mean square.
    pub is_centred: bool,
}

impl Norm {
    /// Normalises `[batch, channels, spheres, samples]`, and keeps that shape and its type.
    ///
    /// The gain and the bias are in f32 or f64. In the case of f32, `x` may be stored in half precision.
    pub fn apply(self, x: Tensor<4>, gain: Tensor<1>, bias: Tensor<1>) -> Tensor<4> {
        #[cfg(gpu)]
        if self.has_gpu_kernel_for(&x) {
            return self.on_gpu(x, gain, bias);
        }
        in_full_precision(x, |x| match Cpu::of(&x.device()) {
            Some(cpu) => self.on_cpu(cpu, false, x, gain, bias),
            None => self.composed(x, gain, bias),
        })
    }

    /// Normalises as [`apply`](Self::apply) does, but each group takes in every item of the batch.
    pub fn apply_over_batch(self, x: Tensor<4>, gain: Tensor<1>, bias: Tensor<1>) -> Tensor<4> {
        match Cpu::of(&x.device()) {
            Some(cpu) => in_full_precision(x, |x| self.on_cpu(cpu, true, x, gain, bias)),
            None => as_one_item(x, |x| self.apply(x, gain, bias)),
        }
    }

    fn on_cpu(
        self,
        cpu: Cpu,
        is_over_batch: bool,
        x: Tensor<4>,
        gain: Tensor<1>,
        bias: Tensor<1>,
    ) -> Tensor<4> {
        let mut recording = Recording::default();
        let shape = x.dims();
        let dtype = x.dtype();
        let (x, x_slot) = recording.input(x);
        let (gain, gain_slot) = recording.input(gain);
        let (bias, bias_slot) = recording.input(bias);
        let x = HostInput::new(cpu, x);
        let gain = HostInput::new(cpu, gain);
        let bias = HostInput::new(cpu, bias);
        let mut output = HostOutput::new(cpu, shape, dtype);
        let moments = with_float!(dtype, T => {
            self.call::<T>(shape, is_over_batch, &x, &gain).forward(Arch::new(), self.epsilon, bias.values(), output.values())
        });
        recording.finish(output.finish(), move |gradient, inputs| {
            let gradient = HostInput::new(cpu, gradient);
            let mut found = HostOutput::new(cpu, shape, dtype);
            let [gains, biases] = with_float!(dtype, T => {
                self.call::<T>(shape, is_over_batch, &x, &gain).backward(Arch::new(), &moments, gradient.values(), found.values())
            });
            inputs.set(x_slot, || found.finish());
            inputs.set(gain_slot, || HostOutput::rounded(cpu, &gains, [shape[1]], dtype));
            inputs.set(bias_slot, || HostOutput::rounded(cpu, &biases, [shape[1]], dtype));
        })
    }

    fn call<'a, T: bytemuck::Pod>(
        &'a self,
        shape: [usize; 4],
        is_over_batch: bool,
        x: &'a HostInput,
        gain: &'a HostInput,
    ) -> NormCall<'a, T> {
        NormCall {
            segments: &self.integral.segments,
            area: self.integral.area(),
            spheres: shape[2],
            channels_in_group: shape[1] / self.groups,
            items_in_group: if is_over_batch { shape[0] } else { 1 },
            is_centred: self.is_centred,
            gain: gain.values(),
            input: x.values(),
        }
    }

    pub(crate) fn composed(&self, x: Tensor<4>, gain: Tensor<1>, bias: Tensor<1>) -> Tensor<4> {
        let shape @ [batch, channels, spheres, samples] = x.dims();
        let size = channels / self.groups;
        let area = self.integral.area();
        // This finds the mean by area of each group, and repeats it for each channel of the group.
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
        // The first mean is measured from a sample of the group, so that of a constant is exact.
        let grouped = [batch, self.groups, size * spheres * samples];
        let for_each_channel = |values: Tensor<3>| {
            values.expand([batch, self.groups, size]).reshape([batch, channels, 1])
        };
        let fixed = x.clone().without_autodiff();
        let origin = for_each_channel(fixed.clone().reshape(grouped).narrow(2, 0, 1));
        let rough_mean = origin.clone() + mean(fixed - origin.clone().unsqueeze_dim(3));
        let shifted = if self.is_centred { x - rough_mean.unsqueeze_dim(3) } else { x };
        let shifted = shifted.reshape(grouped);
        let Shrunk { values, epsilon } = Shrunk::new(shifted, [2], self.epsilon);
        let shifted = values.reshape(shape);
        // That mean is rounded. What it leaves is too small to take off each sample, yet the gain's
        // gradient sums it over them all. So it goes into the bias.
        let remainder = if self.is_centred { mean(shifted.clone()) } else { origin.zeros_like() };
        let variance = mean(shifted.clone().square()) - remainder.clone().square();
        let [gain, bias] = [gain, bias].map(|values| values.reshape([1, channels, 1]));
        let factor = gain / root(variance + for_each_channel(epsilon));
        (shifted * everywhere(factor.clone()) + everywhere(bias - remainder * factor))
            .reshape(shape)
    }
}

/// Runs `work` on one item, whose spheres are those of all items.
pub(crate) fn as_one_item(x: Tensor<4>, work: impl FnOnce(Tensor<4>) -> Tensor<4>) -> Tensor<4> {
    let [batch, channels, spheres, samples] = x.dims();
    let output = work(x.swap_dims(0, 1).reshape([1, channels, batch * spheres, samples]));
    output.reshape([channels, batch, spheres, samples]).swap_dims(0, 1)
}
