//! The complex tensor, and the conversions into it and out of it.

use burn::tensor::{
    DType, Device, Element, Gradients, Slice, Tensor, TensorCreationOptions, TensorData,
};
use num_complex::Complex;

use crate::{
    ops::{self, Cpu, Interleave},
    util::{Constant, block_on},
};

/// A tensor of complex numbers, held as one real tensor whose last axis alternates re and im.
///
/// It has `+`, `-`, `*` and `/` with another one, with Burn's broadcasting, and `*` and `/` with a
/// real tensor or a number. Everything is differentiable. For any other Burn op, go through
/// [`re`](Self::re) and [`im`](Self::im), or through [`into_interleaved`](Self::into_interleaved),
/// which is free. Operands of different float types give the widest.
///
/// To learn complex weights, keep the interleaved tensor in a `Param`.
///
/// ```
/// use burn::tensor::{Device, Tensor, s};
/// use burn_harmonics::ComplexTensor;
///
/// let re = Tensor::<2>::from_floats([[3.0, 0.0], [1.0, 2.0]], &Device::flex());
/// let z = ComplexTensor::new(re.clone(), re.full_like(4.0)).slice(s![0, ..]);
/// assert_eq!(z.abs().try_into_vec_as::<f32>().unwrap(), [5.0, 4.0]);
/// assert!(z.conj().to_string().contains("[[3.0-4.0i, 0.0-4.0i]]"));
/// ```
#[derive(Clone, Debug)]
pub struct ComplexTensor<const D: usize>(pub(super) Tensor<D>);

impl<const D: usize> ComplexTensor<D> {
    /// Makes the complex tensor `re` + i·`im`.
    ///
    /// # Panics
    /// If the two shapes differ.
    #[track_caller]
    pub fn new(re: Tensor<D>, im: Tensor<D>) -> Self {
        Self::from_parts([re, im], Interleave { conjugate: false })
    }

    #[track_caller]
    pub(crate) fn from_parts([re, im]: [Tensor<D>; 2], how: Interleave) -> Self {
        let shape = re.dims();
        let found = im.dims();
        assert!(shape == found, "expected imaginary parts of shape {shape:?}, found {found:?}");
        let (re, im) = ops::promote(re, im);
        if shape.contains(&0) {
            return Self(ops::reshape_empty(re + im, interleaved(shape)));
        }
        match kernel_place(&re) {
            Some(cpu) => Self(ops::join_pair(cpu, how, [re, im], interleaved(shape))),
            None => Self::composed_from_parts([re, im], how),
        }
    }

    fn composed_from_parts([re, im]: [Tensor<D>; 2], how: Interleave) -> Self {
        let shape = interleaved(re.dims());
        let im = if how.conjugate { -im } else { im };
        Self(Tensor::cat(vec![re.reshape([-1, 1]), im.reshape([-1, 1])], 1).reshape(shape))
    }

    /// Splits the tensor into the parts from which [`from_parts`](Self::from_parts) builds it.
    pub(crate) fn to_parts(&self, how: Interleave) -> [Tensor<D>; 2] {
        match kernel_place(&self.0) {
            _ if self.dims().contains(&0) => [self.re(), self.im()],
            Some(cpu) => ops::split_pair(cpu, how, self.0.clone(), self.dims()),
            None => [self.re(), if how.conjugate { -self.im() } else { self.im() }],
        }
    }

    /// The real and the imaginary parts, in one pass.
    pub(crate) fn parts(&self) -> [Tensor<D>; 2] {
        self.to_parts(Interleave { conjugate: false })
    }

    /// Runs `work` in f32 if this has half precision. The result has this tensor's type.
    pub(crate) fn in_full_precision<const D2: usize>(
        self,
        work: impl FnOnce(Self) -> ComplexTensor<D2>,
    ) -> ComplexTensor<D2> {
        ComplexTensor(ops::in_full_precision(self.0, |floats| work(Self(floats)).0))
    }

    /// Casts both tensors to the wider of their two types.
    pub(crate) fn promote(self, other: Self) -> (Self, Self) {
        let (first, second) = ops::promote(self.0, other.0);
        (Self(first), Self(second))
    }

    /// Casts the tensor to f32 if it has half precision.
    pub(crate) fn widened(self) -> Self {
        let dtype = ops::full_precision(self.dtype());
        self.cast(dtype)
    }

    /// Makes a complex tensor with these real parts, and imaginary parts of zero.
    pub fn from_real(re: Tensor<D>) -> Self {
        let im = re.zeros_like();
        Self::new(re, im)
    }

    /// Zeros of this shape. `options` is a `&Device`, or a `(&Device, DType)`.
    pub fn zeros(shape: [usize; D], options: impl Into<TensorCreationOptions>) -> Self {
        Self(Tensor::zeros(interleaved(shape), options))
    }

    /// Zeros with this tensor's shape, float type and device.
    #[must_use]
    pub fn zeros_like(&self) -> Self {
        Self(self.0.zeros_like())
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
        let expected = shape.iter().product::<usize>();
        let found = values.len();
        assert!(expected == found, "expected {expected} values for shape {shape:?}, found {found}");
        let floats: Vec<T> = values.iter().flat_map(|value| [value.re, value.im]).collect();
        Self(Tensor::from_data(TensorData::new(floats, interleaved(shape)), (device, T::dtype())))
    }

    /// The values in row-major order, converted to `T`. This waits for the device.
    pub fn to_values<T: Element>(&self) -> Vec<Complex<T>> {
        block_on(self.to_values_async())
    }

    /// Reads the values without blocking, as a browser must. It is otherwise
    /// [`to_values`](Self::to_values).
    pub async fn to_values_async<T: Element>(&self) -> Vec<Complex<T>> {
        let data = self.0.clone().into_data_async().await;
        let data =
            data.unwrap_or_else(|error| panic!("cannot read a tensor: {error}")).convert::<T>();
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

    /// Casts the values to another float type.
    #[must_use]
    pub fn cast(self, dtype: DType) -> Self {
        Self(ops::cast(self.0, dtype))
    }

    /// Moves the values to another device.
    #[must_use]
    pub fn to_device(self, device: &Device) -> Self {
        Self(self.0.to_device(device))
    }

    /// Asks autodiff to keep this tensor's gradient. It must be a leaf, as in Burn.
    #[must_use]
    pub fn require_grad(self) -> Self {
        Self(self.0.require_grad())
    }

    /// Sets whether autodiff keeps this tensor's gradient, as Burn's `set_require_grad` does.
    #[must_use]
    pub fn set_require_grad(self, require_grad: bool) -> Self {
        Self(self.0.set_require_grad(require_grad))
    }

    /// Whether autodiff keeps this tensor's gradient.
    pub fn is_require_grad(&self) -> bool {
        self.0.is_require_grad()
    }

    /// The same values on the autodiff form of their device.
    #[must_use]
    pub fn autodiff(self) -> Self {
        Self(self.0.autodiff())
    }

    /// The same values outside autodiff, where they count as a constant.
    #[must_use]
    pub fn without_autodiff(self) -> Self {
        Self(self.0.without_autodiff())
    }

    /// Whether the tensor is on an autodiff device.
    pub fn is_autodiff(&self) -> bool {
        self.0.is_autodiff()
    }

    /// Whether the tensor is part of a graph, so that a gradient can pass through it.
    pub fn is_tracked(&self) -> bool {
        self.0.is_tracked()
    }

    /// Cuts the tensor off from the autodiff graph.
    #[must_use]
    pub fn detach(self) -> Self {
        Self(self.0.detach())
    }

    /// ∂loss/∂re + i·∂loss/∂im, so that a step against it lowers the loss.
    pub fn grad(&self, gradients: &Gradients) -> Option<Self> {
        self.0.grad(gradients).map(Self)
    }

    /// Applies a map that keeps shapes to the floats, seen as `[items, 1, rows, floats]`.
    pub(crate) fn map_items(self, map: impl FnOnce(Tensor<4>) -> Tensor<4>) -> Self {
        let shape = self.0.dims();
        if shape.contains(&0) {
            return self;
        }
        let items = shape[..D - 2].iter().product();
        let items = ops::reshape(self.0, [items, 1, shape[D - 2], shape[D - 1]]);
        Self(ops::reshape(map(items), shape))
    }

    /// Multiplies the floats of each item by a table.
    pub(crate) fn scaled_by(self, table: &Constant) -> Self {
        self.map_items(|items| ops::in_full_precision(items, |items| table.beside(&items) * items))
    }
}

pub(super) fn interleaved<const D: usize>(mut shape: [usize; D]) -> [usize; D] {
    shape[D - 1] *= 2;
    shape
}

/// The CPU, if `floats` is there and has a type that the kernels take.
fn kernel_place<const D: usize>(floats: &Tensor<D>) -> Option<Cpu> {
    Cpu::of(&floats.device()).filter(|_| matches!(floats.dtype(), DType::F32 | DType::F64))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::util::testing::{assert_same, noise};

    #[test]
    fn the_kernels_that_interleave_equal_slices() {
        for conjugate in [false, true] {
            let how = Interleave { conjugate };
            let sign = if conjugate { -1.0 } else { 1.0 };
            assert_same(
                [noise([3, 7001]), noise([7001, 3]).transpose()],
                |parts| ComplexTensor::from_parts(parts, how).0,
                |parts| ComplexTensor::composed_from_parts(parts, how).0,
                conjugate,
            );
            assert_same(
                [noise([3, 14_002])],
                |[z]| Tensor::cat(ComplexTensor(z).to_parts(how).into(), 0),
                |[z]| {
                    Tensor::cat(
                        vec![ComplexTensor(z.clone()).re(), ComplexTensor(z).im() * sign],
                        0,
                    )
                },
                conjugate,
            );
        }
    }
}
