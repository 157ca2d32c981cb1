//! A batched matrix product in the operands' own precision, with any strides.
//!
//! A workgroup makes a tile of 64 × 64 outputs, and each thread holds 4 × 4 of them, so two reads
//! of workgroup memory feed 16 multiply-adds. The terms of each stage are summed on their own
//! before they join the total, which keeps a long sum accurate.

use cubecl::prelude::*;

use crate::ops::runtime::gpu::{Groups, complex::Four};

/// The rows and the columns of a tile.
pub const SIDE: usize = 64;
/// How many terms of the sum a workgroup takes between two barriers.
pub const TERMS: usize = 16;
const QUADS: usize = SIDE / 4;
pub const THREADS: usize = QUADS * QUADS;
/// Vectors from one term to the next. The padding spreads writes over the banks.
const PITCH: usize = QUADS + 1;
pub const WORKGROUP_FLOATS: usize = 2 * TERMS * PITCH * 4;

// Each thread fetches one vector of each operand.
const _: () = assert!(THREADS == TERMS * QUADS);

/// The floats between neighbours along each axis. An operand's `row` is the axis that it keeps.
#[derive(CubeLaunch, CubeType)]
pub struct Strides {
    pub outer: usize,
    pub inner: usize,
    pub row: usize,
    pub column: usize,
}

#[derive(CubeLaunch, CubeType)]
pub struct ProductShape {
    /// The size of the second batch axis.
    pub inner: usize,
    pub rows: usize,
    pub columns: usize,
    pub terms: usize,
}

/// Copies a stage of one operand into workgroup memory. Neighbouring threads follow its short stride.
#[cube]
#[allow(clippy::too_many_arguments)]
fn fetch<F: Float>(
    operand: &[F],
    stage: &mut [Four<F>],
    strides: &Strides,
    start: usize,
    first_row: usize,
    rows: usize,
    first_term: usize,
    terms: usize,
) {
    let unit = UNIT_POS as usize;
    let along_terms = strides.column < strides.row;
    let term = select(along_terms, unit % TERMS, unit / QUADS);
    let quad = select(along_terms, unit / TERMS, unit % QUADS);
    let mut values = Vector::<F, Const<4>>::new(F::new(0.0));
    if first_term + term < terms {
        #[unroll]
        for i in 0..4usize {
            // A row past the end repeats the last one, which needs no branch. Its products are
            // never written.
            let row = min(first_row + 4 * quad + i, rows - 1);
            values.insert(
                i,
                operand[start + row * strides.row + (first_term + term) * strides.column],
            );
        }
    }
    stage[term * PITCH + quad] = values;
}

#[cube(launch_unchecked, create_dummy_kernel)]
pub fn product<F: Float>(
    left: &[F],
    right: &[F],
    output: &mut [F],
    of_left: &Strides,
    of_right: &Strides,
    of_output: &Strides,
    shape: &ProductShape,
    groups: &Groups,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    if group >= groups.end {
        terminate!();
    }
    let down = shape.rows.div_ceil(SIDE);
    let across = shape.columns.div_ceil(SIDE);
    let first_row = group % down * SIDE;
    let first_column = group / down % across * SIDE;
    let inner = group / (down * across) % shape.inner;
    let outer = group / (down * across) / shape.inner;
    let left_start = outer * of_left.outer + inner * of_left.inner;
    let right_start = outer * of_right.outer + inner * of_right.inner;
    let row = UNIT_POS as usize / QUADS;
    let column = UNIT_POS as usize % QUADS;

    let mut lefts = Shared::<[Four<F>]>::new_slice(comptime!(TERMS * PITCH));
    let mut rights = Shared::<[Four<F>]>::new_slice(comptime!(TERMS * PITCH));
    let mut totals = Array::<Four<F>>::new(4usize);
    #[unroll]
    for i in 0..4usize {
        totals[i] = Vector::<F, Const<4>>::new(F::new(0.0));
    }
    // The threads fetch a stage of both operands together, and then each multiplies its own part.
    for term in range_stepped(0, shape.terms, TERMS) {
        fetch::<F>(left, &mut lefts, of_left, left_start, first_row, shape.rows, term, shape.terms);
        fetch::<F>(
            right,
            &mut rights,
            of_right,
            right_start,
            first_column,
            shape.columns,
            term,
            shape.terms,
        );
        sync_cube();
        let mut sums = Array::<Four<F>>::new(4usize);
        #[unroll]
        for step in 0..TERMS {
            let a = lefts[step * PITCH + row];
            let b = rights[step * PITCH + column];
            #[unroll]
            for i in 0..4usize {
                let factor = Vector::<F, Const<4>>::new(a.extract(i));
                sums[i] = if comptime!(step == 0) { factor * b } else { fma(factor, b, sums[i]) };
            }
        }
        #[unroll]
        for i in 0..4usize {
            totals[i] += sums[i];
        }
        sync_cube();
    }

    let start = outer * of_output.outer + inner * of_output.inner;
    #[unroll]
    for i in 0..4usize {
        #[unroll]
        for j in 0..4usize {
            let row = first_row + 4 * row + i;
            let column = first_column + 4 * column + j;
            if row < shape.rows && column < shape.columns {
                output[start + row * of_output.row + column * of_output.column] =
                    totals[i].extract(j);
            }
        }
    }
}
