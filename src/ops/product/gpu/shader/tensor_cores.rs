//! Multiplies a stage on tensor cores.
//!
//! The workgroup's planes stand in two columns over the tile, and each holds the fragments of sums that
//! cover its part. In the largest tile on NVIDIA's GPUs that is 2 × 4 fragments of 16 × 16, so six loads
//! feed eight products. Which thread holds which entry of a fragment is not specified, so the
//! results pass through workgroup memory.

use cubecl::{
    cmma::{self, Matrix, MatrixIdent, MatrixLayout},
    prelude::*,
};

use super::layout::{Fragment, Position, STAGE, Tile, Variant};
use crate::ops::runtime::gpu::complex::Four;

/// How many fragments one plane holds, down the tile and across it.
pub const fn held_fragments(tile: Tile, fragment: Fragment) -> [usize; 2] {
    let fragments = tile.side / fragment.side;
    [fragments / (tile.threads() / fragment.plane / 2), fragments / 2]
}

/// Whether the planes can share a tile evenly, and their threads a fragment.
pub const fn fits(tile: Tile, fragment: Fragment) -> bool {
    let planes = tile.threads() / fragment.plane;
    planes >= 2
        && tile.side.is_multiple_of(planes / 2 * fragment.side)
        && tile.side.is_multiple_of(2 * fragment.side)
        && STAGE.is_multiple_of(fragment.terms)
        && (fragment.side * fragment.side).is_multiple_of(4 * fragment.plane)
}

/// The row and the column of the tile at which the part of this thread's plane starts.
#[cube]
fn corner(#[comptime] tile: Tile, #[comptime] fragment: Fragment) -> Position {
    let held = comptime!(held_fragments(tile, fragment));
    let plane = UNIT_POS as usize / fragment.plane;
    Position {
        row: plane / 2 * comptime!(held[0] * fragment.side),
        column: plane % 2 * comptime!(held[1] * fragment.side),
    }
}

/// A plane's fragments of sums, all zero, row by row. There are none unless tensor cores are used.
#[cube]
pub fn zeros<F: Float>(#[comptime] v: Variant) -> Sequence<Matrix<F>> {
    let mut sums = Sequence::<Matrix<F>>::new();
    if comptime!(v.fragment.is_some()) {
        let fragment = comptime!(v.fragment.unwrap());
        #[unroll]
        for _ in 0..comptime!(held_fragments(v.tile, fragment).iter().product::<usize>()) {
            sums.push(Matrix::<F>::from_value(
                MatrixIdent::Accumulator,
                fragment.side,
                fragment.side,
                fragment.terms,
                MatrixLayout::Undefined,
                F::new(0.0),
            ));
        }
    }
    sums
}

/// Loads the fragment of an operand that starts at this row and term of its stage.
#[cube]
fn load<T: Float>(
    stage: &[Four<T>],
    row: usize,
    #[comptime] term: usize,
    #[comptime] is_left: bool,
    #[comptime] v: Variant,
) -> Matrix<Four<T>> {
    let fragment = comptime!(v.fragment.unwrap());
    // A stage is `[terms, rows]`, which is the left operand by columns and the right one by rows.
    let ident = comptime!(if is_left { MatrixIdent::A } else { MatrixIdent::B });
    let start = comptime!(term * v.pitch()) + row / 4;
    let values = &stage[start..comptime!(STAGE * v.pitch()).runtime()];
    let stride = comptime!(4 * v.pitch() as u32);
    let side = comptime!(fragment.side);
    let terms = comptime!(fragment.terms);
    if is_left {
        Matrix::<Four<T>>::from_slice(
            ident,
            side,
            side,
            terms,
            MatrixLayout::ColMajor,
            values,
            stride,
        )
    } else {
        Matrix::<Four<T>>::from_slice(
            ident,
            side,
            side,
            terms,
            MatrixLayout::RowMajor,
            values,
            stride,
        )
    }
}

/// Adds the stage's products to a plane's `sums`.
#[cube]
pub fn multiply<F: Float, T: Float>(
    sums: &Sequence<Matrix<F>>,
    lefts: &[Four<T>],
    rights: &[Four<T>],
    #[comptime] v: Variant,
) {
    let fragment = comptime!(v.fragment.unwrap());
    let down = comptime!(held_fragments(v.tile, fragment)[0]);
    let across = comptime!(held_fragments(v.tile, fragment)[1]);
    let first = corner(v.tile, fragment);
    #[unroll]
    for step in 0..comptime!(STAGE / fragment.terms) {
        let term = comptime!(step * fragment.terms);
        let mut of_rows = Sequence::<Matrix<Four<T>>>::new();
        #[unroll]
        for row in 0..down {
            of_rows.push(load::<T>(lefts, first.row + row * fragment.side, term, true, v));
        }
        #[unroll]
        for column in 0..across {
            let right = load::<T>(rights, first.column + column * fragment.side, term, false, v);
            #[unroll]
            for row in 0..down {
                let sum = sums.index(comptime!(row * across + column));
                cmma::execute(of_rows.index(row), &right, sum, sum);
            }
        }
    }
}

/// How many vectors of a fragment's results each thread of its plane takes.
const fn quads_of_a_thread(fragment: Fragment) -> usize {
    fragment.side * fragment.side / 4 / fragment.plane
}

/// The row and the column of the tile at which this thread's vector of results with this `number` starts.
#[cube]
pub fn result_place(#[comptime] number: usize, #[comptime] v: Variant) -> Position {
    let fragment = comptime!(v.fragment.unwrap());
    let across = comptime!(held_fragments(v.tile, fragment)[1]);
    let held = comptime!(number / quads_of_a_thread(fragment));
    let turn = comptime!(number % quads_of_a_thread(fragment));
    let quads_in_a_row = comptime!(fragment.side / 4);
    let quad = UNIT_POS as usize % fragment.plane + comptime!(turn * fragment.plane);
    let first = corner(v.tile, fragment);
    Position {
        row: first.row + comptime!(held / across * fragment.side) + quad / quads_in_a_row,
        column: first.column + comptime!(held % across * fragment.side) + quad % quads_in_a_row * 4,
    }
}

/// This thread's vector of results with this `number`. All threads must ask for theirs in order.
///
/// The first vector of a fragment writes that fragment, row by row, to this plane's part of `results`.
#[cube]
pub fn result<F: Float>(
    sums: &Sequence<Matrix<F>>,
    results: &mut [Four<F>],
    #[comptime] number: usize,
    #[comptime] v: Variant,
) -> Four<F> {
    let fragment = comptime!(v.fragment.unwrap());
    let quads = comptime!(fragment.side * fragment.side / 4);
    let turn = comptime!(number % quads_of_a_thread(fragment));
    let start = UNIT_POS as usize / fragment.plane * quads;
    if comptime!(turn == 0) {
        let held = sums.index(comptime!(number / quads_of_a_thread(fragment)));
        let stride = comptime!(fragment.side as u32);
        sync_cube();
        cmma::store(&mut results[start..start + quads], held, stride, MatrixLayout::RowMajor);
        sync_cube();
    }
    results[start + UNIT_POS as usize % fragment.plane + comptime!(turn * fragment.plane)]
}
