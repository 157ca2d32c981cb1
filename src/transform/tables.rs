//! What operations on a plan's coefficients and fields share. Each table is built on first use.

use super::points::Points;
use crate::{stages::TransformSpec, util::Constant};

pub(super) struct ShtTables {
    pub ignored: Constant,
    pub multiplicities: Constant,
    pub areas: Constant,
    pub points: Points,
}

impl ShtTables {
    pub fn new(TransformSpec { grid, theta, .. }: &TransformSpec) -> Self {
        let (real, columns, sampling) = (theta.real, theta.columns(), grid.sampling.clone());
        let lowest = theta.lowest_degree.max(theta.spins[0].unsigned_abs() as usize);
        let multiplicity = move |float: usize| if real && float >= 2 { 2.0 } else { 1.0 };
        let [rows, samples] = grid.shape();
        let count = if sampling.is_rectangular() { rows } else { samples };
        let areas = move || {
            let copies = |samples| if sampling.is_rectangular() { 1 } else { samples };
            let rings = sampling.rings().into_iter();
            // NESTED pixels all have the same weight, so their order does not matter.
            rings.flat_map(|(_, ring)| vec![ring.weight; copies(ring.samples)]).collect()
        };
        Self {
            ignored: Constant::ignored(vec![lowest], theta.band_limit, theta.orders(), real),
            multiplicities: Constant::new([1, 1, 2 * columns], move || {
                (0..2 * columns).map(multiplicity).collect()
            }),
            areas: Constant::new([1, 1, count], areas),
            points: Points::new(theta),
        }
    }
}
