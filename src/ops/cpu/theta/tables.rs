//! What the θ stage keeps between calls: the ring pairs, and where each recursion starts.

use pulp::Arch;
use rayon::prelude::*;

use crate::{
    Method,
    grid::{Pair, pair_up},
    ops::ThetaSpec,
    recursion::{Form, Group, Joining, ORDERS, PAIRS, Run, Search, StartValues, Sweep},
};

/// About 8 bytes for each order and ring: a table for spin 0 is half the size of a real f64 field.
pub(in crate::ops) struct Tables {
    pub(super) rings: usize,
    pub(super) pairs: Vec<Pair>,
    /// |cos θ| of each pair.
    pub(super) cosines: Vec<f64>,
    pub(super) families: Vec<Family>,
}

/// The recursions for spins ±n.
pub(super) struct Family {
    pub n: usize,
    pub groups: Vec<Group>,
    /// For each block of orders, the sweep of +m and, unless n = 0, that of −m.
    pub blocks: Vec<Vec<(Sweep, Vec<Run>)>>,
}

impl Tables {
    pub fn new(arch: Arch, spec: &ThetaSpec) -> Self {
        let latitudes = spec.rings.latitudes();
        let pairs = pair_up(&latitudes);
        let starts = StartValues::new(&pairs, spec.band_limit);
        let family = |n: usize| {
            let form = match (spec.method, n) {
                (Method::Precise, _) => Form::Difference,
                (_, 0) => Form::TwoDegree,
                _ => Form::ThreeTerm,
            };
            let groups: Vec<_> = pairs.chunks(PAIRS).map(|pairs| Group::new(pairs, form)).collect();
            let block = |first_order: usize| {
                let search = |negative: bool| {
                    let sweep =
                        Sweep { form, first_order, negative, n, band_limit: spec.band_limit };
                    (
                        sweep,
                        arch.dispatch(Search {
                            sweep,
                            order_limit: spec.order_limit,
                            groups: &groups,
                            starts: &starts,
                            joining: Joining::Together,
                        }),
                    )
                };
                [false, true].into_iter().take(if n == 0 { 1 } else { 2 }).map(search).collect()
            };
            let blocks = (0..spec.order_limit).into_par_iter().step_by(ORDERS).map(block).collect();
            Family { n, groups, blocks }
        };
        Self {
            rings: latitudes.len(),
            cosines: pairs.iter().map(|pair| (1.0 - pair.versine).hi()).collect(),
            families: spec.spin_sizes().into_iter().map(family).collect(),
            pairs,
        }
    }
}
