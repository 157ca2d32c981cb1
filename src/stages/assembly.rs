//! Chooses the stages that make up a grid's synthesis and analysis.

use std::{
    f64::consts::{PI, TAU},
    sync::Arc,
};

use super::{
    gamma, longitude, resample,
    route::{Item, Route, Stage, StageOp},
    spec::{Gamma, TransformSpec},
};
use crate::{
    grid::Sampling,
    ops::{Op, RoundTrip, Samples, TensorTheta, ThetaResample, ThetaSpec},
};

/// MW's rings have no mirror images. From this band-limit up, synthesis works on a symmetric grid:
/// that halves the θ stage but adds an interpolation. On a CPU they break even between 512 and 768.
const MW_THROUGH_SYMMETRY: usize = 640;

#[derive(Clone)]
pub(crate) struct Routes {
    pub synthesis: Route,
    /// Analysis is this route's way down.
    pub analysis: Route,
    /// Synthesis and then analysis as one op for the CPU, on a grid whose weights are not exact.
    pub round_trip: Option<Arc<Op<RoundTrip>>>,
}

/// Cheap: every large table is built when it is first used.
pub(crate) fn routes(spec: &TransformSpec) -> Routes {
    if spec.is_piece { within_orders(spec) } else { across_orders(spec, within_orders(spec)) }
}

/// The stages that take each order on its own, from its degrees to the grid's rings.
fn within_orders(spec: &TransformSpec) -> Routes {
    let TransformSpec { grid, theta, .. } = spec;
    let is_inexact = !grid.sampling.is_rectangular();
    let is_one_op = !spec.composed && TensorTheta::new(theta).is_none();
    let round_trip = (is_inexact && is_one_op && !spec.is_piece && spec.gamma.is_none())
        .then(|| Op::new(RoundTrip { theta: Op::new(theta.clone()), grid: grid.clone() }));
    let direct = match &round_trip {
        Some(round_trip) => stage_of(theta, round_trip.definition().theta.clone()),
        None => theta_stage(theta),
    };
    let mut synthesis = by_batch(spec, theta, None, vec![direct]);
    let mut analysis = synthesis.clone();
    if let Some(outer) = spec.sparse_circle() {
        let inner = resample::inner_spec(theta);
        let samples = grid.shape()[1];
        let on_inner = theta_stage(&inner);
        let fused = |op: ThetaResample| vec![on_inner.clone(), resample::fused(op)];
        analysis = if spec.composed {
            let on_inner = by_batch(spec, &inner, None, vec![on_inner.clone()]);
            [on_inner, resample::composed(theta, outer, samples)].concat()
        } else {
            let op = resample::quadrature(theta, outer, samples);
            by_batch(spec, &inner, Some(op.clone()), fused(op))
        };
        let is_large_mw =
            matches!(grid.sampling, Sampling::Mw { .. }) && theta.band_limit >= MW_THROUGH_SYMMETRY;
        if is_large_mw && is_one_op {
            synthesis = fused(resample::interpolation(theta, outer));
        }
    }
    if let Some(Gamma { angles, .. }) = spec.gamma {
        synthesis.insert(0, gamma::factors(theta, |size| size / (8.0 * PI * PI)));
        analysis.insert(0, gamma::factors(theta, move |_| TAU / angles as f64));
    }
    if theta.lowest_order > 0 {
        synthesis.insert(0, Stage::Pad(theta.lowest_order));
        analysis.insert(0, Stage::Pad(theta.lowest_order));
    }
    Routes { synthesis: Route(synthesis), analysis: Route(analysis), round_trip }
}

/// Follows the stages within orders by the series in φ, and in γ if there is one.
pub(crate) fn across_orders(spec: &TransformSpec, mut routes: Routes) -> Routes {
    let extend = |Route(stages): &mut Route, if_real: Samples, weighted: bool| {
        let samples = |real| if real { if_real } else { Samples::Complex };
        stages.extend(longitude::stages(spec, samples(spec.theta.real), weighted));
        if let Some(gamma) = spec.gamma {
            stages.extend(gamma::series(spec, gamma, samples(gamma.real)));
        }
    };
    extend(&mut routes.synthesis, Samples::Hermitian, false);
    extend(&mut routes.analysis, Samples::RealPart, spec.sparse_circle().is_none());
    routes
}

pub(super) fn theta_stage(spec: &ThetaSpec) -> Stage {
    let op: Arc<dyn StageOp> = match TensorTheta::new(spec) {
        Some(op) => Arc::new(op),
        None => Op::new(spec.clone()),
    };
    stage_of(spec, op)
}

fn stage_of(spec: &ThetaSpec, op: Arc<dyn StageOp>) -> Stage {
    Stage::op(op, item(spec, spec.band_limit), item(spec, spec.ring_count()))
}

fn item(spec: &ThetaSpec, rows: usize) -> Item {
    [spec.spins.len(), rows, 2 * spec.columns()]
}

/// The stages `few`, which are the θ stage of `theta` and then any `resample`.
#[cfg_attr(not(gpu), expect(unused_variables, reason = "only a GPU has stored matrices"))]
fn by_batch(
    spec: &TransformSpec,
    theta: &ThetaSpec,
    resample: Option<ThetaResample>,
    few: Vec<Stage>,
) -> Vec<Stage> {
    #[cfg(gpu)]
    if spec.may_store {
        let rings = resample.as_ref().map_or(theta.ring_count(), |op| op.outer.rings());
        let many = crate::ops::BatchedTheta::new(theta.clone(), resample);
        let below = item(theta, theta.band_limit);
        let above = item(theta, rings);
        return vec![Stage::ByBatch { few: Route(few), many, below, above }];
    }
    few
}
