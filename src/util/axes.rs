//! Reorders a tensor's axes, or the entries along one, in a way that works on a server too.
//!
//! The fusion of Burn 0.22 records the `permute` and the `flip` of a float tensor as operations on
//! integers. A server that keeps floats and integers apart, as a CPU's does, then ends the session. So
//! the rest of this crate calls [`Rearrange`], which takes `swap_dims` and `select` on a server, and
//! `permute` and `flip` on any other device.

use burn::tensor::{Int, Tensor};

/// The replacements for Burn's `permute` and `flip`.
pub(crate) trait Rearrange<const D: usize> {
    /// Returns the tensor whose axis i is the axis `axes[i]` of this one.
    fn with_axes(self, axes: [usize; D]) -> Self;

    /// Returns the tensor with the entries along `axis` in the opposite order.
    fn reversed(self, axis: usize) -> Self;
}

impl<const D: usize> Rearrange<D> for Tensor<D> {
    fn with_axes(mut self, axes: [usize; D]) -> Self {
        if !is_on_server(&self) {
            return self.permute(axes);
        }
        let mut order: [usize; D] = std::array::from_fn(|axis| axis);
        for (place, axis) in axes.into_iter().enumerate() {
            let distance = order[place..].iter().position(|&candidate| candidate == axis);
            let distance = distance.unwrap_or_else(|| panic!("{axes:?} must name each axis once"));
            if distance > 0 {
                self = self.swap_dims(place, place + distance);
                order.swap(place, place + distance);
            }
        }
        self
    }

    fn reversed(self, axis: usize) -> Self {
        if !is_on_server(&self) {
            return self.flip([axis as isize]);
        }
        if self.dims().contains(&0) {
            return self;
        }
        let last = self.dims()[axis] as i64 - 1;
        let places = Tensor::<1, Int>::arange(-last..1, &self.device()).neg();
        self.select(axis, places)
    }
}

/// This asks Burn and not `Place`, since `util` may not depend on `ops`.
#[cfg(feature = "remote")]
fn is_on_server<const D: usize>(tensor: &Tensor<D>) -> bool {
    let device = tensor.device().without_autodiff();
    matches!(device.as_dispatch(), burn::backend::DispatchDevice::Remote(_))
}

#[cfg(not(feature = "remote"))]
fn is_on_server<const D: usize>(_: &Tensor<D>) -> bool {
    false
}
