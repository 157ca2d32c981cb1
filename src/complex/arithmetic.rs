//! Complex arithmetic. Sums are Burn's real ops, and products and quotients are element-wise formulas.

use std::ops::{Add, Div, Mul, Neg, Sub};

use burn::tensor::{AsIndex, Tensor};
use num_complex::Complex64;

use super::{shapes::axis_index, tensor::ComplexTensor};
use crate::ops::{self, Interleave, Operand, Program, Term};

impl<const D: usize> ComplexTensor<D> {
    /// The complex conjugate.
    #[must_use]
    pub fn conj(self) -> Self {
        self.unless_empty(|z| Self::from_parts(z.parts(), Interleave { conjugate: true }))
    }

    /// re² + im². Unlike the modulus, it has a gradient at zero.
    pub fn norm_sqr(&self) -> Tensor<D> {
        let program = Program::of(|[re, im]| [re.square() + im.square()]);
        let [squares] = program.apply(vec![Operand::complex(self.0.clone())], [1]);
        squares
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
        let (left, right) = self.promote(other);
        left.in_full_precision(|left| {
            let [a, b] = left.parts();
            let [c, d] = right.widened().parts();
            let re = ops::matmul(a.clone(), c.clone()) - ops::matmul(b.clone(), d.clone());
            Self::new(re, ops::matmul(a, d) + ops::matmul(b, c))
        })
    }

    /// Applies an op that keeps the shape, in full precision. Burn's unary GPU ops can panic on an empty tensor.
    fn unless_empty(self, op: impl FnOnce(Self) -> Self) -> Self {
        if self.dims().contains(&0) { self } else { self.in_full_precision(op) }
    }

    /// Applies a formula that takes the parts of this and of any `other` operand to those of the result.
    #[track_caller]
    fn by_formula<const INPUTS: usize>(
        self,
        other: Option<Operand<D>>,
        formula: impl for<'a> FnOnce([Term<'a>; INPUTS]) -> [Term<'a>; 2],
    ) -> Self {
        let operands = [Operand::complex(self.0)].into_iter().chain(other).collect();
        let [floats] = Program::of(formula).apply(operands, [2]);
        Self(floats)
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
        self.by_formula(Some(Operand::complex(other.0)), |[a, b, c, d]| {
            [a * c - b * d, a * d + b * c]
        })
    }
}

impl<const D: usize> Mul<Tensor<D>> for ComplexTensor<D> {
    type Output = Self;

    fn mul(self, real: Tensor<D>) -> Self {
        // One number for a whole row needs no parts.
        if real.dims()[D - 1] == 1 {
            let (floats, real) = ops::promote(self.0, real);
            return Self(floats * real);
        }
        self.by_formula(Some(Operand::real(real)), |[re, im, real]| [re * real, im * real])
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
        self.by_formula(None, |[a, b]| {
            [a * factor.re - b * factor.im, a * factor.im + b * factor.re]
        })
    }
}

impl<const D: usize> Div for ComplexTensor<D> {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        self.by_formula(Some(Operand::complex(other.0)), |[a, b, c, d]| {
            // Any common factor cancels. This one keeps the squared modulus from leaving the range.
            let size = c.abs().max(d.abs()).detach();
            let [c, d] = [c / size, d / size];
            [a * c + b * d, b * c - a * d].map(|part| part / (c * c + d * d) / size)
        })
    }
}

impl<const D: usize> Div<Tensor<D>> for ComplexTensor<D> {
    type Output = Self;

    fn div(self, real: Tensor<D>) -> Self {
        // One number for a whole row needs no parts.
        if real.dims()[D - 1] == 1 {
            let (floats, real) = ops::promote(self.0, real);
            return Self(floats / real);
        }
        self.by_formula(Some(Operand::real(real)), |[re, im, real]| [re / real, im / real])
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
