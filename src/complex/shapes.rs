//! Ops that move complex numbers about, with the arguments of Burn's own.

use burn::tensor::{AsIndex, Bool, Int, SliceArg, Tensor};
use num_complex::Complex64;

use super::tensor::{ComplexTensor, interleaved};
use crate::{ops, util::Rearrange};

impl<const D: usize> ComplexTensor<D> {
    /// Gives the tensor another shape, and keeps its values in row-major order.
    ///
    /// # Panics
    /// If the two shapes hold different numbers of values.
    #[track_caller]
    pub fn reshape<const D2: usize>(self, shape: [usize; D2]) -> ComplexTensor<D2> {
        let old_shape = self.dims();
        let count = shape.iter().product::<usize>();
        assert!(
            old_shape.iter().product::<usize>() == count,
            "cannot reshape {old_shape:?} to {shape:?}"
        );
        let shape = interleaved(shape);
        ComplexTensor(if count == 0 {
            ops::reshape_empty(self.0, shape)
        } else {
            ops::reshape(self.0, shape)
        })
    }

    /// Exchanges two axes.
    #[must_use]
    pub fn swap_dims(self, first: usize, second: usize) -> Self {
        if first.max(second) < D - 1 {
            return Self(self.0.swap_dims(first, second));
        }
        self.map_parts(|part| part.swap_dims(first, second))
    }

    /// The `length` entries from `start` along an axis.
    #[must_use]
    pub fn narrow(self, axis: usize, start: usize, length: usize) -> Self {
        let width = if axis == D - 1 { 2 } else { 1 };
        Self(self.0.narrow(axis, start * width, length * width))
    }

    /// Joins tensors along an axis.
    pub fn cat(tensors: Vec<Self>, axis: usize) -> Self {
        let widest = tensors.iter().map(Self::dtype).reduce(ops::common_type);
        let dtype = widest.expect("expected at least one tensor to join");
        let parts: Vec<_> = tensors.into_iter().map(|tensor| tensor.cast(dtype).0).collect();
        let shape_with = |part: &Tensor<D>, size: usize| {
            let mut shape = part.dims();
            shape[axis] = size;
            shape
        };
        let size = parts.iter().map(|part| part.dims()[axis]).sum();
        let shape = shape_with(&parts[0], size);
        // Burn's own join panics on a GPU if the result is empty.
        if shape.contains(&0) && parts.iter().all(|part| shape_with(part, size) == shape) {
            let parts = parts.into_iter().map(|part| ops::reshape_empty(part, shape));
            return Self(parts.reduce(Tensor::add).expect("there is a part"));
        }
        Self(Tensor::cat(parts, axis))
    }

    /// Joins tensors of one shape along a new axis.
    #[track_caller]
    pub fn stack<const D2: usize>(tensors: Vec<Self>, axis: impl AsIndex) -> ComplexTensor<D2> {
        let axis = axis_index(axis, D + 1);
        ComplexTensor::cat(
            tensors.into_iter().map(|tensor| tensor.unsqueeze_dim(axis)).collect(),
            axis,
        )
    }

    /// The entries in some ranges, which may have steps: `z.slice(s![.., 1..;2])`.
    #[must_use]
    #[track_caller]
    pub fn slice(self, slices: impl SliceArg) -> Self {
        let slices = slices.into_slices(&self.dims().into());
        if slices.len() < D {
            return Self(self.0.slice(slices.as_slice()));
        }
        self.map_parts(|part| part.slice(slices.as_slice()))
    }

    /// The entries at `indices` along an axis.
    #[must_use]
    #[track_caller]
    pub fn select(self, axis: impl AsIndex, indices: Tensor<1, Int>) -> Self {
        let axis = axis_index(axis, D);
        if axis < D - 1 {
            return Self(self.0.select(axis, indices));
        }
        self.map_parts(|part| part.select(axis, indices.clone()))
    }

    /// The axes in another order: axis i of the result is `axes[i]` of this.
    #[must_use]
    #[track_caller]
    pub fn permute(self, axes: [impl AsIndex; D]) -> Self {
        let axes = axes.map(|axis| axis_index(axis, D));
        if axes[D - 1] == D - 1 {
            return Self(self.0.with_axes(axes));
        }
        self.map_parts(|part| part.with_axes(axes))
    }

    /// Drops every axis of size 1.
    ///
    /// # Panics
    /// If that does not leave the rank `D2`.
    #[track_caller]
    pub fn squeeze<const D2: usize>(self) -> ComplexTensor<D2> {
        let shape = self.dims().into_iter().filter(|&size| size != 1).collect();
        self.reshape_to(shape)
    }

    /// Drops one axis.
    ///
    /// # Panics
    /// If its size is not 1, or `D2` is not `D` − 1.
    #[track_caller]
    pub fn squeeze_dim<const D2: usize>(self, axis: impl AsIndex) -> ComplexTensor<D2> {
        let mut shape = self.dims().to_vec();
        let axis = axis_index(axis, D);
        assert!(shape[axis] == 1, "expected size 1 in axis {axis}, found shape {shape:?}");
        shape.remove(axis);
        self.reshape_to(shape)
    }

    /// Puts axes of size 1 in front, up to the rank `D2`.
    #[track_caller]
    pub fn unsqueeze<const D2: usize>(self) -> ComplexTensor<D2> {
        let shape = [&vec![1; D2.saturating_sub(D)], &self.dims()[..]].concat();
        self.reshape_to(shape)
    }

    /// Inserts one axis of size 1.
    #[track_caller]
    pub fn unsqueeze_dim<const D2: usize>(self, axis: impl AsIndex) -> ComplexTensor<D2> {
        let mut shape = self.dims().to_vec();
        shape.insert(axis_index(axis, D + 1), 1);
        self.reshape_to(shape)
    }

    /// Puts `value`, a real or a complex number, wherever `mask` is true. The mask broadcasts.
    #[must_use]
    #[track_caller]
    pub fn mask_fill(self, mask: Tensor<D, Bool>, value: impl Into<Complex64>) -> Self {
        let shape = self.dims();
        let found = mask.dims();
        let value = value.into();
        let fits = found.iter().zip(shape).all(|(&found, size)| found == size || found == 1);
        assert!(fits, "a mask of shape {found:?} does not fit a tensor of shape {shape:?}");
        if shape.contains(&0) {
            return self;
        }
        let [re, im] = self.parts();
        let mask = mask.expand(shape);
        Self::new(re.mask_fill(mask.clone(), value.re), im.mask_fill(mask, value.im))
    }

    /// Applies the same real op to both parts.
    pub(super) fn map_parts(self, op: impl Fn(Tensor<D>) -> Tensor<D>) -> Self {
        let [re, im] = self.parts().map(op);
        Self::new(re, im)
    }

    #[track_caller]
    fn reshape_to<const D2: usize>(self, shape: Vec<usize>) -> ComplexTensor<D2> {
        match <[usize; D2]>::try_from(shape.as_slice()) {
            Ok(shape) => self.reshape(shape),
            Err(_) => panic!(
                "the result has shape {shape:?}, so expected rank {}, found {D2}",
                shape.len()
            ),
        }
    }
}

/// An axis of a tensor of this rank. A negative one counts from the end.
#[track_caller]
pub(super) fn axis_index(axis: impl AsIndex, rank: usize) -> usize {
    match axis.try_dim_index(rank) {
        Ok(axis) => axis,
        Err(_) => panic!("a tensor of rank {rank} has no axis {axis:?}"),
    }
}
