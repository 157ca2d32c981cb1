//! Values at one set of points for each group of fields, as one node of the autodiff graph.
//!
//! Slicing each group out under autodiff would give every slice a gradient as large as the whole
//! batch, so the backward pass would be quadratic in the batch. Here the slices are taken outside
//! autodiff, and their gradients are joined once.

use burn::tensor::{Tensor, TensorData};

use super::gridded::Gridded;
use crate::ops::{self, Direction, Recording, Slot};

/// Some consecutive points of one group.
struct Share {
    gridded: Gridded,
    /// Past a pole, a field of odd spin changes sign. This has a sign for each float of the values.
    value_signs: Option<Tensor<4>>,
    /// Past a pole, θ runs backwards. This has a sign for each angle.
    angle_signs: Option<Tensor<4>>,
}

/// One call of `evaluate`, which takes its shares in order.
pub(super) struct PointSets {
    recording: Recording,
    /// The coefficients as `[groups, fields, degrees, floats]`, outside autodiff.
    coefficients: Tensor<4>,
    coefficient_slot: Slot<4>,
    /// The positions as `[groups, points, 2]`, outside autodiff.
    points: Tensor<3>,
    point_slot: Slot<3>,
    has_odd_spin: bool,
    /// For each group, the values of each share so far.
    values: Vec<Vec<Tensor<4>>>,
    /// For each group, its shares of the points so far, if a backward pass may need them.
    shares: Vec<Vec<Share>>,
}

impl PointSets {
    pub fn new(coefficients: Tensor<4>, points: Tensor<3>, spin: i32) -> Self {
        let groups = coefficients.dims()[0];
        let mut recording = Recording::default();
        let (coefficients, coefficient_slot) = recording.input(coefficients);
        let (points, point_slot) = recording.input(points);
        Self {
            recording,
            coefficients,
            coefficient_slot,
            points,
            point_slot,
            has_odd_spin: spin % 2 != 0,
            values: vec![Vec::new(); groups],
            shares: (0..groups).map(|_| Vec::new()).collect(),
        }
    }

    /// Evaluates a group at its next points. `signs` are those of [`Folded`](super::positions::Folded).
    pub fn evaluate(&mut self, group: usize, gridded: Gridded, signs: &[f64]) {
        let values = gridded.run(fields_of(&self.coefficients, group), Direction::Up);
        let width = values.dims()[3] / gridded.count();
        let upload = |table: Vec<f64>| {
            let shape = [1, 1, 1, table.len()];
            Tensor::from_data(TensorData::new(table, shape), (&values.device(), values.dtype()))
        };
        let crosses_a_pole = !signs.is_empty();
        let share = Share {
            gridded,
            value_signs: (crosses_a_pole && self.has_odd_spin).then(|| {
                upload(signs.iter().flat_map(|&sign| std::iter::repeat_n(sign, width)).collect())
            }),
            angle_signs: crosses_a_pole
                .then(|| upload(signs.iter().flat_map(|&sign| [sign, 1.0]).collect())),
        };
        self.values[group].push(signed(values, &share.value_signs));
        if self.coefficient_slot.is_wanted() || self.point_slot.is_wanted() {
            self.shares[group].push(share);
        }
    }

    /// All values, as `[groups, fields, floats]`.
    pub fn finish(self) -> Tensor<3> {
        let Self { recording, coefficient_slot, point_slot, shares, .. } = self;
        let coefficient_shape @ [groups, fields, ..] = self.coefficients.dims();
        let point_shape = self.points.dims();
        let point_type = self.points.dtype();
        let values = joined(self.values.into_iter().map(|parts| joined(parts, 3)).collect(), 0);
        let floats = values.dims()[3];
        let width = floats / point_shape[1];
        let coefficients = point_slot.is_wanted().then_some(self.coefficients);

        recording.finish(values.reshape([groups, fields, floats]), move |gradient, inputs| {
            let gradient = gradient.reshape([groups, fields, 1, floats]);
            let mut of_coefficients = Vec::new();
            let mut of_points = Vec::new();
            for (group, shares) in shares.iter().enumerate() {
                let of_group = fields_of(&gradient, group);
                let mut first = 0;
                let mut sum: Option<Tensor<4>> = None;
                for Share { gridded, value_signs, angle_signs } in shares {
                    let count = width * gridded.count();
                    let weights = signed(part(of_group.clone(), 3, first, count), value_signs);
                    first += count;
                    if coefficient_slot.is_wanted() {
                        let term = gridded.run(weights.clone(), Direction::Down);
                        sum = sum.into_iter().chain([term]).reduce(Tensor::add);
                    }
                    if let Some(coefficients) = &coefficients {
                        let found =
                            gridded.position_gradient(fields_of(coefficients, group), weights);
                        of_points.push(signed(found.reshape([1, 1, 1, -1]), angle_signs));
                    }
                }
                of_coefficients.extend(sum);
            }
            inputs.set(coefficient_slot, || joined(of_coefficients, 0).reshape(coefficient_shape));
            inputs.set(point_slot, || {
                ops::cast(joined(of_points, 3).reshape(point_shape), point_type)
            });
        })
    }
}

/// One group of `[groups, fields, rows, floats]`, as `[fields, 1, rows, floats]`.
pub(super) fn fields_of(all: &Tensor<4>, group: usize) -> Tensor<4> {
    let [_, fields, rows, floats] = all.dims();
    part(all.clone(), 0, group, 1).reshape([fields, 1, rows, floats])
}

fn signed(x: Tensor<4>, signs: &Option<Tensor<4>>) -> Tensor<4> {
    if let Some(signs) = signs { x * signs.clone() } else { x }
}

/// Narrows an axis. If the part is the whole axis, no op is run.
fn part(x: Tensor<4>, axis: usize, first: usize, count: usize) -> Tensor<4> {
    if count == x.dims()[axis] { x } else { x.narrow(axis, first, count) }
}

/// Joins tensors along an axis. If there is only one, no op is run.
pub(super) fn joined(mut parts: Vec<Tensor<4>>, axis: usize) -> Tensor<4> {
    if parts.len() == 1 { parts.remove(0) } else { Tensor::cat(parts, axis) }
}
