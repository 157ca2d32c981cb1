//! The φ stage: between each ring's orders and its samples.

use twofloat::TwoFloat;

use super::route::Stage;
use crate::{
    grid::{Grid, Sampling},
    ops::{Fourier, Operator, Order, Reorder, Samples, ThetaSpec},
};

/// Turns each order to its ring's first longitude, if any ring starts away from φ = 0.
pub(super) fn phases(grid: &Grid, spec: &ThetaSpec) -> Option<Stage> {
    let offset = grid.longitude_offset;
    let starts: Vec<TwoFloat> = if grid.sampling.is_rectangular() {
        vec![offset.into()]
    } else {
        let rings = grid.sampling.rings();
        rings.iter().map(|(_, ring)| TwoFloat::new_add(ring.first_longitude, offset)).collect()
    };
    if starts.iter().all(|start| start.hi() == 0.0) {
        return None;
    }
    let (centre, columns) = (spec.centre() as f64, spec.columns());
    Some(Stage::turn([starts.len(), columns], move || {
        let row = |&start: &TwoFloat| {
            (0..columns).map(move |column| phase(start * (column as f64 - centre)))
        };
        starts.iter().flat_map(row).collect()
    }))
}

/// e^(i·angle). The low word counts, because mφ can be thousands of radians.
fn phase(angle: TwoFloat) -> [f64; 2] {
    let ((sin, cos), (low_sin, low_cos)) = (angle.hi().sin_cos(), angle.lo().sin_cos());
    [cos * low_cos - sin * low_sin, sin * low_cos + cos * low_sin]
}

/// The Fourier series of each ring, and then the grid's own pixel order.
pub(super) fn series(grid: &Grid, spec: &ThetaSpec, samples: Samples) -> Vec<Stage> {
    let [rows, columns] = grid.shape();
    let lengths = grid.sampling.ring_lengths();
    let width = if samples == Samples::Complex { 2 } else { 1 };
    let (orders, field) = ([lengths.len(), 2 * spec.columns()], [rows, width * columns]);
    let fourier = Fourier::new(lengths, -(spec.centre() as i64), spec.columns(), samples);
    let mut stages = vec![Stage::apply(Operator::Fourier(fourier), orders, field)];
    if let Sampling::Healpix { nside, nested: true } = grid.sampling {
        let reorder = Reorder::new(Order::Nested { nside }, width);
        stages.push(Stage::apply(Operator::Reorder(reorder), field, field));
    }
    stages
}
