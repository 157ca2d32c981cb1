//! The φ stage, which goes between each ring's orders and its samples.

use twofloat::TwoFloat;

use super::{route::Stage, spec::TransformSpec};
use crate::{
    grid::{Grid, Sampling},
    ops::{Fourier, Op, Permutation, Reorder, RowFactor, Samples, WeightedFourier},
    util::Constant,
};

/// Each ring's weight if `weighted`, its phases, its Fourier series, and then the pixel order.
pub(super) fn stages(
    TransformSpec { grid, theta: spec, composed, .. }: &TransformSpec,
    samples: Samples,
    weighted: bool,
) -> Vec<Stage> {
    let [rows, columns] = grid.shape();
    let lengths = grid.sampling.ring_lengths();
    let planes = spec.spins.len();
    let rings = lengths.len();
    let lowest = -(spec.centre() as i64);
    let orders = [planes, rings, 2 * spec.columns()];
    let field = [planes, rows, samples.width() * columns];
    let fourier = || Fourier::new(lengths.clone(), lowest, spec.columns(), samples);

    let sampling = grid.sampling.clone();
    let weights = move || {
        if weighted {
            sampling.rings().iter().map(|(_, ring)| ring.weight).collect()
        } else {
            vec![1.0; rings]
        }
    };
    let starts = first_longitudes(grid);
    let mut stages = Vec::new();
    if weighted {
        stages.push(Stage::Scale(Constant::new([1, rings, 1], weights.clone())));
    }
    if starts.iter().any(|start| start.hi() != 0.0) {
        let starts = starts.clone();
        let window = lowest..spec.order_limit as i64;
        stages.push(Stage::turn([starts.len(), spec.columns()], move || {
            starts
                .iter()
                .flat_map(|&start| window.clone().map(move |m| RowFactor::phase(start, m)))
                .collect()
        }));
    }
    stages.push(Stage::op(Op::new(fourier()), orders, field));
    if stages.len() > 1 && !composed {
        let count = starts.len();
        let factors = move || {
            let rows = weights().into_iter().zip(starts.iter().cycle());
            rows.map(|(weight, &start)| RowFactor { weight, start }).collect()
        };
        let op = WeightedFourier { fourier: fourier(), starts: count, factors: Box::new(factors) };
        stages = vec![Stage::op(Op::new(op), orders, field)];
    }
    if let Sampling::Healpix { nside, nested: true } = grid.sampling {
        let reorder = Reorder::new(Permutation::Nested { nside }, samples.width());
        stages.push(Stage::op(Op::new(reorder), field, field));
    }
    stages
}

/// The longitude of each ring's first sample, or a single one if all rings share it.
fn first_longitudes(grid: &Grid) -> Vec<TwoFloat> {
    if grid.sampling.is_rectangular() {
        return vec![grid.longitude_offset.into()];
    }
    let rings = grid.sampling.rings();
    rings
        .iter()
        .map(|(_, ring)| TwoFloat::new_add(ring.first_longitude, grid.longitude_offset))
        .collect()
}
