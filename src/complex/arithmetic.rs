//! Complex arithmetic, composed from Burn's real ops.

use std::ops::{Add, Div, Mul, Neg, Sub};

use burn::tensor::{AsIndex, Tensor};
use num_complex::Complex64;

use super::{shapes::axis_index, tensor::ComplexTensor};
use crate::ops::{self, Interleave};

impl<const D: usize> ComplexTensor<D> {
    /// The complex conjugate.
    #[must_use]
    pub fn conj(self) -> Self {
        self.unless_empty(|z| Self::from_parts(z.parts(), Interleave { conjugate: true }))
    }

    /// re² + im². Unlike the modulus, it has a gradient at zero.
    pub fn norm_sqr(&self) -> Tensor<D> {
        if self.dims().contains(&0) {
            return self.re();
        }
        ops::in_full_precision(self.0.clone(), |floats| {
            let [re, im] = Self(floats).parts();
            re.square() + im.square()
        })
    }

    /// The sum along an axis, which is kept with size 1.
    #[must_use]
    pub fn sum_dim(self, axis: usize) -> Self {
        if axis == D - 1 {
            self.map_parts(|part| ops::long_sum(part, axis))
        } else {
            Self(ops::long_sum(self.0, axis))
        }
    }

    /// The sum of all values.
    pub fn sum(self) -> ComplexTensor<1> {
        let count = self.dims().iter().product();
        self.reshape([count, 1]).sum_dim(0).reshape([1])
    }

    /// The mean along an axis, which is kept with size 1.
    #[must_use]
    #[track_caller]
    pub fn mean_dim(self, axis: impl AsIndex) -> Self {
        let axis = axis_index(axis, D);
        let count = self.dims()[axis] as f64;
        self.in_full_precision(|z| z.sum_dim(axis) / count)
    }

    /// The mean of all values.
    pub fn mean(self) -> ComplexTensor<1> {
        let count = self.dims().iter().product::<usize>() as f64;
        self.in_full_precision(|z| z.sum() / count)
    }

    /// The matrix product over the last two axes, broadcast over the others.
    #[must_use]
    pub fn matmul(self, other: Self) -> Self {
        self.product(other, crate::ops::matmul)
    }

    /// Applies an op that keeps the shape, in full precision. Burn's unary GPU ops can panic on an empty tensor.
    fn unless_empty(self, op: impl FnOnce(Self) -> Self) -> Self {
        if self.dims().contains(&0) { self } else { self.in_full_precision(op) }
    }

    fn product(self, other: Self, times: fn(Tensor<D>, Tensor<D>) -> Tensor<D>) -> Self {
        let (left, right) = self.promote(other);
        left.in_full_precision(|left| {
            let [a, b] = left.parts();
            let [c, d] = right.widened().parts();
            let re = times(a.clone(), c.clone()) - times(b.clone(), d.clone());
            Self::new(re, times(a, d) + times(b, c))
        })
    }

    /// Applies a real op to the floats of both, once their last axes are made to agree.
    #[track_caller]
    fn zip(self, other: Self, op: fn(Tensor<D>, Tensor<D>) -> Tensor<D>) -> Self {
        let left = self.dims();
        let right = other.dims();
        let (first, second) = ops::promote(self.0, other.0);
        Self(match (left[D - 1], right[D - 1]) {
            (a, b) if a == b => op(first, second),
            (1, b) => op(first.repeat_dim(D - 1, b), second),
            (a, 1) => op(first, second.repeat_dim(D - 1, a)),
            _ => panic!("shapes {left:?} and {right:?} do not broadcast"),
        })
    }

    /// Applies a real op between each part and `real`.
    #[track_caller]
    fn zip_real(self, real: Tensor<D>, op: fn(Tensor<D>, Tensor<D>) -> Tensor<D>) -> Self {
        if real.dims()[D - 1] == 1 {
            let (floats, real) = ops::promote(self.0, real);
            return Self(op(floats, real));
        }
        self.zip(Self::new(real.clone(), real), op)
    }
}

impl<const D: usize> Neg for ComplexTensor<D> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unless_empty(|z| Self(-z.0))
    }
}

impl<const D: usize> Add for ComplexTensor<D> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip(other, Tensor::add)
    }
}

impl<const D: usize> Sub for ComplexTensor<D> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.zip(other, Tensor::sub)
    }
}

impl<const D: usize> Mul for ComplexTensor<D> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        self.product(other, Tensor::mul)
    }
}

impl<const D: usize> Mul<Tensor<D>> for ComplexTensor<D> {
    type Output = Self;

    fn mul(self, real: Tensor<D>) -> Self {
        self.zip_real(real, Tensor::mul)
    }
}

impl<const D: usize> Mul<f64> for ComplexTensor<D> {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self.unless_empty(|z| Self(z.0 * factor))
    }
}

impl<const D: usize> Mul<Complex64> for ComplexTensor<D> {
    type Output = Self;

    fn mul(self, factor: Complex64) -> Self {
        self.unless_empty(|z| Self::new(-z.im(), z.re()) * factor.im + z * factor.re)
    }
}

impl<const D: usize> Div for ComplexTensor<D> {
    type Output = Self;

    #[expect(
        clippy::suspicious_arithmetic_impl,
        reason = "a quotient is a product with the conjugate"
    )]
    fn div(self, other: Self) -> Self {
        if other.dims().contains(&0) {
            return self * other;
        }
        let (dividend, other) = self.promote(other);
        dividend.in_full_precision(|dividend| {
            // Any common factor cancels. This one keeps the squared modulus from leaving the range.
            let other = other.widened();
            let size = other.re().abs().max_pair(other.im().abs()).detach();
            let unit = other / size.clone();
            dividend * unit.clone().conj() / unit.norm_sqr() / size
        })
    }
}

impl<const D: usize> Div<Tensor<D>> for ComplexTensor<D> {
    type Output = Self;

    fn div(self, real: Tensor<D>) -> Self {
        self.zip_real(real, Tensor::div)
    }
}

impl<const D: usize> Div<f64> for ComplexTensor<D> {
    type Output = Self;

    fn div(self, divisor: f64) -> Self {
        // The backward pass of Burn's division by a number rounds that to f32.
        self.unless_empty(|z| {
            let divisor = Tensor::full([1; D], divisor, (&z.device(), z.dtype()));
            Self(z.0 / divisor)
        })
    }
}
