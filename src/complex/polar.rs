//! Modulus, argument and the exponential.

use burn::tensor::{Bool, DType, Tensor};

use super::tensor::ComplexTensor;
use crate::ops::{
    self,
    elementary::{exponential, root, unit_phase},
};

/// A number over the larger of its parts, so that no square leaves the range of the type.
struct OverLargerPart<const D: usize> {
    /// The real part. Where the number is zero, the real and the imaginary part are 1 and 0.
    re: Tensor<D>,
    im: Tensor<D>,
    size: Tensor<D>,
    is_zero: Tensor<D, Bool>,
}

impl<const D: usize> ComplexTensor<D> {
    /// `modulus` · e^(i·`argument`). The two broadcast, and the result has the modulus's type.
    pub fn from_polar(modulus: Tensor<D>, argument: Tensor<D>) -> Self {
        if modulus.dims().contains(&0) || argument.dims().contains(&0) {
            let argument = ops::cast(argument, modulus.dtype());
            return Self::from_real(modulus * argument);
        }
        Self(ops::in_full_precision(modulus, |modulus| {
            let dtype = ops::wider(modulus.dtype(), argument.dtype());
            let [re, im] = unit_phase(ops::cast(argument, dtype))
                .map(|part| ops::cast(part, modulus.dtype()) * modulus.clone());
            Self::new(re, im).0
        }))
    }

    /// The modulus |z|. Its gradient at zero is zero.
    #[doc(alias = "norm")]
    pub fn abs(&self) -> Tensor<D> {
        self.in_polar_form(|OverLargerPart { re, im, size, is_zero }| {
            (root(re.square() + im.square()) * size).mask_fill(is_zero, 0.0)
        })
    }

    /// The argument, from −π to π. At zero it is zero, and so is its gradient.
    #[doc(alias = "angle")]
    pub fn arg(&self) -> Tensor<D> {
        self.in_polar_form(|OverLargerPart { re, im, .. }| {
            let narrow = |part: &Tensor<D>| ops::cast(part.clone().without_autodiff(), DType::F32);
            let guess = ops::cast(narrow(&im).atan2(narrow(&re)), re.dtype());
            // The tangent of what is left is that angle itself, to the last bit. It carries the gradient.
            let [cos, sin] = unit_phase(guess.clone());
            (im.clone() * cos.clone() - re.clone() * sin.clone()) / (re * cos + im * sin) + guess
        })
    }

    /// The exponential eᶻ of each number.
    #[must_use]
    pub fn exp(self) -> Self {
        if self.dims().contains(&0) {
            return self;
        }
        self.in_full_precision(|z| {
            let [re, im] = z.parts();
            Self::from_polar(exponential(re), im)
        })
    }

    fn in_polar_form(&self, find: impl FnOnce(OverLargerPart<D>) -> Tensor<D>) -> Tensor<D> {
        if self.dims().contains(&0) {
            return self.re();
        }
        ops::in_full_precision(self.0.clone(), |floats| {
            let [re, im] = Self(floats).parts();
            let [a, b] = [&re, &im].map(|part| part.clone().without_autodiff().abs());
            // A sum keeps a NaN, which a maximum may drop.
            let is_zero = (a.clone() + b.clone()).equal_elem(0.0);
            let largest = ops::largest(re.dtype());
            let size = a.max_pair(b).clamp_max(largest).mask_fill(is_zero.clone(), 1.0);
            let re = re.mask_fill(is_zero.clone(), 1.0) / size.clone();
            let im = im.mask_fill(is_zero.clone(), 0.0) / size.clone();
            find(OverLargerPart { re, im, size, is_zero })
        })
    }
}
