//! Exact analysis on equiangular grids with fewer than 2L − 1 rings.
//!
//! No weights are exact there. But each order, continued over the pole by
//! F(2π − θ) = (−1)ᵐ⁺ˢ F(θ), is a Fourier series in θ, and so is |sin θ|. Their product is cut to
//! the frequencies below L, which are all that a harmonic holds. It is then sampled on a symmetric
//! inner grid of about L rings, where a plain sum is exact.
//!
//! The stages are listed as the transpose of that, from the inner grid outwards.

use std::f64::consts::TAU;

use super::{constant::Constant, route::Stage};
use crate::{
    grid::Circle,
    ops::{Fourier, Operator, Samples, ThetaSpec},
};

/// The smallest size from `least` up with no prime factor above 5, which suits every FFT.
pub(super) fn smooth_size(least: usize) -> usize {
    let is_smooth = |mut size: usize| {
        for prime in [2, 3, 5] {
            while size.is_multiple_of(prime) {
                size /= prime;
            }
        }
        size == 1
    };
    (least.max(1)..).find(|&size| is_smooth(size)).expect("every power of two is smooth")
}

/// From the rings of `inner` to those of `outer`, which have `samples` each, weights included.
pub(super) fn stages(spec: &ThetaSpec, inner: Circle, outer: Circle, samples: usize) -> Vec<Stage> {
    let orders = spec.columns();
    let (narrow, wide) = (spec.band_limit - 1, outer.points / 2);
    // Frequencies of |sin θ| above `narrow + wide` cannot link the two windows.
    let fine = Circle { points: smooth_size(2 * (narrow + wide) + 1), staggered: false };

    let series = |circle: Circle, highest: usize| {
        let fourier = Fourier::new(
            vec![circle.points; orders],
            -(highest as i64),
            2 * highest + 1,
            Samples::Complex,
        );
        (Operator::Fourier(fourier), [orders, 2 * (2 * highest + 1)], [orders, 2 * circle.points])
    };
    let to_points = |circle, highest| {
        let (operator, window, points) = series(circle, highest);
        Stage::apply(operator, window, points)
    };
    let to_frequencies = |circle, highest| {
        let (operator, window, points) = series(circle, highest);
        Stage::apply_transposed(operator, points, window)
    };
    let twice = |value: f64| [value; 2];
    let sine = move || {
        let scale = 1.0 / (inner.points as f64 * fine.points as f64);
        fine.rectified_sine(narrow + wide)
            .into_iter()
            .flat_map(|value| twice(value * scale))
            .collect()
    };
    let weights = move || {
        let step = TAU * TAU / (outer.points as f64 * samples as f64);
        (0..outer.rings()).flat_map(|ring| twice(step * outer.share(ring))).collect()
    };

    let mut stages = vec![
        Stage::Transpose,
        Stage::Mirror(parities(spec)),
        to_frequencies(inner, narrow),
        shift(narrow, -inner.start(), 1.0),
        to_points(fine, narrow),
        Stage::Scale(Constant::new([1, 1, 2 * fine.points], sine)),
        to_frequencies(fine, wide),
        // On an even circle the two ends of the window are one frequency.
        shift(wide, outer.start(), if outer.points.is_multiple_of(2) { 0.5 } else { 1.0 }),
        to_points(outer, wide),
    ];
    if outer.rings() < outer.points {
        stages.push(Stage::Crop { below: 2 * outer.points, above: 2 * outer.rings() });
    }
    stages.extend([
        Stage::Scale(Constant::new([1, 1, 2 * outer.rings()], weights)),
        Stage::Transpose,
    ]);
    stages
}

/// (−1)ᵐ⁺ˢ for each spin and order.
fn parities(spec: &ThetaSpec) -> Constant {
    let (spins, centre, orders) = (spec.spins.clone(), spec.centre(), spec.columns());
    Constant::new([spins.len(), orders, 1], move || {
        let sign = |sum: usize| if sum.is_multiple_of(2) { 1.0 } else { -1.0 };
        let row = |spin: &i32| {
            let first = centre + spin.unsigned_abs() as usize;
            (first..first + orders).map(sign)
        };
        spins.iter().flat_map(row).collect()
    })
}

/// Multiplies frequency k by e^(ik·angle), and those at ±`highest` by `ends` too.
fn shift(highest: usize, angle: f64, ends: f64) -> Stage {
    Stage::turn([1, 2 * highest + 1], move || {
        let factor = |k: i64| {
            let size = if k.unsigned_abs() == highest as u64 { ends } else { 1.0 };
            let (sin, cos) = (k as f64 * angle).sin_cos();
            [size * cos, size * sin]
        };
        (-(highest as i64)..=highest as i64).map(factor).collect()
    })
}
