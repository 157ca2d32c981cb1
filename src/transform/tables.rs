//! What operations on a plan's coefficients and fields share. Each table is built on first use.

use std::sync::Arc;

use super::point_sums::PointSums;
use crate::{
    Ring,
    ops::{Integral, Mask, Triangle, Window},
    stages::{Torus, TransformSpec},
    util::{Constant, Lazy, LazyMap},
};

pub(super) struct ShtTables {
    pub mask: Mask,
    pub multiplicities: Constant,
    pub integral: Lazy<Integral>,
    pub point_sums: Lazy<PointSums>,
    pub tori: LazyMap<Window, Arc<Torus>>,
    /// The same for complex fields of other spins, which are the derivatives of this plan's.
    pub tori_of_spins: LazyMap<(Window, i32), Arc<Torus>>,
    pub rings: Lazy<Vec<Ring>>,
}

impl ShtTables {
    pub fn new(TransformSpec { theta, .. }: &TransformSpec) -> Self {
        let real = theta.real;
        let columns = theta.columns();
        let lowest_degree = theta.lowest_degree.max(theta.spins[0].unsigned_abs() as usize);
        let multiplicity = move |float: usize| if real && float >= 2 { 2.0 } else { 1.0 };
        Self {
            mask: Mask::new(Triangle {
                degrees: theta.band_limit,
                orders: theta.order_limit,
                lowest_degree,
                real,
            }),
            multiplicities: Constant::new([1, 1, 2 * columns], move || {
                (0..2 * columns).map(multiplicity).collect()
            }),
            integral: Lazy::default(),
            point_sums: Lazy::default(),
            tori: LazyMap::default(),
            tori_of_spins: LazyMap::default(),
            rings: Lazy::default(),
        }
    }
}
