//! Complex arithmetic, composed from Burn's real ops.

use std::ops::{Add, Div, Mul, Neg, Sub};

use burn::tensor::Tensor;
use num_complex::Complex64;

use super::ComplexTensor;

impl<const D: usize> ComplexTensor<D> {
    /// The complex conjugate.
    #[must_use]
    pub fn conj(self) -> Self {
        self.unless_empty(|z| Self::new(z.re(), -z.im()))
    }

    /// re² + im². Unlike the modulus, it has a gradient at zero.
    pub fn norm_sqr(&self) -> Tensor<D> {
        if self.dims().contains(&0) { self.re() } else { self.re().square() + self.im().square() }
    }

    /// The sum along an axis, which is kept with size 1.
    #[must_use]
    pub fn sum_dim(self, axis: usize) -> Self {
        if axis == D - 1 {
            Self::new(self.re().sum_dim(axis), self.im().sum_dim(axis))
        } else {
            Self(self.0.sum_dim(axis))
        }
    }

    /// The matrix product over the last two axes, broadcast over the others.
    #[must_use]
    pub fn matmul(self, other: Self) -> Self {
        self.product(&other, Tensor::matmul)
    }

    /// Applies an op that keeps the shape. Burn's unary GPU ops can panic on an empty tensor.
    fn unless_empty(self, op: impl FnOnce(Self) -> Self) -> Self {
        if self.dims().contains(&0) { self } else { op(self) }
    }

    fn product(&self, other: &Self, times: fn(Tensor<D>, Tensor<D>) -> Tensor<D>) -> Self {
        let (a, b, c, d) = (self.re(), self.im(), other.re(), other.im());
        let re = times(a.clone(), c.clone()) - times(b.clone(), d.clone());
        Self::new(re, times(a, d) + times(b, c))
    }

    /// Applies a real op to the floats of both, once their last axes are made to agree.
    #[track_caller]
    fn zip(self, other: Self, op: fn(Tensor<D>, Tensor<D>) -> Tensor<D>) -> Self {
        let (left, right) = (self.dims(), other.dims());
        Self(match (left[D - 1], right[D - 1]) {
            (a, b) if a == b => op(self.0, other.0),
            (1, b) => op(self.0.repeat_dim(D - 1, b), other.0),
            (a, 1) => op(self.0, other.0.repeat_dim(D - 1, a)),
            _ => panic!("shapes {left:?} and {right:?} do not broadcast"),
        })
    }

    /// Applies a real op between each part and `real`.
    #[track_caller]
    fn zip_real(self, real: Tensor<D>, op: fn(Tensor<D>, Tensor<D>) -> Tensor<D>) -> Self {
        if real.dims()[D - 1] == 1 {
            return Self(op(self.0, real));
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
        self.product(&other, Tensor::mul)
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

    fn div(self, other: Self) -> Self {
        if other.dims().contains(&0) {
            return self * other;
        }
        // Any common factor cancels. This one keeps the squared modulus from leaving the range.
        let size = other.re().abs().max_pair(other.im().abs()).detach();
        let unit = other / size.clone();
        self * unit.clone().conj() / unit.norm_sqr() / size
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
        self.unless_empty(|z| Self(z.0 / divisor))
    }
}
