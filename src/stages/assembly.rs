//! Chooses the stages that make up a grid's synthesis and analysis.

use std::{
    f64::consts::{PI, TAU},
    sync::Arc,
};

use super::{
    gamma, longitude, resample,
    route::{CpuStage, Item, Route, Stage},
    spec::{Gamma, TransformSpec},
};
use crate::{
    grid::Sampling,
    ops::{LocalOp, OnLocal, Samples, TensorTheta, ThetaSpec},
};

/// MW's rings have no mirror images. From this band-limit up, the CPU works on a symmetric grid:
/// that halves the θ stage but adds an interpolation. They break even between 512 and 768.
const MW_THROUGH_SYMMETRY: usize = 640;

#[derive(Clone)]
pub(crate) struct Routes {
    pub synthesis: Route,
    /// Analysis is this route's way down.
    pub analysis: Route,
}

/// Cheap: every large table is built when it is first used.
pub(crate) fn routes(spec: &TransformSpec) -> Routes {
    if spec.is_piece { within_orders(spec) } else { across_orders(spec, within_orders(spec)) }
}

/// The stages that take each order on its own, from its degrees to the grid's rings.
fn within_orders(spec: &TransformSpec) -> Routes {
    let TransformSpec { grid, theta, .. } = spec;
    let direct = ThetaStage::new(theta).stage();
    let (mut synthesis, mut analysis) = (vec![direct.clone()], vec![direct]);
    if let Some(outer) = spec.sparse_circle() {
        let inner = ThetaStage::new(&resample::inner_spec(theta));
        analysis = vec![inner.stage(), resample::quadrature(theta, outer, grid.shape()[1])];
        let is_large_mw =
            matches!(grid.sampling, Sampling::Mw { .. }) && theta.band_limit >= MW_THROUGH_SYMMETRY;
        if let (true, Some(inner)) = (is_large_mw, inner.on_cpu()) {
            let on_cpu = vec![inner, resample::interpolation(theta, outer)];
            synthesis = vec![Stage::per_device(synthesis, on_cpu)];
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
    Routes { synthesis: Route(synthesis), analysis: Route(analysis) }
}

/// Follows the stages within orders by the series in φ, and in γ if there is one.
pub(crate) fn across_orders(spec: &TransformSpec, mut routes: Routes) -> Routes {
    let extend = |Route(stages): &mut Route, if_real: Samples, weighted: bool| {
        let samples = |real| if real { if_real } else { Samples::Complex };
        stages.extend(longitude::stages(
            &spec.grid,
            &spec.theta,
            samples(spec.theta.real),
            weighted,
        ));
        if let Some(gamma) = spec.gamma {
            stages.extend(gamma::series(spec, gamma, samples(gamma.real)));
        }
    };
    extend(&mut routes.synthesis, Samples::Hermitian, false);
    extend(&mut routes.analysis, Samples::RealPart, spec.sparse_circle().is_none());
    routes
}

struct ThetaStage {
    op: ThetaOp,
    below: Item,
    above: Item,
}

enum ThetaOp {
    Kernel(Arc<LocalOp<ThetaSpec>>),
    TensorOps(Arc<TensorTheta>),
}

impl ThetaStage {
    fn new(spec: &ThetaSpec) -> Self {
        let item = |rows: usize| [spec.spins.len(), rows, 2 * spec.columns()];
        let op = match TensorTheta::new(spec) {
            Some(op) => ThetaOp::TensorOps(op.into()),
            None => ThetaOp::Kernel(LocalOp::new(spec.clone())),
        };
        Self { op, below: item(spec.band_limit), above: item(spec.ring_count()) }
    }

    fn stage(&self) -> Stage {
        let op: Arc<dyn OnLocal> = match &self.op {
            ThetaOp::Kernel(op) => op.clone(),
            ThetaOp::TensorOps(op) => op.clone(),
        };
        Stage::op(op, self.below, self.above)
    }

    /// The same stage with the same tables, if it has a CPU kernel.
    fn on_cpu(&self) -> Option<CpuStage> {
        let ThetaOp::Kernel(op) = &self.op else { return None };
        Some(CpuStage { op: op.clone(), below: self.below, above: self.above })
    }
}
