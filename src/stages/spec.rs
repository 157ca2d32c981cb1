//! A transform's checked parameters, and the sizes that follow from them.

use std::ops::Range;

use super::{resample, route::Item};
use crate::{
    grid::{Circle, Grid},
    ops::{self, ThetaSpec},
    recursion::{PAIRS, polar_gap},
};

/// Everything that defines a transform, checked.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TransformSpec {
    pub grid: Grid,
    pub theta: ThetaSpec,
    /// The sampling in γ of a Wigner transform, whose planes are the orders n of a Fourier series
    /// in γ.
    pub gamma: Option<Gamma>,
    pub iterations: usize,
    pub synthesis_only: bool,
    /// Whether analysis is a weighted sum even where that is not exact.
    pub plain_analysis: bool,
    /// Whether the stages stay composed from Burn's ops, in the place of fused ones.
    pub composed: bool,
    /// Whether a batch on a GPU may take stored matrices for its θ stage.
    pub may_store: bool,
    /// Whether this is a piece of a sharded plan. A piece has some of the orders, leaves out the
    /// degrees and rings on which they vanish, and stops before the series in φ.
    pub is_piece: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Gamma {
    /// The azimuthal band-limit N, with |n| < N.
    pub limit: usize,
    /// The samples in γ.
    pub angles: usize,
    /// Whether the signal is real, so that the planes hold n ≥ 0 only.
    pub real: bool,
}

impl TransformSpec {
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

    /// This transform with every degree down to 0, if refinement needs that as well.
    ///
    /// Refinement must account for the degrees below the lowest, or they would leak into the rest.
    pub fn for_refinement(&self) -> Option<Self> {
        let theta = ThetaSpec { lowest_degree: 0, ..self.theta.clone() };
        (self.iterations > 0 && self.theta.lowest_degree > 0)
            .then(|| Self { theta, ..self.clone() })
    }

    /// The grid's circle, if it has too few rings for its weights to be exact.
    pub(super) fn sparse_circle(&self) -> Option<Circle> {
        let is_sparse = |outer: &Circle| outer.rings() < 2 * self.theta.band_limit - 1;
        self.grid
            .sampling
            .circle()
            .filter(is_sparse)
            .filter(|_| !self.synthesis_only && !self.plain_analysis)
    }

    /// What the tables of `Method::Precompute` take in f64.
    pub fn precompute_bytes(&self) -> u64 {
        let inner = self
            .sparse_circle()
            .map_or(0, |_| ops::precompute_floats(&resample::inner_spec(&self.theta)));
        let refinement = self.for_refinement().map_or(0, |spec| spec.precompute_bytes());
        8 * (ops::precompute_floats(&self.theta) + inner) + refinement
    }

    /// The shape of one item's coefficients.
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
        [
            self.gamma.map_or(self.theta.spins.len(), |gamma| gamma.angles),
            rows,
            if is_real { 1 } else { 2 } * columns,
        ]
    }
}
