//! What a Wigner transform adds to a spin transform: a factor for each degree, and the series in γ.

use std::f64::consts::PI;

use super::{
    route::Stage,
    spec::{Gamma, TransformSpec},
};
use crate::{
    ops::{Fourier, GammaSeries, Op, Samples, ThetaSpec},
    util::Constant,
};

/// Up to this many samples in γ, that series is summed directly. That costs O(N) for each
/// sample, but saves two transposes.
const MOST_DIRECT_ANGLES: usize = 256;

/// Multiplies by `weight`(2ℓ+1), and by what turns ₋ₙY into d: dˡₘₙ = (−1)ⁿ √(4π / (2ℓ+1)) ₋ₙYₗₘ.
pub(super) fn factors(
    theta: &ThetaSpec,
    weight: impl Fn(f64) -> f64 + Send + Sync + 'static,
) -> Stage {
    let spins = theta.spins.clone();
    let degrees = theta.band_limit;
    Stage::Scale(Constant::new([spins.len(), degrees, 1], move || {
        let factor = |index: usize| {
            let size = (2 * (index % degrees) + 1) as f64;
            let sign = if spins[index / degrees] % 2 == 0 { 1.0 } else { -1.0 };
            sign * (4.0 * PI / size).sqrt() * weight(size)
        };
        (0..spins.len() * degrees).map(factor).collect()
    }))
}

/// The Fourier series across the planes.
pub(super) fn series(spec: &TransformSpec, gamma: Gamma, samples: Samples) -> Vec<Stage> {
    let [rows, columns] = spec.grid.shape();
    let planes = spec.theta.spins.len();
    let width = samples.width();
    let points = rows * columns;
    let Gamma { limit, angles, .. } = gamma;
    let below = [planes, rows, 2 * columns];
    let above = [angles, rows, width * columns];
    if angles <= MOST_DIRECT_ANGLES && !spec.composed {
        let op = Op::new(GammaSeries { limit, angles, points, samples });
        return vec![Stage::op(op, below, above)];
    }
    let fourier = Fourier::new(vec![angles], -i64::from(spec.theta.spins[0]), planes, samples);
    vec![
        Stage::Reshape { below, above: [1, planes, 2 * points] },
        Stage::Transpose(2),
        Stage::op(Op::new(fourier), [1, points, 2 * planes], [1, points, width * angles]),
        Stage::Transpose(width),
        Stage::Reshape { below: [1, angles, width * points], above },
    ]
}
