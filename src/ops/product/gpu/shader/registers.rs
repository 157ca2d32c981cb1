//! Multiplies a stage in each thread's own registers.
//!
//! In the largest tile a thread holds 8 × 8 sums, so four reads of workgroup memory feed 64 multiply-adds.
//! Its rows and its columns are each two runs of four, half a tile apart. Neighbouring threads therefore
//! read neighbouring vectors, which lie in different banks.

use cubecl::prelude::*;

use super::layout::{STAGE, Tile, Variant};
use crate::ops::runtime::gpu::complex::Four;

/// How many vectors of sums a thread holds.
pub const fn held_quads(tile: Tile) -> usize {
    4 * tile.row_quads * tile.column_quads
}

/// The run of four rows of the tile that is this thread's number `which`.
#[cube]
pub fn row_quad(#[comptime] which: usize, #[comptime] tile: Tile) -> usize {
    let across = comptime!(tile.quads() / tile.column_quads);
    UNIT_POS as usize / across + comptime!(which * tile.quads() / tile.row_quads)
}

/// The run of four columns of the tile that is this thread's number `which`.
#[cube]
pub fn column_quad(#[comptime] which: usize, #[comptime] tile: Tile) -> usize {
    let across = comptime!(tile.quads() / tile.column_quads);
    UNIT_POS as usize % across + comptime!(which * across)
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
    let first_row = row_quad(0usize, tile);
    let first_column = column_quad(0usize, tile);
    let mut columns = Array::<Four<F>>::new(tile.column_quads);
    #[unroll]
    for term in 0..STAGE {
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
