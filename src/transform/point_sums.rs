//! Synthesis at a few arbitrary points, as a direct sum.
//!
//! Each order is a cosine series in θ if m + s is even, and a sine series if it is odd. One θ stage
//! on L rings and a small matrix give those series. At the points they are then one matrix product
//! for each parity, and a sum over the orders. Every step is exact, at the poles too.

use std::f64::consts::PI;

use crate::ops::{cast, long_sum};
use burn::tensor::{DType, Slice, Tensor, TensorData};

use super::{
    ShtConfig,
    plan::Plan,
    plan_config::{PlanConfig, Transform},
};
use crate::{
    Grid,
    ops::{ThetaSpec, elementary::phases},
    stages::Map,
    util::{Constant, Rearrange},
};

/// Floats in the largest tensor of one share of the points. More need fewer ops, but more memory.
const SHARE_FLOATS: usize = 1 << 22;

pub(crate) struct PointSums {
    spec: ThetaSpec,
    /// The θ stage, from the coefficients to the orders on L rings.
    theta: Plan,
    /// The matrices from the rings to the terms k < L of the cosine series, and of the sine series.
    series: [Constant; 2],
}

impl PointSums {
    pub fn new(spec: &ThetaSpec) -> Self {
        let rows = spec.band_limit;
        let rings = ShtConfig::new(Grid::fejer(rows, 1))
            .with_synthesis_only(true)
            .with_band_limit(rows)
            .with_order_limit(spec.order_limit)
            .with_lowest_degree(spec.lowest_degree)
            .with_spin(spec.spins[0])
            .with_method(spec.method);
        let real = spec.real;
        let orders = Some(0..spec.order_limit);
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

    /// Takes coefficients of `[groups, fields, L, floats]` and points of `[groups, points, 2]` to
    /// `[groups, fields, floats]`.
    pub fn evaluate(&self, coefficients: Tensor<4>, points: Tensor<3>) -> Tensor<3> {
        let [groups, fields, rows, floats] = coefficients.dims();
        let spec = &self.spec;
        let dtype = coefficients.dtype();
        let rings = self
            .theta
            .apply_to_items(Map::Inverse, coefficients.reshape([groups * fields, 1, rows, floats]));
        // Real parts, then imaginary parts, so that each is a run of orders.
        let rings = rings.reshape([groups, fields, rows, floats / 2, 2]).with_axes([0, 2, 1, 4, 3]);
        let parities: Vec<_> = (0..spec.columns().min(2))
            .map(|first| {
                let order = first as i32 - spec.centre() as i32;
                let wave = (order + spec.spins[0]).rem_euclid(2) as usize;
                let of_parity = rings.clone().slice_dim(4, Slice::new(first as isize, None, 2));
                let orders = of_parity.dims()[4];
                let matrix = self.series[wave].beside(&of_parity);
                let of_parity = of_parity.reshape([groups, rows, fields * 2 * orders]);
                (
                    order,
                    orders,
                    wave,
                    crate::ops::matmul(matrix.reshape([1, rows, rows]), of_parity),
                )
            })
            .collect();

        let share = (SHARE_FLOATS / (groups * (fields * floats / 2).max(rows))).max(1);
        let values = points.split(share, 1).into_iter().map(|points| {
            let count = points.dims()[1];
            let [theta, phi] = [0, 1].map(|axis| points.clone().narrow(2, axis, 1));
            let waves = progression(theta, 0, 1, rows, dtype);
            let sums = parities.iter().map(|&(order, orders, wave, ref series)| {
                let values = crate::ops::matmul(waves[wave].clone(), series.clone());
                let values = values.reshape([groups, count, fields, 2 * orders]);
                let dot = |re: Tensor<3>, im: Tensor<3>| {
                    long_sum(values.clone() * Tensor::cat(vec![re, im], 2).unsqueeze_dim(2), 3)
                };
                let [cos, sin] = progression(phi.clone(), order, 2, orders, dtype);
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
/// Each is the product of a coarse and a fine phase, so only 2√`count` of them take a series. Those
/// are found in the angle's own type.
fn progression(
    angle: Tensor<3>,
    first: i32,
    step: i32,
    count: usize,
    dtype: DType,
) -> [Tensor<3>; 2] {
    let [groups, points, _] = angle.dims();
    let fine = count.isqrt();
    let coarse = count.div_ceil(fine);
    let multiples = (0..coarse)
        .map(|k| first + step * (k * fine) as i32)
        .chain((0..fine).map(|k| step * k as i32));
    let multiples = TensorData::new(multiples.map(f64::from).collect(), [1, 1, coarse + fine]);
    let multiples =
        Tensor::from_data(multiples, (&angle.device().without_autodiff(), angle.dtype()));
    let both = phases(angle, multiples).map(|part| cast(part, dtype));
    let [a, b] =
        both.clone().map(|part| part.narrow(2, 0, coarse).reshape([groups, points, coarse, 1]));
    let [c, d] = both.map(|part| part.narrow(2, coarse, fine).reshape([groups, points, 1, fine]));
    [a.clone() * c.clone() - b.clone() * d.clone(), a * d + b * c]
        .map(|part| part.flatten::<3>(2, 3).narrow(2, 0, count))
}
