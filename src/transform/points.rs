//! Synthesis at arbitrary points.
//!
//! Each order is a cosine series in θ if m + s is even, and a sine series if it is odd. One θ stage
//! on L rings and a small matrix give those series. At the points they are then one matrix product
//! for each parity, and a sum over the orders. Every step is exact, at the poles too.

use std::f64::consts::PI;

use burn::tensor::{Slice, Tensor};

use super::{
    ShtConfig,
    plan::Plan,
    plan_config::{PlanConfig, Transform},
};
use crate::{
    Grid, Method,
    ops::ThetaSpec,
    stages::Map,
    util::{Constant, elementary::cos_sin},
};

/// Floats in the largest tensor of one share of the points. More need fewer ops, but more memory.
const SHARE_FLOATS: usize = 1 << 22;

pub(super) struct Points {
    spec: ThetaSpec,
    /// From the coefficients to the orders on L rings.
    theta: Plan,
    /// From the rings to the terms k < L of the cosine series, and of the sine series.
    series: [Constant; 2],
}

impl Points {
    pub fn new(spec: &ThetaSpec) -> Self {
        let rows = spec.band_limit;
        // Stored tables for these rings would be a second O(L³) set, outside the plan's budget.
        let method =
            if spec.method == Method::Precise { Method::Precise } else { Method::OnTheFly };
        let rings = ShtConfig::new(Grid::fejer(rows, 1))
            .with_synthesis_only(true)
            .with_band_limit(rows)
            .with_order_limit(spec.order_limit)
            .with_lowest_degree(spec.lowest_degree)
            .with_spin(spec.spins[0])
            .with_method(method);
        let (real, orders) = (spec.real, Some(0..spec.order_limit));
        let theta =
            Plan::for_any_device(PlanConfig { transform: Transform::Sphere(rings), real, orders })
                .expect("these options have passed the same checks");
        let series = [f64::cos, f64::sin].map(|wave| {
            Constant::new([1, rows, rows], move || {
                let entry = |k: usize, ring: usize| {
                    let angle = PI * (k * (2 * ring + 1) % (4 * rows)) as f64 / (2 * rows) as f64;
                    wave(angle) * if k == 0 { 1.0 } else { 2.0 } / rows as f64
                };
                (0..rows * rows).map(|index| entry(index / rows, index % rows)).collect()
            })
        });
        Self { spec: spec.clone(), theta, series }
    }

    /// From `[groups, fields, L, floats]` and `[groups, points, 2]` to `[groups, fields, floats]`.
    pub fn evaluate(&self, coefficients: Tensor<4>, points: Tensor<3>) -> Tensor<3> {
        let ([groups, fields, rows, floats], spec) = (coefficients.dims(), &self.spec);
        let rings = self
            .theta
            .apply_to_items(Map::Inverse, coefficients.reshape([groups * fields, 1, rows, floats]));
        // Real parts, then imaginary parts, so that each is a run of orders.
        let rings = rings.reshape([groups, fields, rows, floats / 2, 2]).permute([0, 2, 1, 4, 3]);
        let parities: Vec<_> = (0..spec.columns().min(2))
            .map(|first| {
                let order = first as i32 - spec.centre() as i32;
                let wave = (order + spec.spins[0]).rem_euclid(2) as usize;
                let own = rings.clone().slice_dim(4, Slice::new(first as isize, None, 2));
                let (orders, matrix) = (own.dims()[4], self.series[wave].beside(&own));
                let own = own.reshape([groups, rows, fields * 2 * orders]);
                (order, orders, wave, matrix.reshape([1, rows, rows]).matmul(own))
            })
            .collect();

        let share = (SHARE_FLOATS / (groups * (fields * floats / 2).max(rows))).max(1);
        let values = points.split(share, 1).into_iter().map(|points| {
            let count = points.dims()[1];
            let [theta, phi] = [0, 1].map(|axis| points.clone().narrow(2, axis, 1));
            let waves = progression(theta, 0.0, 1.0, rows);
            let sums = parities.iter().map(|&(order, orders, wave, ref series)| {
                let values = waves[wave].clone().matmul(series.clone());
                let values = values.reshape([groups, count, fields, 2 * orders]);
                let dot = |re: Tensor<3>, im: Tensor<3>| {
                    (values.clone() * Tensor::cat(vec![re, im], 2).unsqueeze_dim(2)).sum_dim(3)
                };
                let [cos, sin] = progression(phi.clone(), order.into(), 2.0, orders);
                if !spec.real {
                    return Tensor::cat(vec![dot(cos.clone(), -sin.clone()), dot(sin, cos)], 3);
                }
                // Each order but 0 stands for −m too.
                let twice = dot(cos, -sin) * 2.0;
                if order == 0 { twice - values.narrow(3, 0, 1) } else { twice }
            });
            sums.reduce(Tensor::add).expect("there is an order").swap_dims(1, 2)
        });
        Tensor::cat(values.collect(), 2).flatten(2, 3)
    }
}

/// cos and sin of (`first` + k · `step`) · `angle` for k below `count`, along the last axis.
///
/// The table doubles in length by angle addition, which is far cheaper than a series for each entry.
fn progression(angle: Tensor<3>, first: f64, step: f64, count: usize) -> [Tensor<3>; 2] {
    let turn = |[c, s]: [Tensor<3>; 2], [cos, sin]: &[Tensor<3>; 2]| {
        [c.clone() * cos.clone() - s.clone() * sin.clone(), s * cos.clone() + c * sin.clone()]
    };
    let (mut table, mut stride) = (cos_sin(angle.clone() * first), cos_sin(angle * step));
    let mut length = 1;
    while length < count {
        let more = length.min(count - length);
        let [cos, sin] = turn(table.clone().map(|part| part.narrow(2, 0, more)), &stride);
        let [c, s] = table;
        table = [Tensor::cat(vec![c, cos], 2), Tensor::cat(vec![s, sin], 2)];
        (stride, length) = (turn(stride.clone(), &stride), length + more);
    }
    table
}
