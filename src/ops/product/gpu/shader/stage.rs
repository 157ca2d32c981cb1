//! Brings one stage of an operand from the device's memory into workgroup memory.
//!
//! A thread takes a block of 4 rows by 2 terms, as four pairs of neighbours in memory. It reads them a
//! stage early and does not touch them until they are due, so the arithmetic in between hides the wait.
//! In workgroup memory a stage is `[terms, rows]`, whichever way the operand lies.

use cubecl::prelude::*;

use super::layout::{Strides, Variant};
use crate::ops::{
    mixed_precision::Precision,
    runtime::{
        cpu::activation::Nonlinearity,
        gpu::{
            activation::shader::activate,
            complex::{Four, Two, two},
        },
    },
};

/// The block of each stage that one thread fetches from one operand.
#[derive(CubeType)]
pub struct Block {
    /// Whether neighbouring terms are closer in memory than neighbouring rows.
    #[cube(comptime)]
    along_terms: bool,
    /// The block's place in the stage: its run of four rows, and its first term.
    quad: usize,
    term: usize,
    /// Where the block of the first item's first stage lies in the operand's buffer.
    offset: usize,
}

#[cube]
impl Block {
    /// Neighbouring threads follow the operand's short stride.
    pub fn new(
        strides: &Strides,
        start: usize,
        first_row: usize,
        #[comptime] along_terms: bool,
        #[comptime] v: Variant,
    ) -> Block {
        let unit = UNIT_POS as usize;
        let quads = comptime!(v.tile.quads());
        // Along the terms, four threads read one sector of 32 bytes. More would write to one bank.
        let quad = if along_terms { unit / 4 % quads } else { unit % quads };
        let pair = if along_terms { unit % 4 + unit / (4 * quads) * 4 } else { unit / quads };
        let term = 2 * pair;
        let row = first_row + 4 * quad;
        let offset = start + row * strides.row + term * strides.column;
        Block { along_terms, quad, term, offset }
    }

    /// The block's place among those of a stage, which are `[pairs of terms, runs of four rows]`.
    pub fn number(&self, #[comptime] v: Variant) -> usize {
        self.term / 2 * comptime!(v.tile.quads()) + self.quad
    }
}

/// Starts to read a thread's block of the stage that begins at this term of this item.
///
/// For a row or a term past the end it reads some other value of the buffer, which takes fewer registers than
/// a guard. Such a row's products are never written, and such a term is cleared by [`store`].
#[cube]
pub fn fetch<S: Float, N: Size>(
    operand: &[Vector<S, N>],
    held: &mut Array<Two<S>>,
    block: &Block,
    strides: &Strides,
    item: usize,
    first_term: usize,
    #[comptime] v: Variant,
) {
    let start = block.offset + item * strides.outer + first_term * strides.column;
    let along_terms = comptime!(block.along_terms);
    #[unroll]
    for pair in 0..4usize {
        let row = comptime!(if along_terms { pair } else { pair % 2 * 2 });
        let term = comptime!(if along_terms { 0 } else { pair / 2 });
        let at = start + strides.row * row + strides.column * term;
        if comptime!(v.is_aligned) {
            let both = operand[min(at, strides.last) / 2];
            held[pair] = two::<S>(both.extract(0usize), both.extract(1usize));
        } else {
            let next = at + if along_terms { strides.column } else { strides.row };
            let first = operand[min(at, strides.last)];
            let second = operand[min(next, strides.last)];
            held[pair] = two::<S>(first.extract(0usize), second.extract(0usize));
        }
    }
}

/// Rounds an f32 to the bits that the tensor cores take, as [`Precision::round`] does on the host.
#[cube]
fn round<F: Float>(x: F, #[comptime] precision: Precision) -> F {
    let mut rounded = x;
    if comptime!(precision != Precision::Exact) {
        let dropped = comptime!(precision.dropped_bits());
        let bits = u32::reinterpret(f32::cast_from(x));
        let mut raised = bits + comptime!(1u32 << (dropped - 1));
        if comptime!(precision == Precision::Bf16) {
            raised = raised - 1u32 + ((bits >> dropped) & 1u32);
        }
        let is_finite = (bits & 0x7fff_ffffu32) < 0x7f80_0000u32;
        let kept = select(is_finite, raised & comptime!(u32::MAX << dropped), bits);
        rounded = F::cast_from(f32::reinterpret(kept));
    }
    rounded
}

/// Writes a thread's block into the stage, activated and rounded.
///
/// `terms_left` counts from the stage's first term to the end of the sum. Any term past that is zero.
#[cube]
pub fn store<F: Float, S: Float, T: Float>(
    held: &Array<Two<S>>,
    stage: &mut [Four<T>],
    block: &Block,
    terms_left: usize,
    table: &[Four<F>],
    #[comptime] activation: Nonlinearity,
    #[comptime] v: Variant,
) {
    let first = block.term * comptime!(v.pitch()) + block.quad;
    #[unroll]
    for term in 0..2usize {
        let is_used = block.term + term < terms_left;
        let mut values = Vector::<F, Const<4>>::new(F::new(0.0));
        #[unroll]
        for row in 0..4usize {
            let at = comptime!(if block.along_terms { 2 * row + term } else { 4 * term + row });
            let value = F::cast_from(held[comptime!(at / 2)].extract(comptime!(at % 2)));
            let value = round::<F>(activate::<F>(value, table, activation, v.series), v.rounding);
            values.insert(row, select(is_used, value, F::new(0.0)));
        }
        stage[first + comptime!(term * v.pitch())] = Vector::<T, Const<4>>::cast_from(values);
    }
}

/// The sums over the two terms of a block that this thread has just stored, for each of its four rows.
#[cube]
pub fn sum_terms<F: Float, T: Float>(
    stage: &[Four<T>],
    block: &Block,
    #[comptime] v: Variant,
) -> Four<F> {
    let at = block.term * comptime!(v.pitch()) + block.quad;
    Vector::<F, Const<4>>::cast_from(stage[at])
        + Vector::<F, Const<4>>::cast_from(stage[at + comptime!(v.pitch())])
}
