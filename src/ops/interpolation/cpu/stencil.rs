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

/// The weights of the rows, and those of the columns in registers.
///
/// The rows' weights are read by a running index, so they lie in memory that the caller lends. As an
/// array in this struct, they could make the compiler write all of it to memory for every point.
pub(super) struct Stencil<'a, S: Simd, const SPAN: usize> {
    rows: &'a [f64],
    columns: [S::f64s; SPAN],
}

impl<'a, S: Simd, const SPAN: usize> Stencil<'a, S, SPAN> {
    const LANES: usize = width::<S, f64>();
    /// The registers in a span. Only that many of an array are used.
    const COUNT: usize = SPAN / Self::LANES;

    #[inline(always)]
    pub fn new(simd: S, halves: &Halves, offsets: [f64; 2], rows: &'a mut [f64; SPAN]) -> Self {
        let zero = simd.splat_f64s(0.0);
        let half = Self::COUNT / 2;
        let places = [simd.splat_f64s(offsets[0]), simd.splat_f64s(offsets[1])];
        let squares = [simd.mul_f64s(places[0], places[0]), simd.mul_f64s(places[1], places[1])];
        let mut sums = [[zero; HALF]; 4];
        // Horner's rule in the square of the offset gives the even and the odd part of each
        // polynomial.
        for terms in &halves.terms {
            for part in 0..4 {
                for at in 0..half {
                    let term = load::<S, f64>(&terms[part], HALF - SPAN / 2 + at * Self::LANES);
                    sums[part][at] = simd.mul_add_e_f64s(sums[part][at], squares[part / 2], term);
                }
            }
        }
        // A tap is the even part plus the odd part, and its mirror image is the difference.
        let mut weights = [[zero; SPAN]; 2];
        for axis in 0..2 {
            let mirror = simd.splat_f64s(halves.mirrors[axis]);
            for at in 0..half {
                let even = sums[2 * axis][at];
                let odd = simd.mul_f64s(sums[2 * axis + 1][at], places[axis]);
                let far = simd.mul_f64s(simd.sub_f64s(even, odd), mirror);
                weights[axis][at] = simd.add_f64s(even, odd);
                weights[axis][Self::COUNT - 1 - at] =
                    shuffle::<S, f64>(simd, [far, far], Pattern::Reverse);
            }
        }
        for at in 0..Self::COUNT {
            store::<S, f64>(rows, at * Self::LANES, weights[0][at]);
        }
        Self { rows: &rows[(SPAN - halves.taps) / 2..][..halves.taps], columns: weights[1] }
    }

    /// The point's value. `corner` is the copy of its tile, from the first sample that the point
    /// reaches.
    #[inline(always)]
    pub fn gather(&self, simd: S, corner: &[f64]) -> f64 {
        let mut sums = [simd.splat_f64s(0.0); SPAN];
        for (&weight, row) in self.rows.iter().zip(corner.as_chunks::<PITCH>().0) {
            let weight = simd.splat_f64s(weight);
            for at in 0..Self::COUNT {
                sums[at] =
                    simd.mul_add_e_f64s(weight, load::<S, f64>(row, at * Self::LANES), sums[at]);
            }
        }
        let mut total = simd.mul_f64s(sums[0], self.columns[0]);
        for at in 1..Self::COUNT {
            total = simd.mul_add_e_f64s(sums[at], self.columns[at], total);
        }
        simd.reduce_sum_f64s(total)
    }

    /// Adds `value` times the point's weights to the copy of its tile, which is the transpose of
    /// [`gather`](Self::gather).
    #[inline(always)]
    pub fn spread(&self, simd: S, value: f64, corner: &mut [f64]) {
        let value = simd.splat_f64s(value);
        let mut shares = [simd.splat_f64s(0.0); SPAN];
        for at in 0..Self::COUNT {
            shares[at] = simd.mul_f64s(value, self.columns[at]);
        }
        for (&weight, row) in self.rows.iter().zip(corner.as_chunks_mut::<PITCH>().0) {
            let weight = simd.splat_f64s(weight);
            for at in 0..Self::COUNT {
                let sum =
                    simd.mul_add_e_f64s(weight, shares[at], load::<S, f64>(row, at * Self::LANES));
                store::<S, f64>(row, at * Self::LANES, sum);
            }
        }
    }
}
