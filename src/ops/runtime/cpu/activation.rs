//! The activations that a pointwise kernel applies as it reads, with their slopes.
//!
//! The loops have no branch and no call, so the compiler vectorises them. f32 gets its own GELU for
//! that reason, since a scalar `erf` would take longer than the matrix product beside it.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI};

use bytemuck::{cast, try_cast};
use pulp::Simd;

use super::float::Float;

/// The standard normal density at 0.
const PEAK: f64 = FRAC_2_SQRT_PI * FRAC_1_SQRT_2 / 2.0;
/// Beyond this the normal tail is below 10⁻¹⁵, and counts as 0. That keeps subnormals out.
const TAIL_END: f32 = 8.0;
/// The tail beyond x over t · exp(−x²/2), as a polynomial in t = 1 / (1 + 0.3 x), from its highest
/// power. It is a least-squares fit up to [`TAIL_END`], with a relative error of 7e-8.
const TAIL: [f32; 8] = [
    0.038084634,
    -0.16745868,
    0.2244929,
    -0.07092656,
    0.1380529,
    0.09689449,
    0.12126698,
    0.1195934,
];
/// 2ˣ for |x| ≤ ½, as a polynomial from its highest power. Its relative error is 2e-9.
const POWER_OF_TWO: [f32; 7] =
    [0.00015337585, 0.001339987, 0.00961852, 0.05550329, 0.24022646, std::f32::consts::LN_2, 1.0];

/// A function of each value on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Nonlinearity {
    Identity,
    Relu,
    /// x · Φ(x), with the exact normal distribution Φ.
    Gelu,
}

impl Nonlinearity {
    #[inline(always)]
    pub(crate) fn apply<S: Simd, T: Float>(self, inputs: &[T], values: &mut [T]) {
        match self {
            Self::Identity => values.copy_from_slice(inputs),
            Self::Relu => {
                for (value, &x) in values.iter_mut().zip(inputs) {
                    *value = if x <= T::zero() { T::zero() } else { x };
                }
            }
            Self::Gelu => {
                for (value, &x) in values.iter_mut().zip(inputs) {
                    *value = x * normal::<S, T>(x).below;
                }
            }
        }
    }

    /// Writes the activation of `inputs` to `values`, and multiplies `gradients` by its slopes
    /// there.
    #[inline(always)]
    pub(crate) fn apply_backward<S: Simd, T: Float>(
        self,
        inputs: &[T],
        values: &mut [T],
        gradients: &mut [T],
    ) {
        let entries = values.iter_mut().zip(gradients).zip(inputs);
        match self {
            Self::Identity => self.apply::<S, T>(inputs, values),
            Self::Relu => {
                for ((value, gradient), &x) in entries {
                    (*value, *gradient) =
                        if x <= T::zero() { (T::zero(), T::zero()) } else { (x, *gradient) };
                }
            }
            Self::Gelu => {
                for ((value, gradient), &x) in entries {
                    let Normal { below, density } = normal::<S, T>(x);
                    (*value, *gradient) = (x * below, *gradient * (below + x * density));
                }
            }
        }
    }
}

/// The standard normal distribution at one point.
pub(crate) struct Normal<T> {
    /// The probability of a smaller value, Φ(x).
    pub below: T,
    pub density: T,
}

#[inline(always)]
pub(crate) fn normal<S: Simd, T: Float>(x: T) -> Normal<T> {
    // f64 takes the exact functions of libm, and f32 the polynomials below.
    let Ok(x) = try_cast::<T, f32>(x) else {
        let x: f64 = x.into();
        let below = T::round_from(0.5 * libm::erfc(-x * FRAC_1_SQRT_2));
        return Normal { below, density: T::round_from(PEAK * (-0.5 * x * x).exp()) };
    };
    let is_near = x.abs() < TAIL_END;
    let size = if is_near { x.abs() } else { TAIL_END };
    // Adding 1.5 · 2²³ rounds to a whole number, which then stands in the lowest bits.
    let power = size * size * (-0.5 * std::f32::consts::LOG2_E);
    let rounder = 12_582_912.0_f32;
    let whole = power + rounder;
    let fraction = polynomial::<S, 7>(POWER_OF_TWO, power - (whole - rounder));
    let bell = f32::from_bits(fraction.to_bits().wrapping_add(whole.to_bits() << 23));
    let bell = if is_near { bell } else { 0.0 };
    let t = 1.0 / (1.0 + 0.3 * size);
    // The tail beyond |x| is the bell curve times a polynomial in t.
    let tail = bell * t * polynomial::<S, 8>(TAIL, t);
    let below = if x < 0.0 { tail } else { 1.0 - tail };
    Normal { below: cast(below), density: cast(bell * PEAK as f32) }
}

/// eˣ for an x that is not far above 0. What would be negligible beside 1 is 0.
#[inline(always)]
pub(crate) fn decay<S: Simd, T: Float>(x: T) -> T {
    let Ok(x) = try_cast::<T, f32>(x) else { return T::round_from(x.widened().exp()) };
    let power = x * std::f32::consts::LOG2_E;
    let rounder = 12_582_912.0_f32;
    let whole = power + rounder;
    let fraction = polynomial::<S, 7>(POWER_OF_TWO, power - (whole - rounder));
    let value = fraction * f32::from_bits(whole.to_bits().wrapping_add(127) << 23);
    cast(if x < -50.0 { 0.0 } else { value })
}

/// Sums a polynomial whose coefficients start at its highest power.
#[inline(always)]
pub(crate) fn polynomial<S: Simd, const TERMS: usize>(coefficients: [f32; TERMS], x: f32) -> f32 {
    let mut sum = coefficients[0];
    for &coefficient in &coefficients[1..] {
        // Without the instruction, a fused multiply-add is a slow call.
        sum = if S::F32_LANES > 1 { sum.mul_add(x, coefficient) } else { sum * x + coefficient };
    }
    sum
}
