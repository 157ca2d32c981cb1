//! One point's weights, and its sum over a tile.
//!
//! The taps lie in the lanes, centred in a span of 8 or 16 with zeros around them. Taps on opposite
//! sides share the even and the odd part of their polynomial, which halves the work.

#![expect(clippy::needless_range_loop, reason = "constant bounds, which unroll into registers")]

use pulp::Simd;

use super::tile::PITCH;
use crate::ops::{
    interpolation::window::{MOST_TAPS, Pieces},
    runtime::cpu::vectors::{Pattern, load, shuffle, store, width},
};

const HALF: usize = MOST_TAPS / 2;

/// The polynomials of the first half of the taps on both axes. They lie at the end of [`HALF`]
/// lanes, with zeros before them.
pub(super) struct Halves {
    /// From the highest power down: the even and the odd term in θ, and then in φ.
    terms: Vec<[[f64; HALF]; 4]>,
    mirrors: [f64; 2],
    pub taps: usize,
}

impl Halves {
    pub fn new(pieces: [&Pieces; 2]) -> Self {
        let taps = pieces[0].taps();
        let count = pieces[0].terms;
        let lanes = |axis: usize, power: usize| {
            std::array::from_fn(|lane| {
                let tap = (lane + taps / 2).checked_sub(HALF);
                tap.map_or(0.0, |tap| pieces[axis].coefficients[tap * count + power])
            })
        };
        let pair = |pair: usize| std::array::from_fn(|at| lanes(at / 2, 2 * pair + at % 2));
        let terms = (0..count / 2).rev().map(pair).collect();
        Self { terms, mirrors: pieces.map(|piece| piece.mirror), taps }
    }
}

/// One point's weights: those of the rows, and those of the columns.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Stencil<const SPAN: usize>([[f64; SPAN]; 2]);

impl<const SPAN: usize> Stencil<SPAN> {
    pub const ZERO: Self = Self([[0.0; SPAN]; 2]);

    /// Finds the weights of a point that has these offsets within its cell.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, simd: S, halves: &Halves, offsets: [f64; 2]) {
        let lanes = width::<S, f64>();
        let zero = simd.splat_f64s(0.0);
        let half = SPAN / lanes / 2;
        let places = [simd.splat_f64s(offsets[0]), simd.splat_f64s(offsets[1])];
        let squares = [simd.mul_f64s(places[0], places[0]), simd.mul_f64s(places[1], places[1])];
        let mut sums = [[zero; HALF]; 4];
        // Horner's rule in the square of the offset gives the even and the odd part of each
        // polynomial.
        for terms in &halves.terms {
            for part in 0..4 {
                for at in 0..half {
                    let term = load::<S, f64>(&terms[part], HALF - SPAN / 2 + at * lanes);
                    sums[part][at] = simd.mul_add_e_f64s(sums[part][at], squares[part / 2], term);
                }
            }
        }
        // A tap is the even part plus the odd part, and its mirror image is the difference.
        for axis in 0..2 {
            let mirror = simd.splat_f64s(halves.mirrors[axis]);
            for at in 0..half {
                let even = sums[2 * axis][at];
                let odd = simd.mul_f64s(sums[2 * axis + 1][at], places[axis]);
                let far = simd.mul_f64s(simd.sub_f64s(even, odd), mirror);
                let far = shuffle::<S, f64>(simd, [far, far], Pattern::Reverse);
                store::<S, f64>(&mut self.0[axis], at * lanes, simd.add_f64s(even, odd));
                store::<S, f64>(&mut self.0[axis], SPAN - (at + 1) * lanes, far);
            }
        }
    }

    /// The weights of the rows that a window of so many taps reaches.
    #[inline(always)]
    fn rows(&self, taps: usize) -> &[f64] {
        &self.0[0][(SPAN - taps) / 2..][..taps]
    }

    /// The point's value. `corner` is the copy of its tile, from the first sample that the point
    /// reaches.
    #[inline(always)]
    pub fn gather<S: Simd>(&self, simd: S, taps: usize, corner: &[f64]) -> f64 {
        let lanes = width::<S, f64>();
        let zero = simd.splat_f64s(0.0);
        // The even and the odd rows have sums of their own, so that no addition waits for the last.
        let mut sums = [[zero; SPAN]; 2];
        let rows = corner[..taps * PITCH].as_chunks::<PITCH>().0.as_chunks::<2>().0;
        for (weights, rows) in self.rows(taps).as_chunks::<2>().0.iter().zip(rows) {
            for parity in 0..2 {
                let weight = simd.splat_f64s(weights[parity]);
                for at in 0..SPAN / lanes {
                    let samples = load::<S, f64>(&rows[parity], at * lanes);
                    sums[parity][at] = simd.mul_add_e_f64s(weight, samples, sums[parity][at]);
                }
            }
        }
        let mut totals = [zero; 2];
        for at in 0..SPAN / lanes {
            let sum = simd.add_f64s(sums[0][at], sums[1][at]);
            let weights = load::<S, f64>(&self.0[1], at * lanes);
            totals[at % 2] = simd.mul_add_e_f64s(sum, weights, totals[at % 2]);
        }
        simd.reduce_sum_f64s(simd.add_f64s(totals[0], totals[1]))
    }

    /// Adds `value` times the point's weights to the copy of its tile, which is the transpose of
    /// [`gather`](Self::gather).
    #[inline(always)]
    pub fn spread<S: Simd>(&self, simd: S, taps: usize, value: f64, corner: &mut [f64]) {
        let lanes = width::<S, f64>();
        let value = simd.splat_f64s(value);
        let mut shares = [simd.splat_f64s(0.0); SPAN];
        for at in 0..SPAN / lanes {
            shares[at] = simd.mul_f64s(value, load::<S, f64>(&self.0[1], at * lanes));
        }
        let rows = corner[..taps * PITCH].as_chunks_mut::<PITCH>().0;
        for (&weight, row) in self.rows(taps).iter().zip(rows) {
            let weight = simd.splat_f64s(weight);
            for at in 0..SPAN / lanes {
                let sum = simd.mul_add_e_f64s(weight, shares[at], load::<S, f64>(row, at * lanes));
                store::<S, f64>(row, at * lanes, sum);
            }
        }
    }
}
