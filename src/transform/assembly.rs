//! Chooses the stages that make up a grid's synthesis and analysis.

use std::f64::consts::{PI, TAU};

use super::{
    longitude, resample,
    route::{Route, Stage},
};
use crate::{
    Method,
    constant::Constant,
    grid::{Circle, Grid, Sampling},
    ops::{self, Azimuth, Composed, Fourier, Operator, Samples, Theta, ThetaSpec},
};

/// MW's rings have no mirror images. From this band-limit up, the CPU works on a symmetric grid:
/// that halves the θ stage but adds an interpolation. They break even between 512 and 768.
const MW_THROUGH_SYMMETRY: usize = 640;
/// Up to this many samples in γ, the CPU sums that series directly. That costs O(N) for each sample, but saves
/// two transposes.
const DIRECT_AZIMUTH: usize = 256;

/// Everything that defines a transform, checked.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Spec {
    pub grid: Grid,
    pub theta: ThetaSpec,
    /// For a Wigner transform, whose planes are the orders n of a Fourier series in γ.
    pub gamma: Option<Gamma>,
    pub iterations: usize,
    pub synthesis_only: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Gamma {
    /// N, with |n| < N.
    pub limit: usize,
    /// The samples in γ.
    pub angles: usize,
    /// Whether the signal is real, so that the planes hold n ≥ 0 only.
    pub real: bool,
}

#[derive(Clone)]
pub(super) struct Routes {
    pub synthesis: Route,
    /// Analysis is this route's way down.
    pub analysis: Route,
}

impl Spec {
    /// The same transform down to degree 0, if refinement needs that as well.
    ///
    /// Refinement must account for the degrees below the lowest, or they would leak into the rest.
    pub fn for_refinement(&self) -> Option<Self> {
        let theta = ThetaSpec { lowest_degree: 0, ..self.theta.clone() };
        (self.iterations > 0 && self.theta.lowest_degree > 0)
            .then(|| Self { theta, ..self.clone() })
    }

    /// The grid's circle, if it has too few rings for its weights to be exact.
    fn sparse_circle(&self) -> Option<Circle> {
        let is_sparse = |outer: &Circle| outer.rings() < 2 * self.theta.band_limit - 1;
        self.grid.sampling.circle().filter(is_sparse).filter(|_| !self.synthesis_only)
    }

    /// What the tables of [`Method::Precompute`] take in f64.
    pub fn precompute_bytes(&self) -> u64 {
        let inner = self
            .sparse_circle()
            .map_or(0, |_| ops::precompute_floats(&resample::inner_spec(&self.theta)));
        let refinement = self.for_refinement().map_or(0, |spec| spec.precompute_bytes());
        8 * (ops::precompute_floats(&self.theta) + inner) + refinement
    }

    /// Cheap: every large table is built when it is first used.
    pub fn routes(&self) -> Routes {
        let Self { grid, theta: spec, .. } = self;
        let (direct, inner) = (
            theta(spec),
            self.sparse_circle().map(|outer| (outer, theta(&resample::inner_spec(spec)))),
        );
        let is_kernel = !matches!(spec.method, Method::Precompute | Method::PriceMcEwen);
        let is_large_mw =
            matches!(grid.sampling, Sampling::Mw { .. }) && spec.band_limit >= MW_THROUGH_SYMMETRY;

        let mut synthesis = vec![match &inner {
            Some((outer, inner)) if is_large_mw && is_kernel => Stage::fused(
                vec![direct.clone()],
                vec![inner.clone(), resample::interpolation(spec, *outer)],
            ),
            _ => direct.clone(),
        }];
        let samples = |real, kind| if real { kind } else { Samples::Complex };
        synthesis.extend(longitude::stages(
            grid,
            spec,
            samples(spec.real, Samples::Hermitian),
            false,
        ));

        let weighted = inner.is_none();
        let mut analysis = match inner {
            Some((outer, inner)) => vec![inner, resample::quadrature(spec, outer, grid.shape()[1])],
            None => vec![direct],
        };
        analysis.extend(longitude::stages(
            grid,
            spec,
            samples(spec.real, Samples::RealPart),
            weighted,
        ));

        if let Some(Gamma { limit, angles: count, real }) = self.gamma {
            // dˡₘₙ = (−1)ⁿ √(4π / (2ℓ+1)) ₋ₙYₗₘ.
            synthesis.insert(0, self.wigner_factors(|size| size / (8.0 * PI * PI)));
            analysis.insert(0, self.wigner_factors(move |_| TAU / count as f64));
            synthesis.extend(self.gamma_series([limit, count], samples(real, Samples::Hermitian)));
            analysis.extend(self.gamma_series([limit, count], samples(real, Samples::RealPart)));
        }
        Routes { synthesis: Route(synthesis), analysis: Route(analysis) }
    }

    /// Multiplies by `weight`(2ℓ+1) and by what turns ₋ₙY into d.
    fn wigner_factors(&self, weight: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Stage {
        let (spins, degrees) = (self.theta.spins.clone(), self.theta.band_limit);
        Stage::Scale(Constant::new([spins.len(), degrees, 1], move || {
            let factor = |index: usize| {
                let size = (2 * (index % degrees) + 1) as f64;
                let sign = if spins[index / degrees] % 2 == 0 { 1.0 } else { -1.0 };
                sign * (4.0 * PI / size).sqrt() * weight(size)
            };
            (0..spins.len() * degrees).map(factor).collect()
        }))
    }

    /// The Fourier series across the planes, at `count` values of γ.
    fn gamma_series(&self, [limit, count]: [usize; 2], samples: Samples) -> Vec<Stage> {
        let ([rows, columns], planes, width) =
            (self.grid.shape(), self.theta.spins.len(), samples.width());
        let points = rows * columns;
        let fourier = Fourier::new(vec![count], -i64::from(self.theta.spins[0]), planes, samples);
        let stages = vec![
            Stage::Reshape { below: [planes, rows, 2 * columns], above: [1, planes, 2 * points] },
            Stage::Transpose(2),
            Stage::apply(
                Operator::Fourier(fourier),
                [1, points, 2 * planes],
                [1, points, width * count],
            ),
            Stage::Transpose(width),
            Stage::Reshape {
                below: [1, count, width * points],
                above: [count, rows, width * columns],
            },
        ];
        if count > DIRECT_AZIMUTH {
            return stages;
        }
        let direct = Stage::apply(
            Operator::Azimuth(Azimuth::new([limit, count], points, samples)),
            [planes, rows, 2 * columns],
            [count, rows, width * columns],
        );
        vec![Stage::fused(stages, vec![direct])]
    }
}

pub(super) fn theta(spec: &ThetaSpec) -> Stage {
    let item = |rows: usize| [spec.spins.len(), rows, 2 * spec.columns()];
    let operator = Composed::new(spec)
        .map_or_else(|| Operator::Theta(Theta::new(spec.clone())), Operator::Composed);
    Stage::apply(operator, item(spec.band_limit), item(spec.rings.ring_lengths().len()))
}
