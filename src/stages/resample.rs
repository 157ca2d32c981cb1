//! Exact analysis on equiangular grids with fewer than 2L − 1 rings.
//!
//! No weights are exact there. But each order, continued over the pole by
//! F(2π − θ) = (−1)ᵐ⁺ˢ F(θ), is a Fourier series in θ, and so is |sin θ|. Their product is cut to
//! the frequencies below L, which are all that a harmonic holds. It is then sampled on a symmetric
//! inner grid of about L rings, where a plain sum is exact.
//!
//! The stages are listed as the transpose of that, from the inner grid outwards.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::route::Stage;
use crate::{
    grid::{Circle, Sampling},
    ops::{Fourier, Op, Quadrature, Samples, ThetaResample, ThetaSpec},
    util::{Constant, smooth_size},
};

/// The θ stage of `spec` on the inner grid.
pub(super) fn inner_spec(spec: &ThetaSpec) -> ThetaSpec {
    ThetaSpec {
        rings: Sampling::Fejer { rows: inner_circle(spec).rings(), columns: 1 },
        ..spec.clone()
    }
}

fn inner_circle(spec: &ThetaSpec) -> Circle {
    Circle { points: 2 * smooth_size(spec.band_limit), staggered: true }
}

/// For each spin and column, whether its m and s pass `test`.
fn columns_where(spec: &ThetaSpec, test: fn(i64, i64) -> bool) -> Vec<bool> {
    let row = |&spin: &i32| spec.orders().map(move |m| test(m, spin.into()));
    spec.spins.iter().flat_map(row).collect()
}

fn odd_columns(spec: &ThetaSpec) -> Vec<bool> {
    columns_where(spec, |m, spin| (m + spin) % 2 != 0)
}

/// Interpolates from the inner grid to `outer`, which must resolve the band-limit.
pub(super) fn interpolation(spec: &ThetaSpec, outer: Circle) -> ThetaResample {
    ThetaResample {
        inner: inner_circle(spec),
        outer,
        highest: spec.band_limit - 1,
        quadrature: None,
        window: None,
        runs: spec.runs().into_iter().map(Iterator::count).collect(),
        odd: odd_columns(spec),
        polar: columns_where(spec, |m, spin| m.abs() == spin.abs()),
    }
}

fn product_with_sine(spec: &ThetaSpec, outer: Circle, samples: usize) -> Quadrature {
    // Frequencies of |sin θ| above the sum of the two windows' highest cannot link them.
    let highest = spec.band_limit - 1 + outer.points / 2;
    Quadrature {
        fine: Circle { points: smooth_size(2 * highest + 1), staggered: false },
        weight: TAU * TAU / (outer.points as f64 * samples as f64),
    }
}

/// The resampling from the inner grid to the rings of `outer`, which have `samples` each, weights
/// included.
pub(super) fn quadrature(spec: &ThetaSpec, outer: Circle, samples: usize) -> ThetaResample {
    let quadrature = Some(product_with_sine(spec, outer, samples));
    ThetaResample { quadrature, ..interpolation(spec, outer) }
}

/// Makes a stage that resamples in one op.
pub(super) fn fused(op: ThetaResample) -> Stage {
    let planes = op.odd.len() / op.columns();
    let [below, above] =
        [op.inner, op.outer].map(|circle| [planes, circle.rings(), 2 * op.columns()]);
    Stage::op(Op::new(op), below, above)
}

/// The resampling of [`quadrature`], as stages of Burn's ops around FFTs.
pub(super) fn composed(spec: &ThetaSpec, outer: Circle, samples: usize) -> Vec<Stage> {
    let inner = inner_circle(spec);
    let planes = spec.spins.len();
    let orders = spec.columns();
    let narrow = spec.band_limit - 1;
    let wide = outer.points / 2;
    let Quadrature { fine, weight: step } = product_with_sine(spec, outer, samples);

    let series = |circle: Circle, highest: usize| {
        let window = 2 * highest + 1;
        let fourier =
            Fourier::new(vec![circle.points; orders], -(highest as i64), window, Samples::Complex);
        (Op::new(fourier), [planes, orders, 2 * window], [planes, orders, 2 * circle.points])
    };
    let to_points = |circle, highest| {
        let (op, window, points) = series(circle, highest);
        Stage::op(op, window, points)
    };
    let to_frequencies = |circle, highest| {
        let (op, window, points) = series(circle, highest);
        Stage::transposed_op(op, points, window)
    };
    let sine = move || {
        let scale = 1.0 / (inner.points as f64 * fine.points as f64);
        fine.rectified_sine(narrow + wide)
            .into_iter()
            .flat_map(|value| [value * scale; 2])
            .collect()
    };
    let weights =
        move || (0..outer.rings()).flat_map(|ring| [step * outer.share(ring); 2]).collect();
    let odd = odd_columns(spec);
    let parities = move || odd.iter().map(|&odd| if odd { -1.0 } else { 1.0 }).collect();

    let mut stages = vec![
        Stage::Transpose(2),
        Stage::Mirror(Constant::new([planes, orders, 1], parities)),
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
        Stage::Transpose(2),
    ]);
    stages
}

/// Multiplies frequency k by e^(ik·angle), and those at ±`highest` by `ends` too.
fn shift(highest: usize, angle: f64, ends: f64) -> Stage {
    Stage::turn([1, 2 * highest + 1], move || {
        let size = |k: i64| if k.unsigned_abs() == highest as u64 { ends } else { 1.0 };
        (-(highest as i64)..=highest as i64)
            .map(|k| Complex64::from_polar(size(k), k as f64 * angle))
            .collect()
    })
}
