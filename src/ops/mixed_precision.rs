//! The user's choice of precision for the products of a layer.
//!
//! A GPU's kernel rounds the operands as it reads them. The CPU has no faster way to multiply rounded
//! numbers, so it rounds them in a pass of their own, around its usual kernels. That lets anyone find out
//! what a precision does to their model before they have the GPU for it.

use burn::tensor::{DType, Device, Tensor};
use serde::{Deserialize, Serialize};

use crate::ops::runtime::{
    Cpu, HostInput, HostOutput, Place, Recording, precision::full_precision,
    transpose::cast_for_kernel,
};

/// How a layer rounds the operands of its matrix products, in the forward and in the backward pass.
///
/// Sums, transforms, parameters and their gradients stay in f32 whatever the choice, and an input in f64
/// is never rounded. A GPU that has tensor cores for the precision multiplies on them. Any other GPU and
/// the CPU round the operands too, so they show the same error but gain no speed. A server does not round.
///
/// The choice is not part of a config or a record, so a model that was trained in one precision runs in
/// any other.
///
/// ```
/// # use burn::tensor::{Device, Distribution, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let exact = SfnoConfig::new(ShtConfig::new(Grid::gl(8)), [3, 3]).init(&device)?;
/// let fast = exact.clone().with_precision(Precision::Bf16);
/// let input = Tensor::random([2, 3, 8, 15], Distribution::Default, &device);
/// let change = fast.forward(input.clone()) - exact.forward(input);
/// assert!(change.abs().max().into_scalar::<f32>() < 0.1);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[doc(alias = "autocast", alias = "allow_tf32", alias = "amp")]
pub enum Precision {
    /// The operands keep all 24 bits of f32.
    #[default]
    Exact,
    /// The operands keep 11 bits, as in NVIDIA's TensorFloat-32.
    Tf32,
    /// The operands keep 8 bits. A model also stores the activations between its layers in bf16, if the
    /// device has that type, which on a GPU halves their memory.
    Bf16,
}

impl Precision {
    /// The precision that applies to tensors of this type.
    pub(crate) fn for_type(self, dtype: DType) -> Self {
        if dtype == DType::F64 { Self::Exact } else { self }
    }

    /// The type in which a model stores its activations, for an input of this type on this device.
    pub(crate) fn storage(self, dtype: DType, device: &Device) -> DType {
        let is_stored_narrow = self.for_type(dtype) == Self::Bf16
            && Place::with_kernels(device).is_some()
            && device.supports_dtype(DType::BF16);
        if is_stored_narrow { DType::BF16 } else { full_precision(dtype) }
    }

    /// Runs `layers` on an input in the type of [`storage`](Self::storage). The result has the input's type.
    pub(crate) fn with_storage(
        self,
        input: Tensor<4>,
        layers: impl FnOnce(Tensor<4>) -> Tensor<4>,
    ) -> Tensor<4> {
        let dtype = input.dtype();
        let stored = self.storage(dtype, &input.device());
        cast_for_kernel(layers(cast_for_kernel(input, stored)), dtype)
    }

    /// How many of an f32's last bits become zero.
    pub(crate) const fn dropped_bits(self) -> u32 {
        match self {
            Self::Exact => 0,
            Self::Tf32 => 13,
            Self::Bf16 => 16,
        }
    }

    /// Rounds to the nearest value. As on NVIDIA's GPUs, a tie goes away from zero in TF32, and to the
    /// even neighbour in bf16.
    pub(crate) fn round(self, x: f32) -> f32 {
        let bits = x.to_bits();
        let dropped = self.dropped_bits();
        let raise = match self {
            _ if !x.is_finite() => return x,
            Self::Exact => return x,
            Self::Tf32 => 1 << (dropped - 1),
            Self::Bf16 => (1 << (dropped - 1)) - 1 + ((bits >> dropped) & 1),
        };
        f32::from_bits((bits + raise) & (u32::MAX << dropped))
    }

    /// Runs an exact `product` of two tensors in f32 or f64. On the CPU it rounds both of them first, and
    /// in the backward pass the result's gradient, as a GPU's kernel would.
    pub(crate) fn imitate<const A: usize, const B: usize, const D: usize>(
        self,
        first: Tensor<A>,
        second: Tensor<B>,
        product: impl FnOnce(Tensor<A>, Tensor<B>) -> Tensor<D>,
    ) -> Tensor<D> {
        let Some(cpu) = self.imitated_on(&first) else { return product(first, second) };
        let result = product(self.operand(cpu, first), self.operand(cpu, second));
        let mut recording = Recording::default();
        let (result, slot) = recording.input(result);
        recording.finish(result, move |gradient, inputs| {
            inputs.set(slot, || self.rounded(cpu, gradient));
        })
    }

    /// The CPU, if `x` is there and this precision changes it.
    pub(crate) fn imitated_on<const D: usize>(self, x: &Tensor<D>) -> Option<Cpu> {
        Cpu::of(&x.device()).filter(|_| self.for_type(x.dtype()) != Self::Exact)
    }

    /// Rounds a tensor, and lets its gradient pass unchanged.
    fn operand<const D: usize>(self, cpu: Cpu, x: Tensor<D>) -> Tensor<D> {
        let mut recording = Recording::default();
        let (x, slot) = recording.input(x);
        recording
            .finish(self.rounded(cpu, x), move |gradient, inputs| inputs.set(slot, || gradient))
    }

    fn rounded<const D: usize>(self, cpu: Cpu, x: Tensor<D>) -> Tensor<D> {
        let mut output = HostOutput::new(cpu, x.dims(), DType::F32);
        let input = HostInput::new(cpu, x);
        for (rounded, &value) in output.values::<f32>().iter_mut().zip(input.values::<f32>()) {
            *rounded = self.round(value);
        }
        output.finish()
    }
}

#[cfg(test)]
mod tests {
    use burn::tensor::bf16;

    use super::*;

    #[test]
    fn values_are_rounded_as_the_formats_define() {
        for bits in (0..u32::MAX).step_by(0x1_8000).chain((0..u32::MAX).step_by(104_729)) {
            let x = f32::from_bits(bits);
            let [tf32, narrow] = [Precision::Tf32, Precision::Bf16].map(|it| it.round(x));
            if x.is_nan() {
                assert!(tf32.is_nan() && narrow.is_nan());
                continue;
            }
            assert_eq!(narrow, bf16::from_f32(x).to_f32(), "{x:e}");
            if x.is_normal() {
                // `round` takes a tie away from zero, as TF32 does.
                let unit = f64::from(x).abs().log2().floor().exp2() / 1024.0;
                assert_eq!(tf32, ((f64::from(x) / unit).round() * unit) as f32, "{x:e}");
            }
        }
    }
}
