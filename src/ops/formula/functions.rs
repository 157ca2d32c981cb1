//! What each function of a formula gives for one number.
//!
//! In f32 they have no branch and no call, so the compiler vectorises a loop over them. The sine and the
//! cosine, and all in f64, are the standard library's.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use bytemuck::{cast, try_cast};
use pulp::Simd;

use super::program::{Binary, Unary};
use crate::ops::runtime::cpu::{
    Float,
    activation::{Normal, normal, polynomial},
};

/// ln 2 as a sum, whose first term is short enough for its whole multiples to be exact.
const LN_2_PARTS: [f32; 2] = [355.0 / 512.0, (std::f64::consts::LN_2 - 355.0 / 512.0) as f32];
/// The Taylor series of eˣ, from its highest power.
const EXPONENTIAL: [f32; 8] =
    [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
/// That of 2 · artanh(s) / s, in s².
const LOGARITHM: [f32; 5] = [2.0 / 9.0, 2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0];
/// That of tanh(x) / x, in x².
const TANH: [f32; 6] =
    [-1382.0 / 155_925.0, 62.0 / 2835.0, -17.0 / 315.0, 2.0 / 15.0, -1.0 / 3.0, 1.0];
/// Below this, tanh takes its series. The form with an exponential would cancel there.
const TANH_SERIES_END: f32 = 0.35;

impl Unary {
    #[inline(always)]
    pub(super) fn of<S: Simd, T: Float>(self, x: T) -> T {
        match (self, try_cast::<T, f32>(x)) {
            (Self::Negate, _) => -x,
            (Self::Absolute, _) => x.abs(),
            (Self::Sign, _) => flag::<T>(x > T::zero()) - flag::<T>(x < T::zero()),
            (Self::Detach, _) => x,
            (Self::Gelu, _) => x * normal::<S, T>(x).below,
            (Self::GeluSlope, _) => {
                let Normal { below, density } = normal::<S, T>(x);
                below + x * density
            }
            (Self::Root, Ok(x)) => cast(x.sqrt()),
            (Self::Exponential, Ok(x)) => cast(exponential::<S>(x)),
            (Self::Logarithm, Ok(x)) => cast(logarithm::<S>(x)),
            (Self::Sine, Ok(x)) => cast(x.sin()),
            (Self::Cosine, Ok(x)) => cast(x.cos()),
            (Self::Tanh, Ok(x)) => cast(tanh::<S>(x)),
            (Self::Root, Err(_)) => T::round_from(x.widened().sqrt()),
            (Self::Exponential, Err(_)) => T::round_from(x.widened().exp()),
            (Self::Logarithm, Err(_)) => T::round_from(x.widened().ln()),
            (Self::Sine, Err(_)) => T::round_from(x.widened().sin()),
            (Self::Cosine, Err(_)) => T::round_from(x.widened().cos()),
            (Self::Tanh, Err(_)) => T::round_from(x.widened().tanh()),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub(super) fn of<T: Float>(self, a: T, b: T) -> T {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Lower => flag(a < b),
            Self::LowerOrEqual => flag(a <= b),
        }
    }
}

#[inline(always)]
fn flag<T: Float>(holds: bool) -> T {
    if holds { T::one() } else { T::zero() }
}

/// eˣ = 2ⁿ · eʳ, where the remainder r is at most half of ln 2.
#[inline(always)]
fn exponential<S: Simd>(x: f32) -> f32 {
    // Past these bounds the result is 0 or infinite.
    let x = x.clamp(-105.0, 89.0);
    // Adding 1.5 · 2²³ rounds to a whole number, which then stands in the lowest bits.
    let rounder = 12_582_912.0_f32;
    let shifted = x * LOG2_E + rounder;
    let whole = shifted - rounder;
    let remainder = x - whole * LN_2_PARTS[0] - whole * LN_2_PARTS[1];
    // 2ⁿ may be out of range when the result is not, so it is applied in two halves.
    let power = shifted.to_bits().wrapping_sub(rounder.to_bits()) as i32;
    let half = power >> 1;
    let first = f32::from_bits((half.wrapping_add(127) as u32) << 23);
    let second = f32::from_bits(((power - half).wrapping_add(127) as u32) << 23);
    polynomial::<S, 8>(EXPONENTIAL, remainder) * first * second
}

/// ln x = n · ln 2 + 2 · artanh((m − 1) / (m + 1)), where x = 2ⁿ · m and m is within √2 of 1.
#[inline(always)]
fn logarithm<S: Simd>(x: f32) -> f32 {
    let is_subnormal = x < f32::MIN_POSITIVE;
    let bits = if is_subnormal { x * (1 << 23) as f32 } else { x }.to_bits();
    let power = bits.wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let near_one = f32::from_bits(bits.wrapping_sub((power as u32) << 23));
    let ratio = (near_one - 1.0) / (near_one + 1.0);
    let whole = power as f32 - if is_subnormal { 23.0 } else { 0.0 };
    let value = whole * LN_2 + ratio * polynomial::<S, 5>(LOGARITHM, ratio * ratio);
    let if_positive = if x < f32::INFINITY { value } else { x };
    let otherwise = if x == 0.0 { f32::NEG_INFINITY } else { f32::NAN };
    if x > 0.0 { if_positive } else { otherwise }
}

#[inline(always)]
fn tanh<S: Simd>(x: f32) -> f32 {
    // The bound keeps subnormal numbers out, which are slow.
    let small = exponential::<S>((-2.0 * x.abs()).clamp(-40.0, 0.0));
    let far = ((1.0 - small) / (1.0 + small)).copysign(x);
    let near = x * polynomial::<S, 6>(TANH, x * x);
    if x.abs() < TANH_SERIES_END { near } else { far }
}
