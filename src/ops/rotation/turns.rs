//! The three turns about z of a rotation, each of which multiplies the order m by e^(−im·angle).
//!
//! A rotation is Z(α + π/2) · S · Z(β) · S · Z(γ − π/2). This file has the Z for every device but the CPU,
//! whose kernel does the whole rotation.

use burn::tensor::Tensor;
use num_complex::Complex64;

use crate::{
    ops::{elementary::phases, runtime::cast, sums::broadcast},
    util::Constant,
};

/// The quarter turns that are added to α, β and γ.
const QUARTER_TURNS: [i32; 3] = [1, 0, -1];

/// The tables of the turns at one band-limit.
#[derive(Clone)]
pub(crate) struct Turns {
    /// The value −m for each column, which multiplies an angle in a phase.
    orders: Constant,
    /// The phases of each angle's quarter turns, which are exact.
    quarter_turns: Constant,
}

impl Turns {
    pub fn new(band_limit: usize) -> Self {
        let columns = 2 * band_limit - 1;
        let highest = band_limit as i32 - 1;
        let orders = move || (-highest..=highest).map(|m| f64::from(-m)).collect();
        let quarter_turns = move || {
            let row = |quarters: i32| {
                (-highest..=highest).map(move |m| Complex64::I.powi((-m * quarters).rem_euclid(4)))
            };
            QUARTER_TURNS.into_iter().flat_map(row).flat_map(|phase| [phase.re, phase.im]).collect()
        };
        Self {
            orders: Constant::new([1, 1, columns], orders),
            quarter_turns: Constant::new([3, columns, 2], quarter_turns),
        }
    }

    /// Turns complex coefficients of `[groups, items, L, floats]` in f32 or f64 by angle number `which` of
    /// `[groups, 3]`, and by its quarter turns. The angles' type is at least as wide.
    pub fn apply(&self, x: Tensor<4>, angles: &Tensor<2>, which: usize) -> Tensor<4> {
        #[cfg(gpu)]
        if crate::ops::sums::gpu::takes(&x) {
            let angle = angles.clone().narrow(1, which, 1);
            return super::gpu::turn(x, angle, &self.orders, QUARTER_TURNS[which]);
        }
        self.composed(x, angles, which)
    }

    pub(crate) fn composed(&self, x: Tensor<4>, angles: &Tensor<2>, which: usize) -> Tensor<4> {
        let shape @ [groups, items, degrees, floats] = x.dims();
        let angle = angles.clone().narrow(1, which, 1).reshape([groups, 1, 1, 1]);
        let orders = self.orders.beside(&angle).swap_dims(2, 3);
        let of_angle = phases(angle, orders).map(|part| cast(part, x.dtype()));
        let of_quarters = parts(self.quarter_turns.beside(&x).narrow(1, which, 1));
        let phase = times(of_angle, of_quarters).map(|part| broadcast(part, 1, items * degrees));
        let turned = times(parts(x.reshape([groups, items * degrees, floats / 2, 2])), phase);
        Tensor::cat(turned.into(), 3).reshape(shape)
    }
}

/// The real and the imaginary parts of numbers that have them along the last axis.
fn parts(z: Tensor<4>) -> [Tensor<4>; 2] {
    [0, 1].map(|part| z.clone().narrow(3, part, 1))
}

fn times([a, b]: [Tensor<4>; 2], [c, d]: [Tensor<4>; 2]) -> [Tensor<4>; 2] {
    [a.clone() * c.clone() - b.clone() * d.clone(), a * d + b * c]
}
