//! Elementary functions whose values and gradients need only sums and products.
//!
//! A GPU's own are rough for large angles in f32, and some drivers return nonsense in f64. Each
//! value is found outside the graph, and a tangent of length zero carries its derivative.

use std::f64::consts::{LN_2, TAU};

use burn::tensor::{DType, Tensor};

use crate::{
    ops::runtime::{Cpu, Place, Recording, cast},
    util::TAU_REST,
};

/// An angle is split into a whole number of these parts of a turn, and a remainder. More parts
/// shrink the remainder, but the product of two counts below half of this must be exact in f32.
const TICKS: f64 = 4096.0;
/// What [`LN_2`] lacks of ln 2.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;

/// cos and sin of `multiples` · `angle`, broadcast, and differentiable in the angle.
///
/// The multiples are whole numbers. The product is never formed, since its rounding would grow with
/// the multiple. In f32 the error is about 2e-7 for multiples up to 4,096 and angles up to 400.
pub(crate) fn phases<const D: usize>(angle: Tensor<D>, multiples: Tensor<D>) -> [Tensor<D>; 2] {
    let tangent = angle.is_autodiff().then(|| angle.clone() - angle.clone().detach());
    let angle = angle.without_autodiff();
    let multiples = multiples.without_autodiff();
    let [cos, sin] = values_of_phases(angle, multiples.clone());
    let Some(tangent) = tangent else { return [cos, sin] };
    let tangent = tangent * multiples;
    [cos.clone() - sin.clone() * tangent.clone(), sin + cos * tangent]
}

/// The [`phases`] of tensors that are outside autodiff.
fn values_of_phases<const D: usize>(angle: Tensor<D>, multiples: Tensor<D>) -> [Tensor<D>; 2] {
    #[cfg(gpu)]
    if let Some(found) = super::phase_table::outer_phases(&angle, &multiples) {
        return found;
    }
    // The angle is a whole number of ticks plus a remainder. The ticks are multiplied modulo a
    // turn, exactly.
    let ticks = (angle.clone() * (TICKS / TAU)).round();
    let remainder = less_multiple(angle, &ticks, TAU / TICKS, TAU_REST / TICKS);
    let wrap = |count: Tensor<D>| count.clone() - (count / TICKS).round() * TICKS;
    let whole = wrap(wrap(ticks) * wrap(multiples.clone()));
    let reduced = whole * (TAU / TICKS) + remainder * multiples;
    cos_sin(reduced.clone() - (reduced / TAU).round() * TAU)
}

/// x − count · (`unit` + `rest`), after Cody and Waite: the unit is taken off in pieces of six bits,
/// whose products with the count are exact.
fn less_multiple<const D: usize>(
    mut x: Tensor<D>,
    count: &Tensor<D>,
    mut unit: f64,
    rest: f64,
) -> Tensor<D> {
    for _ in 0..4 {
        let piece = f64::from_bits(unit.to_bits() & (u64::MAX << 47));
        // The clamp keeps a shader compiler from adding the pieces up again.
        x = (x - count.clone() * piece).clamp(-1e30, 1e30);
        unit -= piece;
    }
    x - count.clone() * (unit + rest)
}

/// Finds the cosine and the sine of angles from −π to π by their series.
fn cos_sin<const D: usize>(angle: Tensor<D>) -> [Tensor<D>; 2] {
    // Half of the angle is within π/2, where the series loses nothing to cancellation.
    let half = angle * 0.5;
    let square = half.clone().square();
    let terms = if half.dtype() == DType::F64 { 11 } else { 6 };
    let series = |offset: u32| {
        (1..=terms).rev().fold(square.ones_like(), |sum, k| {
            sum * square.clone() * (-1.0 / f64::from((2 * k + offset) * (2 * k + offset - 1))) + 1.0
        })
    };
    let cos = series(0);
    let sin = series(1) * half;
    [(cos.clone() - sin.clone()) * (cos.clone() + sin.clone()), cos * sin * 2.0]
}

/// Finds the cosine and the sine of any angle. Both are differentiable.
pub(crate) fn unit_phase<const D: usize>(angle: Tensor<D>) -> [Tensor<D>; 2] {
    if Cpu::of(&angle.device()).is_some() {
        return [angle.clone().cos(), angle.sin()];
    }
    let one = Tensor::ones([1; D], (&angle.device(), angle.dtype()));
    phases(angle, one)
}

/// Finds eˣ, and is differentiable. In f64 on a GPU it takes a series, since a driver's own may be
/// wrong.
pub(crate) fn exponential<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    if x.dtype() != DType::F64 || Cpu::of(&x.device()).is_some() {
        return x.exp();
    }
    // Past these bounds the result is 0 or infinite. A clamp may drop a NaN, so a mask does it.
    let x = x
        .clone()
        .mask_fill(x.clone().lower_elem(-750.0), -750.0)
        .mask_fill(x.greater_elem(750.0), 750.0);
    let tangent = x.clone() - x.clone().detach();
    let x = x.without_autodiff();
    let power = (x.clone() / LN_2).round();
    let remainder = less_multiple(x, &power, LN_2, LN_2_REST);
    let series = |sum: Tensor<D>, k: u32| sum * remainder.clone() / f64::from(k) + 1.0;
    let mut value = (1..=14).rev().fold(remainder.ones_like(), series);
    // 2 to that power, a bit at a time. The highest bit comes twice, since 2¹⁰²⁴ is out of range.
    let is_negative = power.clone().lower_elem(0.0);
    let mut left = power.abs();
    for bit in [512, 512, 256, 128, 64, 32, 16, 8, 4, 2, 1] {
        let is_clear = left.clone().lower_elem(bit);
        let factor =
            left.full_like(2.0_f64.powi(bit)).mask_fill(is_negative.clone(), 0.5_f64.powi(bit));
        value = value * factor.mask_fill(is_clear.clone(), 1.0);
        left = left.clone() - left.full_like(bit).mask_fill(is_clear, 0.0);
    }
    value * (tangent + 1.0)
}

/// Finds ln x, and is differentiable. In f64 on a GPU it corrects the logarithm of f32.
pub(crate) fn logarithm<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    if x.dtype() != DType::F64 || Cpu::of(&x.device()).is_some() {
        return x.log();
    }
    // The 16th root of any positive f64 is within the range of f32.
    let small = x.clone().without_autodiff().sqrt().sqrt().sqrt().sqrt();
    let guess = (small.cast(DType::F32).log() * 16.0).cast(DType::F64);
    // The guess stands alone where it is not finite. Elsewhere x · e^−guess is 1 + r for a small r.
    let is_finite = guess.clone().abs().lower_elem(750.0);
    let half = exponential(guess.clone().mask_fill(is_finite.clone().bool_not(), 0.0) * -0.5);
    let r = (x * half.clone() * half - 1.0).mask_fill(is_finite.bool_not(), 0.0);
    let series = |sum: Tensor<D>, k: u32| -(sum * r.clone()) + f64::from(k).recip();
    (1..=5).rev().fold(r.zeros_like(), series) * r + guess
}

/// Finds tanh x, and is differentiable. In f64 on a GPU its error is that of rounding 1.
pub(crate) fn hyperbolic_tangent<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    if x.dtype() != DType::F64 || Cpu::of(&x.device()).is_some() {
        return x.tanh();
    }
    let signs = x.ones_like().mask_fill(x.clone().lower_elem(0.0), -1.0);
    let small = exponential(x * signs.clone() * -2.0);
    signs * (-small.clone() + 1.0) / (small + 1.0)
}

/// The square root, with a slope of zero at zero. The backward pass of Burn's own calls `pow`.
pub(crate) fn root<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    // A complex tensor may be on a backend that this crate has no adapter for.
    if !x.is_autodiff() || Place::of(&x.device()).is_err() {
        return x.sqrt();
    }
    let mut recording = Recording::default();
    let (x, slot) = recording.input(x);
    let value = x.sqrt();
    recording.finish(value.clone(), move |gradient, inputs| {
        let is_zero = value.clone().equal_elem(0.0);
        inputs.set(slot, || gradient * (value.clone().recip() * 0.5).mask_fill(is_zero, 0.0));
    })
}

/// The angle of the point (x, y) from the x axis, from −π to π, and 0 at the origin. It is differentiable.
///
/// A first guess in f32 needs to be only roughly right. Turning the point back by that guess leaves a small
/// angle, whose series is short.
pub(crate) fn arctangent<const D: usize>(y: Tensor<D>, x: Tensor<D>) -> Tensor<D> {
    let size = x.clone().without_autodiff().abs() + y.clone().without_autodiff().abs();
    let is_origin = size.clone().equal_elem(0.0);
    let size = size.mask_fill(is_origin.clone(), 1.0);
    let x = (x / size.clone()).mask_fill(is_origin, 1.0);
    let y = y / size;

    // A shader's own function need not be defined on the y axis, so the guess is taken beside it.
    let [rough_x, rough_y] = [&x, &y].map(|part| cast(part.clone().without_autodiff(), DType::F32));
    let rough_x = rough_x.clone().mask_fill(rough_x.abs().lower_elem(1e-6), 1e-6);
    let guess = cast(rough_y.atan2(rough_x), x.dtype());
    let [cos, sin] = unit_phase(guess.clone());
    let slope = (y.clone() * cos.clone() - x.clone() * sin.clone()) / (x * cos + y * sin);
    let square = slope.clone() * slope.clone();
    slope * ((square.clone() * 0.2 - 1.0 / 3.0) * square + 1.0) + guess
}
