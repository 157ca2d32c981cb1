//! Multiplies a stage in each thread's own registers.
//!
//! In the largest tile a thread holds 8 × 8 sums, so four reads of workgroup memory feed 64 multiply-adds.
//! Its rows and its columns are each two runs of four, half a tile apart. Neighbouring threads therefore
//! read neighbouring vectors, which lie in different banks. Threads come in pairs that share their columns,
//! since NVIDIA's workgroup memory serves a vector twice as fast if near neighbours share it.

use cubecl::prelude::*;

use super::layout::{Position, STAGE, Tile, Variant};
use crate::ops::runtime::gpu::complex::Four;

/// The multiply-adds of vectors in one turn of a thread's loop. With more, NVIDIA's assembler reads far ahead
/// and takes over 128 registers, which leaves room for only one workgroup on a core.
const QUADS_IN_A_TURN: usize = 32;

/// How many vectors of sums a thread holds.
pub const fn held_quads(tile: Tile) -> usize {
    4 * tile.row_quads * tile.column_quads
}

/// The run of four rows of the tile that is this thread's number `which`.
#[cube]
fn row_quad(#[comptime] which: usize, #[comptime] tile: Tile) -> usize {
    let across = comptime!(tile.quads() / tile.column_quads);
    UNIT_POS as usize / (2 * across) * 2
        + UNIT_POS as usize % 2
        + comptime!(which * tile.quads() / tile.row_quads)
}

/// The run of four columns of the tile that is this thread's number `which`.
#[cube]
fn column_quad(#[comptime] which: usize, #[comptime] tile: Tile) -> usize {
    let across = comptime!(tile.quads() / tile.column_quads);
    UNIT_POS as usize / 2 % across + comptime!(which * across)
}

/// The row and the column of the tile at which this thread's vector of sums with this `number` starts.
#[cube]
pub fn result_place(#[comptime] number: usize, #[comptime] tile: Tile) -> Position {
    let row = comptime!(number / tile.column_quads);
    Position {
        row: 4 * row_quad(comptime!(row / 4), tile) + comptime!(row % 4),
        column: 4 * column_quad(comptime!(number % tile.column_quads), tile),
    }
}

/// Adds the stage's products to `sums`, which are `[rows, runs of four columns]`.
#[cube]
fn add_products<F: Float, T: Float>(
    sums: &mut Array<Four<F>>,
    lefts: &[Four<T>],
    rights: &[Four<T>],
    #[comptime] v: Variant,
) {
    let tile = comptime!(v.tile);
    let mut columns = Array::<Four<F>>::new(tile.column_quads);
    let at_once = comptime!(QUADS_IN_A_TURN / held_quads(tile));
    for turn in 0..comptime!(STAGE / at_once) {
        let first_row = row_quad(0usize, tile) + turn * comptime!(at_once * v.pitch());
        let first_column = column_quad(0usize, tile) + turn * comptime!(at_once * v.pitch());
        #[unroll]
        for term in 0..at_once {
            #[unroll]
            for quad in 0..tile.column_quads {
                let offset = comptime!(term * v.pitch() + quad * tile.quads() / tile.column_quads);
                columns[quad] = Vector::<F, Const<4>>::cast_from(rights[first_column + offset]);
            }
            #[unroll]
            for run in 0..tile.row_quads {
                let offset = comptime!(term * v.pitch() + run * tile.quads() / tile.row_quads);
                let rows = Vector::<F, Const<4>>::cast_from(lefts[first_row + offset]);
                #[unroll]
                for row in 0..4usize {
                    let factor = Vector::<F, Const<4>>::new(rows.extract(row));
                    #[unroll]
                    for quad in 0..tile.column_quads {
                        let at = comptime!((4 * run + row) * tile.column_quads + quad);
                        sums[at] = fma(factor, columns[quad], sums[at]);
                    }
                }
            }
        }
    }
}

/// A thread's sums, all zero.
#[cube]
pub fn zeros<F: Float>(#[comptime] count: usize) -> Array<Four<F>> {
    let mut sums = Array::<Four<F>>::new(count);
    #[unroll]
    for at in 0..count {
        sums[at] = Vector::<F, Const<4>>::new(F::new(0.0));
    }
    sums
}

/// Adds the stage's products to a thread's `totals`.
#[cube]
pub fn multiply<F: Float, T: Float>(
    totals: &mut Array<Four<F>>,
    lefts: &[Four<T>],
    rights: &[Four<T>],
    #[comptime] v: Variant,
) {
    if comptime!(v.sums_by_stage) {
        let count = comptime!(held_quads(v.tile));
        let mut sums = zeros::<F>(count);
        add_products::<F, T>(&mut sums, lefts, rights, v);
        #[unroll]
        for at in 0..count {
            totals[at] += sums[at];
        }
    } else {
        add_products::<F, T>(totals, lefts, rights, v);
    }
}
