//! What a ring's samples make of its orders.
//!
//! A ring has n samples from the longitude φ₀ on, each of weight w. Summing the series Cₘ on them and
//! analysing the samples gives w n Σₖ Cₘ₊ₖₙ tᵏ, with t = e^(i n φ₀). So the orders are folded onto n bins,
//! a lap at a time, and each order then reads its bin. A real field has C₋ₘ = conj Cₘ.

use num_complex::Complex;
use twofloat::TwoFloat;

use crate::{
    grid::Ring,
    ops::{fourier::RowFactor, runtime::cpu::Float, theta::ThetaSpec},
};

pub(super) struct RingAliasing<T> {
    samples: usize,
    /// The ring's whole weight w n.
    weight: T,
    /// The factor tᵏ for each lap k of the orders round the ring. It is empty if no two orders meet.
    turns: Vec<Complex<T>>,
    /// The weight with which each order's own value is taken away again: 0, or the whole weight.
    removed: T,
}

impl<T: Float> RingAliasing<T> {
    pub fn new(ring: &Ring, longitude_offset: f64, spec: &ThetaSpec) -> Self {
        let samples = ring.samples;
        let start = TwoFloat::new_add(ring.first_longitude, longitude_offset);
        let turn = |lap: usize| T::round_complex(RowFactor::phase(start, (lap * samples) as i64));
        // A real field needs one more factor, to bring its negative orders onto the first lap.
        let has_aliases = 2 * spec.order_limit - 1 > samples;
        let laps = if has_aliases { spec.columns().div_ceil(samples) + 1 } else { 0 };
        let weight = T::round_from(ring.weight * samples as f64);
        Self { samples, weight, turns: (0..laps).map(turn).collect(), removed: T::zero() }
    }

    /// A ring of this whole weight, on which no two orders meet.
    pub fn none(weight: f64) -> Self {
        Self { samples: 0, weight: T::round_from(weight), turns: Vec::new(), removed: T::zero() }
    }

    /// The same ring, where each order gets only what the other orders add to it.
    pub fn only_aliases(self) -> Self {
        Self { removed: self.weight, ..self }
    }

    /// Replaces a ring's orders by those that an analysis of its samples finds. `bins` is scratch.
    #[inline(always)]
    pub fn apply(&self, orders: &mut [Complex<T>], is_real: bool, bins: &mut Vec<Complex<T>>) {
        if self.turns.is_empty() {
            for value in orders {
                *value = *value * (self.weight - self.removed);
            }
            return;
        }

        // The laps are added up, each times its turn.
        let mean = orders[0].re;
        let (first_lap, later_laps) = orders.split_at(self.samples.min(orders.len()));
        bins.clear();
        bins.extend_from_slice(first_lap);
        bins.resize(self.samples, Complex::new(T::zero(), T::zero()));
        for (lap, turn) in later_laps.chunks(self.samples).zip(&self.turns[1..]) {
            for (bin, value) in bins.iter_mut().zip(lap) {
                *bin = *bin + value * turn;
            }
        }

        // The negative orders of a real field add the mirror image of that. The order 0 counts once.
        if is_real {
            bins[0] = Complex::new(bins[0].re + (bins[0].re - mean), T::zero());
            let back = self.turns[1].conj();
            let (low, high) = bins[1..].split_at_mut((self.samples - 1) / 2);
            let (middle, high) = high.split_at_mut(high.len() - low.len());
            for (low, high) in low.iter_mut().zip(high.iter_mut().rev()) {
                (*low, *high) = (*low + high.conj() * back, *high + low.conj() * back);
            }
            for bin in middle {
                *bin = *bin + bin.conj() * back;
            }
        }

        // Each order reads its bin, and undoes the turn of its lap.
        for (lap, turn) in orders.chunks_mut(self.samples).zip(&self.turns) {
            let factor = turn.conj() * self.weight;
            for (value, bin) in lap.iter_mut().zip(&*bins) {
                *value = bin * factor - *value * self.removed;
            }
        }
    }
}
