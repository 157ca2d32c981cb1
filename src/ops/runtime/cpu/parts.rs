//! Converts one degree of coefficients between a complex field a + ib and the two real fields a and
//! b.
//!
//! `whole` holds the orders from −(M−1) to M−1, and a part those from 0 to M−1. For m > 0, cₘ =
//! aₘ + i bₘ and c₋ₘ = (−1)ᵐ (conj aₘ + i conj bₘ). At m = 0 both parts are real. The arithmetic is
//! in f64.

use num_complex::Complex;

use super::float::Float;

/// One factor for the order m = 0, and one for all other orders.
#[derive(Clone, Copy)]
pub(crate) struct Gains {
    pub centre: f64,
    pub rest: f64,
}

impl Gains {
    pub const ONE: Self = Self { centre: 1.0, rest: 1.0 };
    /// Makes [`split`] the inverse of a [`join`] with [`ONE`](Self::ONE).
    pub const HALF: Self = Self { centre: 1.0, rest: 0.5 };

    pub fn times(self, factor: f64) -> Self {
        Self { centre: self.centre * factor, rest: self.rest * factor }
    }
}

/// (−1)ᵐ times `gain`.
#[inline(always)]
fn signed(gain: f64, order: usize) -> f64 {
    if order.is_multiple_of(2) { gain } else { -gain }
}

/// Sets `whole` to the coefficients of a + ib, times the gains.
#[inline(always)]
pub(crate) fn join<T: Float, U: Float>(
    [a, b]: [&[Complex<T>]; 2],
    gains: Gains,
    whole: &mut [Complex<U>],
) {
    let (negative, positive) = whole.split_at_mut(a.len() - 1);
    positive[0] = U::round_complex(Complex::new(a[0].re.into(), b[0].re.into()) * gains.centre);
    let sides = positive[1..].iter_mut().zip(negative.iter_mut().rev());
    for (index, ((plus, minus), (a, b))) in sides.zip(a[1..].iter().zip(&b[1..])).enumerate() {
        let a = T::widen(*a);
        let b = T::widen(*b);
        *plus = U::round_complex(Complex::new(a.re - b.im, b.re + a.im) * gains.rest);
        *minus = U::round_complex(
            Complex::new(a.re + b.im, b.re - a.im) * signed(gains.rest, index + 1),
        );
    }
}

/// Sets a and b from the coefficients of a + ib. It is the transpose of [`join`].
#[inline(always)]
pub(crate) fn split<T: Float, U: Float>(
    whole: &[Complex<T>],
    gains: Gains,
    [a, b]: [&mut [Complex<U>]; 2],
) {
    let (negative, positive) = whole.split_at(a.len() - 1);
    let centre = U::round_complex(T::widen(positive[0]) * gains.centre);
    (a[0], b[0]) = (Complex::new(centre.re, U::zero()), Complex::new(centre.im, U::zero()));
    let sides = positive[1..].iter().zip(negative.iter().rev());
    for (index, ((plus, minus), (a, b))) in
        sides.zip(a[1..].iter_mut().zip(&mut b[1..])).enumerate()
    {
        let plus = T::widen(*plus) * gains.rest;
        let minus = T::widen(*minus) * signed(gains.rest, index + 1);
        *a = U::round_complex(Complex::new(plus.re + minus.re, plus.im - minus.im));
        *b = U::round_complex(Complex::new(plus.im + minus.im, minus.re - plus.re));
    }
}
