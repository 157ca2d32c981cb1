//! Between a field's coefficients and the planes of a band, each with its own factor for each degree.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::degrees::Mask;
use crate::{
    ops::{Cpu, CpuOp, Direction, Triangle, apply_on_cpu, linear::BandScale},
    util::{Constant, Ends, pad_or_crop},
};

/// The factors of one band. Tensors are `[items, planes, degrees, floats]`, in f32 or f64.
#[derive(Clone, Debug)]
pub(crate) struct BandFilter {
    /// Its field has the size of the band.
    op: BandScale,
    ignored: Mask,
    factors: Constant,
    /// What turns the orders m > 0 into −m, for each float.
    signs: Constant,
}

impl BandFilter {
    /// `factors` is `[planes, degrees of the band]`.
    pub fn new(band: Triangle, is_field_real: bool, factors: Vec<f64>) -> Self {
        let field = Triangle { real: is_field_real, ..band };
        let op = BandScale { field, band, factors: factors.into(), centre_gain: 1.0, gain: 1.0 };
        let values = op.factors.clone();
        let signs =
            (1..band.orders).flat_map(|m| if m % 2 == 0 { [1.0, -1.0] } else { [-1.0, 1.0] });
        Self {
            ignored: Mask::new(field),
            factors: Constant::new([op.planes(), band.degrees, 1], move || values.to_vec()),
            signs: Constant::new([1, 1, 2 * band.orders - 2], move || signs.clone().collect()),
            op,
        }
    }

    /// The planes of a field, whose band-limit and order limit are at least the band's.
    pub fn spread(&self, field: Tensor<4>) -> Tensor<4> {
        let Some(cpu) = Cpu::of(&field.device()) else { return self.composed_spread(field) };
        let ([items, _, degrees, floats], BandScale { band, .. }) = (field.dims(), &self.op);
        let orders = if self.op.field.real { floats / 2 } else { floats.div_ceil(4) };
        let op =
            BandScale { field: Triangle { degrees, orders, ..self.op.field }, ..self.op.clone() };
        let shape = [items, op.planes(), band.degrees, 2 * band.columns()];
        apply_on_cpu(cpu, Arc::new(CpuOp::new(op)), field, Direction::Up, shape)
    }

    /// The transpose of [`spread`](Self::spread), for a field with this many degrees and every order.
    pub fn spread_adjoint(&self, cpu: Cpu, planes: Tensor<4>, degrees: usize) -> Tensor<4> {
        let field = Triangle { degrees, orders: degrees, ..self.op.field };
        let shape = [planes.dims()[0], 1, degrees, 2 * field.columns()];
        let op = CpuOp::new(BandScale { field, ..self.op.clone() });
        apply_on_cpu(cpu, Arc::new(op), planes, Direction::Down, shape)
    }

    /// `weight` · Σ factor · plane, in the size of the band. A real field takes each plane's mean
    /// with its mirror image.
    pub fn gather(&self, planes: Tensor<4>, weight: f64) -> Tensor<4> {
        let Some(cpu) = Cpu::of(&planes.device()) else {
            return self.composed_gather(planes, weight);
        };
        let gain = if self.op.mirrors() { weight / 2.0 } else { weight };
        let op = BandScale { centre_gain: weight, gain, ..self.op.clone() };
        let shape = [planes.dims()[0], 1, op.field.degrees, 2 * op.field.columns()];
        apply_on_cpu(cpu, Arc::new(CpuOp::new(op)), planes, Direction::Down, shape)
    }

    pub(super) fn composed_spread(&self, x: Tensor<4>) -> Tensor<4> {
        let field = self.op.field;
        let mut x = self.ignored.composed(resize(x, field), None);
        if self.op.mirrors() && field.orders > 1 {
            let positive = x.clone().narrow(3, 2, 2 * field.orders - 2);
            x = Tensor::cat(vec![reverse(self.signs.beside(&x) * positive), x], 3);
        }
        self.factors.beside(&x) * x
    }

    pub(super) fn composed_gather(&self, planes: Tensor<4>, weight: f64) -> Tensor<4> {
        let mut x = (self.factors.beside(&planes) * planes).sum_dim(1) * weight;
        let side = 2 * self.op.field.orders - 2;
        if self.op.mirrors() && side > 0 {
            let mirrored = self.signs.beside(&x) * reverse(x.clone().narrow(3, 0, side));
            let positive = (x.clone().narrow(3, side + 2, side) + mirrored) * 0.5;
            x = Tensor::cat(vec![x.narrow(3, side, 2), positive], 3);
        }
        self.ignored.composed(x, None)
    }
}

/// Cuts coefficients to this size, or pads them with zeros.
pub(crate) fn resize(x: Tensor<4>, size: Triangle) -> Tensor<4> {
    let ends = if size.real { Ends::Last } else { Ends::Both };
    pad_or_crop(pad_or_crop(x, 2, size.degrees, Ends::Last), 3, 2 * size.columns(), ends)
}

/// Reverses the complex numbers of each row.
fn reverse(x: Tensor<4>) -> Tensor<4> {
    let shape = x.dims();
    x.reshape([shape[0] * shape[1] * shape[2], shape[3] / 2, 2]).flip([1]).reshape(shape)
}
