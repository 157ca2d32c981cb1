//! The half turn S of one degree of real fields, with each entry of S made as it is needed.
//!
//! For a real field, yₙ = Σₘ Sₘₙ xₘ needs only m, n ≥ 0. If ℓ + m + n is even, the term is real and
//! takes 2 Re xₘ, and otherwise it is imaginary and takes 2 Im xₘ. So an entry costs one
//! multiply-add, and two more for the recursion over m, which is scaled to pₘ₋₁ = n κₘ pₘ − pₘ₊₁.
//!
//! The lanes hold orders n of one parity, so that they all take the same part of xₘ.

use num_complex::Complex64;
use pulp::Simd;

use crate::{
    ops::{
        runtime::cpu::vectors::{load, store},
        wigner_delta::{Entry, LEVEL_BITS},
    },
    recursion::power_of_two,
};

/// Registers of orders that step together. Fewer leave the recursion's latency in the open, and
/// more do not fit in AVX2's sixteen.
const HELD: usize = 3;
const MOST_LANES: usize = 8 * HELD;
/// Until its largest value passes 2^−this, a recursion adds nothing and carries an exponent.
const NEGLIGIBLE_BITS: i32 = 200;
/// The pairs of steps between two looks at the size of the values. A step gains at most 8 bits, so
/// nothing overflows meanwhile.
const UNWATCHED: usize = 8;

/// The recursion of one degree. Its steps run from m = ℓ down, in pairs.
#[derive(Default)]
pub(super) struct HalfTurn {
    /// The recursion's coefficient κₘ at each step.
    slopes: Vec<[f64; 2]>,
    /// The factor from the scaled value pₘ to Sₘₙ at each step. It is doubled for m > 0, which
    /// stands for −m too.
    scales: Vec<f64>,
    /// What each step multiplies, for each of two fields.
    terms: [Vec<[f64; 2]>; 2],
    results: [Vec<Complex64>; 2],
}

impl HalfTurn {
    /// Finds the coefficients of one degree's recursion from that degree's `entries`.
    #[inline(always)]
    pub fn prepare(&mut self, entries: &[Entry]) {
        self.slopes.clear();
        self.slopes.resize(entries.len().div_ceil(2), [0.0; 2]);
        self.scales.clear();
        let mut scale = 1.0;
        let mut above = 1.0;
        for (step, entry) in entries.iter().rev().enumerate() {
            let is_last = step + 1 == entries.len();
            let below = if step == 0 || is_last { 1.0 } else { entry.ratio * above };
            self.slopes[step / 2][step % 2] = entry.slope * scale / below;
            self.scales.push(if is_last { scale } else { 2.0 * scale });
            (scale, above) = (below, scale);
        }
    }

    /// Turns each of `rows`, which holds the orders from 0 to ℓ of one field after another.
    #[inline(always)]
    pub fn apply<S: Simd>(&mut self, simd: S, entries: &[Entry], rows: &mut [Complex64]) {
        for rows in rows.chunks_mut(2 * entries.len()) {
            match (rows.len() == entries.len(), S::REGISTER_COUNT >= 32) {
                (true, _) => self.turn::<S, 1, HELD>(simd, entries, rows),
                (false, true) => self.turn::<S, 2, HELD>(simd, entries, rows),
                (false, false) => self.turn::<S, 2, { HELD - 1 }>(simd, entries, rows),
            }
        }
    }

    #[inline(always)]
    fn turn<S: Simd, const FIELDS: usize, const COUNT: usize>(
        &mut self,
        simd: S,
        entries: &[Entry],
        rows: &mut [Complex64],
    ) {
        let orders = entries.len();
        let lanes = COUNT * S::F64_LANES;
        for results in &mut self.results {
            results.resize(orders, Complex64::ZERO);
        }
        for parity in 0..orders.min(2) {
            for (terms, row) in self.terms.iter_mut().zip(rows.chunks_exact(orders)) {
                terms.clear();
                terms.resize(self.slopes.len(), [0.0; 2]);
                for (step, (x, scale)) in row.iter().rev().zip(&self.scales).enumerate() {
                    terms[step / 2][step % 2] =
                        scale * if step % 2 == parity { x.re } else { x.im };
                }
            }
            for first in (parity..orders).step_by(2 * lanes) {
                let sums = self.sums::<S, FIELDS, COUNT>(simd, entries, first);
                for (results, sums) in self.results.iter_mut().zip(&sums) {
                    for (lane, n) in (first..orders).step_by(2).take(lanes).enumerate() {
                        results[n] = Complex64::new(sums[parity][lane], sums[1 - parity][lane]);
                    }
                }
            }
        }
        for (row, results) in rows.chunks_exact_mut(orders).zip(&self.results) {
            row.copy_from_slice(results);
            row[0].im = 0.0;
        }
    }

    /// For each field, the sums over the even and over the odd steps at n = `first` + 2 · lane.
    #[inline(always)]
    fn sums<S: Simd, const FIELDS: usize, const COUNT: usize>(
        &self,
        simd: S,
        entries: &[Entry],
        first: usize,
    ) -> [[[f64; MOST_LANES]; 2]; FIELDS] {
        let width = S::F64_LANES;
        let zero = simd.splat_f64s(0.0);
        // The first lane starts largest, and the others are within the range of f64 below it.
        let mut starts = [0.0; MOST_LANES];
        let mut orders = [0.0; MOST_LANES];
        let depth = entries[first].depth;
        for (lane, entry) in entries[first..].iter().step_by(2).take(COUNT * width).enumerate() {
            starts[lane] = entry.value * power_of_two((depth - entry.depth) as i32 * LEVEL_BITS);
            orders[lane] = (first + 2 * lane) as f64;
        }
        let mut walk = OrderWalk::<S, COUNT> { orders: [zero; COUNT], values: [[zero; COUNT]; 2] };
        for index in 0..COUNT {
            walk.orders[index] = load::<S, f64>(&orders, index * width);
            walk.values[0][index] = load::<S, f64>(&starts, index * width);
        }

        let mut exponent = -(depth as i32) * LEVEL_BITS;
        let mut done = 0;
        // While the values are negligible, the recursion only steps and is scaled back.
        while exponent < -NEGLIGIBLE_BITS && done + UNWATCHED < self.slopes.len() {
            for &[even, odd] in &self.slopes[done..done + UNWATCHED] {
                walk.step(simd, 0, even);
                walk.step(simd, 1, odd);
            }
            let gained = (walk.largest(simd).to_bits() >> 52) as i32 - 1023;
            walk.scale(simd, power_of_two(-gained));
            (exponent, done) = (exponent + gained, done + UNWATCHED);
        }
        walk.scale(simd, power_of_two(exponent.max(-2 * NEGLIGIBLE_BITS)));

        let slopes = &self.slopes[done..];
        let mut sums = [[[zero; COUNT]; 2]; FIELDS];
        let mut terms = [slopes; FIELDS];
        for (terms, of_field) in terms.iter_mut().zip(&self.terms) {
            *terms = &of_field[done..][..slopes.len()];
        }
        // From there on, each step is added to the sums of every field.
        for (pair, slopes) in slopes.iter().enumerate() {
            for side in 0..2 {
                for (sums, terms) in sums.iter_mut().zip(terms) {
                    let term = simd.splat_f64s(terms[pair][side]);
                    for (sum, &value) in sums[side].iter_mut().zip(&walk.values[side]) {
                        *sum = simd.mul_add_e_f64s(value, term, *sum);
                    }
                }
                walk.step(simd, side, slopes[side]);
            }
        }
        let mut results = [[[0.0; MOST_LANES]; 2]; FIELDS];
        for (results, sums) in results.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
            for (index, &sum) in sums.iter().enumerate() {
                store::<S, f64>(results, index * width, sum);
            }
        }
        results
    }
}

/// The recursion's state, in registers.
struct OrderWalk<S: Simd, const COUNT: usize> {
    orders: [S::f64s; COUNT],
    /// p at the latest even step, and at the latest odd one.
    values: [[S::f64s; COUNT]; 2],
}

impl<S: Simd, const COUNT: usize> OrderWalk<S, COUNT> {
    /// Goes on from the step whose parity is `side`.
    #[inline(always)]
    fn step(&mut self, simd: S, side: usize, slope: f64) {
        for index in 0..COUNT {
            let factor = simd.mul_f64s(self.orders[index], simd.splat_f64s(slope));
            let before = simd.neg_f64s(self.values[1 - side][index]);
            self.values[1 - side][index] =
                simd.mul_add_e_f64s(factor, self.values[side][index], before);
        }
    }

    #[inline(always)]
    fn largest(&self, simd: S) -> f64 {
        let mut largest = simd.splat_f64s(0.0);
        for &value in self.values.as_flattened() {
            largest = simd.max_f64s(largest, simd.abs_f64s(value));
        }
        simd.reduce_max_f64s(largest)
    }

    #[inline(always)]
    fn scale(&mut self, simd: S, factor: f64) {
        for value in self.values.as_flattened_mut() {
            *value = simd.mul_f64s(*value, simd.splat_f64s(factor));
        }
    }
}
