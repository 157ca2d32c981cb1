//! A complex tensor, since Burn has no complex type. Depends on `ops`.

mod arithmetic;

use burn::tensor::{
    DType, Device, Element, Gradients, Slice, Tensor, TensorCreationOptions, TensorData,
};
use num_complex::Complex;

use crate::{ops, util::Constant};

/// A tensor of complex numbers, held as one real tensor whose last axis alternates re and im.
///
/// It has `+`, `-`, `*` and `/` with another one, with Burn's broadcasting, and `*` and `/` with a
/// real tensor or a number. Everything is differentiable. For any other Burn op, go through
/// [`re`](Self::re) and [`im`](Self::im), or through [`into_interleaved`](Self::into_interleaved),
/// which is free.
///
/// To learn complex weights, keep the interleaved tensor in a `Param`.
#[derive(Clone, Debug)]
pub struct ComplexTensor<const D: usize>(Tensor<D>);

impl<const D: usize> ComplexTensor<D> {
    /// `re` + i·`im`.
    ///
    /// # Panics
    /// If the two shapes differ.
    #[track_caller]
    pub fn new(re: Tensor<D>, im: Tensor<D>) -> Self {
        let (shape, found) = (re.dims(), im.dims());
        assert!(shape == found, "expected imaginary parts of shape {shape:?}, found {found:?}");
        let count = shape.iter().product();
        if count == 0 {
            return Self(ops::reshape_empty(re + im, interleaved(shape)));
        }
        let columns = vec![re.reshape([count, 1]), im.reshape([count, 1])];
        Self(Tensor::cat(columns, 1).reshape(interleaved(shape)))
    }

    /// `re` + 0i.
    pub fn from_real(re: Tensor<D>) -> Self {
        let im = re.zeros_like();
        Self::new(re, im)
    }

    /// Zeros of this shape. `options` is a `&Device`, or a `(&Device, DType)`.
    pub fn zeros(shape: [usize; D], options: impl Into<TensorCreationOptions>) -> Self {
        Self(Tensor::zeros(interleaved(shape), options))
    }

    /// Reads `[.., 2n]` floats as `[.., n]` complex numbers, without a copy.
    ///
    /// # Panics
    /// If the last axis is odd.
    #[track_caller]
    pub fn from_interleaved(floats: Tensor<D>) -> Self {
        let shape = floats.dims();
        assert!(
            shape[D - 1].is_multiple_of(2),
            "expected an even last axis of re and im, found {shape:?}"
        );
        Self(floats)
    }

    /// The `[.., 2n]` floats behind `[.., n]` complex numbers, without a copy.
    pub fn into_interleaved(self) -> Tensor<D> {
        self.0
    }

    /// A tensor of `values` in row-major order. It keeps their precision, f32 or f64.
    ///
    /// # Panics
    /// If `shape` does not hold that many values.
    #[track_caller]
    pub fn from_values<T: Element>(
        values: &[Complex<T>],
        shape: [usize; D],
        device: &Device,
    ) -> Self {
        let (expected, found) = (shape.iter().product::<usize>(), values.len());
        assert!(expected == found, "expected {expected} values for shape {shape:?}, found {found}");
        let floats: Vec<T> = values.iter().flat_map(|value| [value.re, value.im]).collect();
        Self(Tensor::from_data(TensorData::new(floats, interleaved(shape)), (device, T::dtype())))
    }

    /// The values in row-major order, converted to `T`. This waits for the device.
    pub fn to_values<T: Element>(&self) -> Vec<Complex<T>> {
        let data = self.0.clone().into_data_as::<T>();
        let floats = data.as_slice::<T>().expect("the data has just been converted");
        floats.chunks_exact(2).map(|parts| Complex::new(parts[0], parts[1])).collect()
    }

    /// The real parts.
    pub fn re(&self) -> Tensor<D> {
        self.part(0)
    }

    /// The imaginary parts.
    pub fn im(&self) -> Tensor<D> {
        self.part(1)
    }

    fn part(&self, index: isize) -> Tensor<D> {
        if self.dims().contains(&0) {
            return ops::reshape_empty(self.0.clone(), self.dims());
        }
        self.0.clone().slice_dim(D - 1, Slice::new(index, None, 2))
    }

    /// The size of each axis, in complex numbers.
    pub fn dims(&self) -> [usize; D] {
        let mut dims = self.0.dims();
        dims[D - 1] /= 2;
        dims
    }

    /// The float type of each part.
    pub fn dtype(&self) -> DType {
        self.0.dtype()
    }

    /// The device that holds the tensor.
    pub fn device(&self) -> Device {
        self.0.device()
    }

    /// The same values in another float type.
    #[must_use]
    pub fn cast(self, dtype: DType) -> Self {
        Self(self.0.cast(dtype))
    }

    /// The same values on another device.
    #[must_use]
    pub fn to_device(self, device: &Device) -> Self {
        Self(self.0.to_device(device))
    }

    /// Asks autodiff to keep this tensor's gradient. It must be a leaf, as in Burn.
    #[must_use]
    pub fn require_grad(self) -> Self {
        Self(self.0.require_grad())
    }

    /// The same values, cut off from the autodiff graph.
    #[must_use]
    pub fn detach(self) -> Self {
        Self(self.0.detach())
    }

    /// ∂loss/∂re + i·∂loss/∂im, so that a step against it lowers the loss.
    pub fn grad(&self, gradients: &Gradients) -> Option<Self> {
        self.0.grad(gradients).map(Self)
    }

    /// The same values in row-major order under another shape.
    ///
    /// # Panics
    /// If the two shapes hold different numbers of values.
    #[track_caller]
    pub fn reshape<const D2: usize>(self, shape: [usize; D2]) -> ComplexTensor<D2> {
        let (own, count) = (self.dims(), shape.iter().product::<usize>());
        assert!(own.iter().product::<usize>() == count, "cannot reshape {own:?} to {shape:?}");
        let shape = interleaved(shape);
        ComplexTensor(if count == 0 {
            ops::reshape_empty(self.0, shape)
        } else {
            self.0.reshape(shape)
        })
    }

    /// Exchanges two axes.
    #[must_use]
    pub fn swap_dims(self, first: usize, second: usize) -> Self {
        if first.max(second) < D - 1 {
            return Self(self.0.swap_dims(first, second));
        }
        Self::new(self.re().swap_dims(first, second), self.im().swap_dims(first, second))
    }

    /// The `length` entries from `start` along an axis.
    #[must_use]
    pub fn narrow(self, axis: usize, start: usize, length: usize) -> Self {
        let width = if axis == D - 1 { 2 } else { 1 };
        Self(self.0.narrow(axis, start * width, length * width))
    }

    /// Applies a map that keeps shapes to the floats, seen as `[items, 1, rows, floats]`.
    pub(crate) fn map_items(self, map: impl FnOnce(Tensor<4>) -> Tensor<4>) -> Self {
        let shape = self.0.dims();
        if shape.contains(&0) {
            return self;
        }
        let items = shape[..D - 2].iter().product();
        Self(map(self.0.reshape([items, 1, shape[D - 2], shape[D - 1]])).reshape(shape))
    }

    /// Multiplies the floats of each item by a table.
    pub(crate) fn scaled_by(self, table: &Constant) -> Self {
        self.map_items(|items| {
            let factors = table.beside(&items);
            items * factors
        })
    }

    /// Joins tensors along an axis.
    pub fn cat(tensors: Vec<Self>, axis: usize) -> Self {
        Self(Tensor::cat(tensors.into_iter().map(Self::into_interleaved).collect(), axis))
    }
}

fn interleaved<const D: usize>(mut shape: [usize; D]) -> [usize; D] {
    shape[D - 1] *= 2;
    shape
}
