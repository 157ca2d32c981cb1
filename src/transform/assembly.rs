//! Chooses the stages that make up a grid's synthesis and analysis.

use std::{
    f64::consts::{PI, TAU},
    ops::Range,
};

use super::{
    longitude, resample,
    route::{Item, Route, Stage},
};
use crate::{
    Method,
    constant::Constant,
    grid::{Circle, Grid, Sampling},
    ops::{self, Azimuth, Composed, Fourier, Operator, Samples, Theta, ThetaSpec},
    recursion::{PAIRS, polar_gap},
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
    /// Whether this is a piece of a sharded plan. A piece has some of the orders, leaves out the
    /// degrees and rings on which they vanish, and stops before the series in φ.
    pub is_piece: bool,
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
    /// The piece of a sharded plan that takes these values of |m|.
    pub fn piece(mut self, orders: Range<usize>) -> Self {
        // Resampling in θ spreads each ring over all the others.
        if self.sparse_circle().is_none() {
            let theta = &mut self.theta;
            let spin = theta.spins.iter().fold(0, |most, spin| spin.unsigned_abs().max(most));
            let gap = polar_gap(theta.band_limit, orders.start, spin as usize);
            // Whole groups go, so that the other rings are summed as in the whole plan.
            theta.skipped_rings = theta.rings.rings_near_poles(gap) / PAIRS * PAIRS;
        }
        (self.theta.lowest_order, self.theta.order_limit) = (orders.start, orders.end);
        Self { is_piece: true, iterations: 0, ..self }
    }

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

    /// One item's coefficients.
    pub fn below(&self) -> Item {
        let theta = &self.theta;
        [theta.spins.len(), theta.band_limit - theta.lowest_order, 2 * theta.columns()]
    }

    /// One item's orders on each ring, which lie between the θ stage and the φ stage.
    pub fn between(&self) -> Item {
        [self.theta.spins.len(), self.theta.ring_count(), 2 * self.theta.columns()]
    }

    /// One item's samples, or for a piece its orders on each ring.
    pub fn above(&self) -> Item {
        if self.is_piece {
            return self.between();
        }
        let [rows, columns] = self.grid.shape();
        let is_real = self.gamma.map_or(self.theta.real, |gamma| gamma.real);
        [self.gamma.map_or(1, |gamma| gamma.angles), rows, if is_real { 1 } else { 2 } * columns]
    }

    /// Cheap: every large table is built when it is first used.
    pub fn routes(&self) -> Routes {
        if self.is_piece { self.within_orders() } else { self.across_orders(self.within_orders()) }
    }

    /// The stages that take each order on its own, from its degrees to the grid's rings.
    fn within_orders(&self) -> Routes {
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
        let mut analysis = match inner {
            Some((outer, inner)) => vec![inner, resample::quadrature(spec, outer, grid.shape()[1])],
            None => vec![direct],
        };
        if let Some(Gamma { angles, .. }) = self.gamma {
            // dˡₘₙ = (−1)ⁿ √(4π / (2ℓ+1)) ₋ₙYₗₘ.
            synthesis.insert(0, self.wigner_factors(|size| size / (8.0 * PI * PI)));
            analysis.insert(0, self.wigner_factors(move |_| TAU / angles as f64));
        }
        if spec.lowest_order > 0 {
            synthesis.insert(0, Stage::Pad(spec.lowest_order));
            analysis.insert(0, Stage::Pad(spec.lowest_order));
        }
        Routes { synthesis: Route(synthesis), analysis: Route(analysis) }
    }

    /// Follows the stages within orders by the series in φ, and in γ if there is one.
    pub fn across_orders(&self, mut routes: Routes) -> Routes {
        let ends = [
            (&mut routes.synthesis, Samples::Hermitian, false),
            (&mut routes.analysis, Samples::RealPart, self.sparse_circle().is_none()),
        ];
        for (Route(stages), if_real, weighted) in ends {
            let samples = |real| if real { if_real } else { Samples::Complex };
            stages.extend(longitude::stages(
                &self.grid,
                &self.theta,
                samples(self.theta.real),
                weighted,
            ));
            if let Some(Gamma { limit, angles, real }) = self.gamma {
                stages.extend(self.gamma_series([limit, angles], samples(real)));
            }
        }
        routes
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
    Stage::apply(operator, item(spec.band_limit), item(spec.ring_count()))
}
