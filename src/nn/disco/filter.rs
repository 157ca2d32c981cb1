//! Samples a basis at each pair of neighbours, with its normalisation and the quadrature.

use std::f64::consts::{PI, TAU};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::basis::Function;
use crate::{
    Ring,
    ops::{Neighbours, Pair},
    util::Lazy,
};

/// The smallest number that a basis function is ever divided by.
const LEAST_DIVISOR: f64 = 1e-9;

/// What each basis function ψ is divided by, at each output. q is a sample's share of the sphere.
///
/// In a transposed layer, the sums are averaged along the output's ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DiscoNormalisation {
    /// Each basis function ψ is divided by Σ |ψ| q over the output's neighbours.
    Nodal,
    /// Each basis function ψ is divided by the mean of Σ |ψ| q over the output's rings.
    Mean,
    /// Each basis function that depends on the bearing first loses its mean. All are then divided
    /// as for `Nodal`.
    Modal,
    /// Each basis function is divided by Σ q over the neighbours where it is not zero.
    Support,
    /// Each basis function is divided by (1 − cos cutoff) / 4.
    Geometric,
    /// The basis functions are not scaled.
    None,
}

/// ψ becomes (ψ − `mean`) / `divisor`.
#[derive(Clone, Copy, Default)]
struct Scaling {
    mean: f64,
    divisor: f64,
}

/// The bytes that a class of centres takes beside its pairs. Each function has a scaling. The rest is
/// an estimate of the CPU kernel's bookkeeping: 160 bytes for the class, and 16 for each function.
pub(super) fn class_bytes(functions: usize) -> usize {
    160 + functions * (16 + size_of::<Scaling>())
}

/// Sums of one function ψ over the inputs near an output, each times the input's share.
#[derive(Clone, Copy, Default)]
struct Integrals {
    /// The shares of the inputs at which ψ is defined.
    support: f64,
    /// The sum of ψ − mean.
    value: f64,
    /// The sum of |ψ − mean|.
    magnitude: f64,
}

pub(super) struct Filter {
    /// The rings of the output's grid, and those of the input's.
    rings: [Vec<Ring>; 2],
    functions: Vec<Function>,
    normalisation: DiscoNormalisation,
    cutoff: f64,
    radius: f64,
    /// Whether the filter is centred on the input.
    transposed: bool,
    /// The scaling of each basis function, for each class of output samples.
    scalings: Lazy<Vec<Vec<Scaling>>>,
}

/// One input near an output: its share of the sphere, and each function there.
struct Term {
    share: f64,
    values: Vec<Option<f64>>,
}

impl Filter {
    pub fn new(
        rings: [Vec<Ring>; 2],
        functions: Vec<Function>,
        normalisation: DiscoNormalisation,
        [cutoff, radius]: [f64; 2],
        transposed: bool,
    ) -> Self {
        Self {
            rings,
            functions,
            normalisation,
            cutoff,
            radius,
            transposed,
            scalings: Lazy::default(),
        }
    }

    /// `pair` is an output and an input. Whole numbers give the turn between them, so that both
    /// tables, and all members of a class, agree on which side of an edge a sample lies.
    fn term(&self, pair: Pair) -> Term {
        let place = |side: usize| (&self.rings[side][pair.rings[side]], pair.columns[side] as i64);
        let [(centre, from), (sample, to)] =
            if self.transposed { [1, 0] } else { [0, 1] }.map(place);
        let [length, other] = [centre, sample].map(|ring| ring.samples as i64);
        let turn = (to * length - from * other).rem_euclid(length * other) as f64
            / (length * other) as f64;
        let (sin, cos) = (TAU * turn + (sample.first_longitude - centre.first_longitude)).sin_cos();
        let [(centre_sin, centre_cos), (sample_sin, sample_cos)] =
            [centre, sample].map(|ring| ring.colatitude.sin_cos());
        let south = centre_cos * cos * sample_sin - centre_sin * sample_cos;
        let east = sample_sin * sin;
        let up = centre_sin * sample_sin * cos + centre_cos * sample_cos;
        let rho = south.hypot(east).atan2(up) / self.radius;
        let bearing = east.atan2(south);
        let bearing = if bearing < 0.0 { bearing + TAU } else { bearing };
        let values = self.functions.iter().map(|function| (function.at)(rho, bearing)).collect();
        Term { share: place(1).0.weight / (4.0 * PI), values }
    }

    /// Finds the scalings of some classes of one ring together.
    fn scalings_of(
        &self,
        table: &Neighbours,
        ring: usize,
        columns: std::ops::Range<usize>,
    ) -> Vec<Scaling> {
        // The terms of a whole ring can outweigh the table, so they are summed as they come.
        let integrate = |means: &[f64]| {
            let mut integrals = vec![Integrals::default(); means.len()];
            for pair in columns.clone().flat_map(|column| table.pairs(ring, column)) {
                let Term { share, values } = self.term(pair);
                let share = share / columns.len() as f64;
                for ((sums, value), mean) in integrals.iter_mut().zip(values).zip(means) {
                    if let Some(value) = value {
                        sums.support += share;
                        sums.value += (value - mean) * share;
                        sums.magnitude += (value - mean).abs() * share;
                    }
                }
            }
            integrals
        };
        let mut means = vec![0.0; self.functions.len()];
        let mut integrals = integrate(&means);
        if self.normalisation == DiscoNormalisation::Modal {
            for ((mean, sums), function) in means.iter_mut().zip(&integrals).zip(&self.functions) {
                if !function.is_isotropic && sums.support > LEAST_DIVISOR {
                    *mean = sums.value / sums.support;
                }
            }
            integrals = integrate(&means);
        }
        let scaling = |(mean, sums): (f64, Integrals)| {
            let divisor = match self.normalisation {
                DiscoNormalisation::Nodal
                | DiscoNormalisation::Mean
                | DiscoNormalisation::Modal => sums.magnitude,
                DiscoNormalisation::Support => sums.support,
                DiscoNormalisation::Geometric => (1.0 - self.cutoff.min(PI).cos()) / 4.0,
                DiscoNormalisation::None => 1.0,
            };
            Scaling { mean, divisor }
        };
        means.into_iter().zip(integrals).map(scaling).collect()
    }

    fn scalings(&self, table: &Neighbours) -> Vec<Vec<Scaling>> {
        let of_ring = |ring: usize| match table.rings[ring].period {
            period if self.transposed => vec![self.scalings_of(table, ring, 0..period); period],
            period => (0..period)
                .map(|column| self.scalings_of(table, ring, column..column + 1))
                .collect(),
        };
        let mut all: Vec<_> =
            (0..table.rings.len()).into_par_iter().flat_map_iter(of_ring).collect();
        if self.normalisation == DiscoNormalisation::Mean {
            for k in 0..self.functions.len() {
                let parts = table.classes().zip(&all).map(|([ring, _], scalings)| {
                    scalings[k].divisor / table.rings[ring].period as f64
                });
                let mean = parts.sum::<f64>() / table.rings.len() as f64;
                all.iter_mut().for_each(|scalings| scalings[k].divisor = mean);
            }
        }
        all
    }

    /// `[pairs, functions]` for one class, of the table around the outputs or of that around the inputs.
    pub fn values(
        &self,
        tables: &[Neighbours; 2],
        side: usize,
        [ring, column]: [usize; 2],
    ) -> Vec<f64> {
        let scalings = self.scalings.get_or_build(|| self.scalings(&tables[0]));
        let of_pair = |mut pair: Pair| {
            pair.rings.rotate_left(side);
            pair.columns.rotate_left(side);
            let Term { share, values } = self.term(pair);
            let scalings = &scalings[tables[0].rings[pair.rings[0]].class(pair.columns[0])];
            values.into_iter().zip(scalings).map(move |(value, Scaling { mean, divisor })| {
                value.map_or(0.0, |value| (value - mean) / divisor.max(LEAST_DIVISOR) * share)
            })
        };
        tables[side].pairs(ring, column).flat_map(of_pair).collect()
    }
}
