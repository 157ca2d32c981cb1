//! Takes a field's coefficients to the planes of one wavelet band, and back.
//!
//! A directional wavelet is a factor for each degree and each plane n. A spin transform of those
//! planes follows, and `steering` then sums them into orientations.

mod cpu;

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::{
    ops::{
        degrees::{Mask, Triangle},
        runtime::{Cpu, Direction, LinearOp, Op},
    },
    util::{Constant, reverse_complex},
};

/// Up: each plane is a field's coefficients, cut to the band and times that plane's factors.
///
/// An item is `field` below, and one `band` for each plane above. A real field may have complex
/// planes, whose negative orders follow from f(ℓ, −m) = (−1)ᵐ conj f(ℓ, m).
#[derive(Clone, Debug)]
pub(crate) struct BandScale {
    /// The field's coefficients. They are at least as large as the band, and the band's lowest
    /// degree holds for both.
    pub field: Triangle,
    pub band: Triangle,
    /// The factor of each plane and degree, as `[planes, degrees of the band]`.
    pub factors: Arc<[f64]>,
    /// A further factor on m = 0.
    pub centre_gain: f64,
    /// A further factor on the orders other than m = 0.
    pub gain: f64,
}

impl BandScale {
    pub fn planes(&self) -> usize {
        self.factors.len() / self.band.degrees
    }

    /// Whether the planes have negative orders that the field does not.
    pub fn mirrors(&self) -> bool {
        self.field.real && !self.band.real
    }
}

impl LinearOp for BandScale {}

/// The factors of one band. Tensors are `[items, planes, degrees, floats]`, in f32 or f64.
#[derive(Clone, Debug)]
pub(crate) struct BandFilter {
    /// The op, for a field that has the size of the band.
    op: BandScale,
    ignored: Mask,
    factors: Constant,
    /// The sign that takes each float of the orders m > 0 to that of the order −m.
    signs: Constant,
}

impl BandFilter {
    /// `factors` is The factor of each plane and degree, as `[planes, degrees of the band]`.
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
        if Cpu::of(&field.device()).is_none() {
            return self.composed_spread(field);
        }
        let [items, _, degrees, floats] = field.dims();
        let BandScale { band, .. } = &self.op;
        let orders = if self.op.field.real { floats / 2 } else { floats.div_ceil(4) };
        let op =
            BandScale { field: Triangle { degrees, orders, ..self.op.field }, ..self.op.clone() };
        let shape = [items, op.planes(), band.degrees, 2 * band.columns()];
        Op::new(op).apply(field, Direction::Up, shape)
    }

    /// The transpose of [`spread`](Self::spread), for a field with this many degrees and every order.
    pub fn spread_adjoint(&self, _: Cpu, planes: Tensor<4>, degrees: usize) -> Tensor<4> {
        let field = Triangle { degrees, orders: degrees, ..self.op.field };
        let shape = [planes.dims()[0], 1, degrees, 2 * field.columns()];
        Op::new(BandScale { field, ..self.op.clone() }).apply(planes, Direction::Down, shape)
    }

    /// Sums `weight` · factor · plane over the planes, in the size of the band. A real field takes
    /// the mean of each plane and its mirror image.
    pub fn gather(&self, planes: Tensor<4>, weight: f64) -> Tensor<4> {
        if Cpu::of(&planes.device()).is_none() {
            return self.composed_gather(planes, weight);
        }
        let gain = if self.op.mirrors() { weight / 2.0 } else { weight };
        let op = BandScale { centre_gain: weight, gain, ..self.op.clone() };
        let shape = [planes.dims()[0], 1, op.field.degrees, 2 * op.field.columns()];
        Op::new(op).apply(planes, Direction::Down, shape)
    }

    pub(crate) fn composed_spread(&self, x: Tensor<4>) -> Tensor<4> {
        let field = self.op.field;
        let mut x = self.ignored.composed(field.resize(x), None);
        if self.op.mirrors() && field.orders > 1 {
            let positive = x.clone().narrow(3, 2, 2 * field.orders - 2);
            x = Tensor::cat(vec![reverse_complex(self.signs.beside(&x) * positive), x], 3);
        }
        self.factors.beside(&x) * x
    }

    pub(crate) fn composed_gather(&self, planes: Tensor<4>, weight: f64) -> Tensor<4> {
        let mut x = (self.factors.beside(&planes) * planes).sum_dim(1) * weight;
        let side = 2 * self.op.field.orders - 2;
        if self.op.mirrors() && side > 0 {
            let mirrored = self.signs.beside(&x) * reverse_complex(x.clone().narrow(3, 0, side));
            let positive = (x.clone().narrow(3, side + 2, side) + mirrored) * 0.5;
            x = Tensor::cat(vec![x.narrow(3, side, 2), positive], 3);
        }
        self.ignored.composed(x, None)
    }
}
