//! The scales of a scattering transform, and their sums as a composition of ops. That is the definition.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::{
    ops::{Gram, Triangle},
    stages::Map,
    transform::Plan,
    wavelets::Band,
};

/// The filters and the quadrature of one scale.
pub(super) struct Level {
    pub first: Band,
    /// Analyses the modulus, as far as the next coarser scale reaches.
    pub modulus: Arc<Plan>,
    /// What the second layer of wavelets needs at this scale. The finest scale has no second layer.
    pub second: Option<Band>,
    /// On the grid of the second layer, or else of the first.
    pub products: Gram,
}

/// The shape of a real field's coefficients with this many degrees, and every order.
pub(super) fn triangle(degrees: usize) -> Triangle {
    Triangle { degrees, orders: degrees, lowest_degree: 0, real: true }
}

impl Level {
    /// Applies a map of the plan for the modulus to each orientation of `[batch, orientations, ..]`.
    pub fn on_orientations(&self, map: Map, x: Tensor<4>) -> Tensor<4> {
        let [batch, count, rows, floats] = x.dims();
        let [_, above] = self.modulus.items(map);
        let found = self.modulus.apply_to_items(map, x.reshape([batch * count, 1, rows, floats]));
        found.reshape([batch, count, above[1], above[2]])
    }
}

/// Takes a field's `[batch, 1, L, 2L]` coefficients to the products and the moduli of
/// [`Layout`](super::layout::Layout).
pub(super) fn composed(levels: &[Level], field: Tensor<4>) -> Tensor<4> {
    let batch = field.dims()[0];
    let mut sums = Vec::new();
    let flat = |x: Tensor<4>| x.reshape([batch as i64, 1, 1, -1]);
    // The coefficients of the moduli of all finer scales, and then of the field.
    let mut stack = field.clone();
    for level in levels.iter().rev() {
        let maps = level.first.maps(field.clone());
        let [_, count, degrees, floats] = stack.dims();
        let factors = level.second.as_ref().map_or_else(
            || maps.clone(),
            |band| band.maps(stack.clone().reshape([batch * count, 1, degrees, floats])),
        );
        let factors = factors.reshape([batch as i64, count as i64, maps.dims()[1] as i64, -1]);
        sums.push(flat(level.products.apply(factors)));
        let moduli = level.on_orientations(Map::Forward, maps.abs());
        let reach = triangle(moduli.dims()[2]);
        stack = Tensor::cat(vec![moduli, reach.resize(stack)], 1);
    }
    sums.push(flat(stack.narrow(3, 0, 1).abs()));
    Tensor::cat(sums, 3)
}
