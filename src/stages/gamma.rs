//! What a Wigner transform adds to a spin transform: a factor for each degree, and the series in γ.

use std::f64::consts::PI;

use super::{
    route::Stage,
    spec::{Gamma, TransformSpec},
};
use crate::{
    ops::{Fourier, GammaSeries, LocalOp, Samples, ThetaSpec},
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
    let (spins, degrees) = (theta.spins.clone(), theta.band_limit);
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
    let ([rows, columns], planes, width) =
        (spec.grid.shape(), spec.theta.spins.len(), samples.width());
    let (points, Gamma { limit, angles, .. }) = (rows * columns, gamma);
    let (below, above) = ([planes, rows, 2 * columns], [angles, rows, width * columns]);
    if angles <= MOST_DIRECT_ANGLES && !spec.composed {
        let op = LocalOp::new(GammaSeries { limit, angles, points, samples });
        return vec![Stage::op(op, below, above)];
    }
    let fourier = Fourier::new(vec![angles], -i64::from(spec.theta.spins[0]), planes, samples);
    vec![
        Stage::Reshape { below, above: [1, planes, 2 * points] },
        Stage::Transpose(2),
        Stage::op(LocalOp::new(fourier), [1, points, 2 * planes], [1, points, width * angles]),
        Stage::Transpose(width),
        Stage::Reshape { below: [1, angles, width * points], above },
    ]
}
