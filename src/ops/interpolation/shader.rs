//! Interpolation to scattered points, and its transpose.
//!
//! The points are sorted by cell, so neighbouring threads read neighbouring samples. On the way up a
//! thread takes a point. On the way down it takes a sample, and visits the points of the cells that
//! reach it, so no two threads add to one place.

use cubecl::prelude::*;

use crate::ops::runtime::gpu::{Groups, THREADS_OF_A_PASS};

/// The points of one row of cells that a thread visits in one launch. It bounds the time of a
/// thread, and the terms of a running sum. Crowded points take more launches.
pub const ROUND: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Taps {
    pub count: usize,
    /// The terms of each tap's polynomial.
    pub terms: usize,
    /// The floats in a value.
    pub width: usize,
    /// Whether a field changes sign over a pole.
    pub is_odd: bool,
}

#[derive(CubeLaunch, CubeType)]
pub struct Scatter {
    pub rows: usize,
    pub columns: usize,
    pub points: usize,
    pub items: usize,
}

/// The weight of a tap. Those in φ follow those in θ.
#[cube]
fn weight<F: Float>(pieces: &[F], tap: usize, offset: F, #[comptime] t: Taps) -> F {
    let mut sum = F::new(0.0);
    #[unroll]
    for term in 0..t.terms {
        sum = sum * offset + pieces[(tap + 1) * t.terms - 1 - term];
    }
    sum
}

/// Finds each point's value. `words` has each point's cell and its place in the output, and
/// `offsets` has its two places within the cell.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn interpolate<F: Float>(
    input: &[F],
    output: &mut [F],
    pieces: &[F],
    offsets: &[F],
    words: &[u32],
    shape: &Scatter,
    groups: &Groups,
    #[comptime] t: Taps,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
    let point = thread % shape.points;
    let item = thread / shape.points;
    if group >= groups.end || item >= shape.items {
        terminate!();
    }
    let half = comptime!(t.count / 2);
    let cell = words[2 * point] as usize;
    // The weights of the columns serve every row of the window.
    let mut across = Array::<F>::new(t.count);
    #[unroll]
    for tap in 0..t.count {
        across[tap] = weight::<F>(pieces, t.count + tap, offsets[2 * point + 1], t);
    }
    let mut totals = Array::<F>::new(t.width);
    #[unroll]
    for part in 0..t.width {
        totals[part] = F::new(0.0);
    }
    for down in 0..t.count {
        // The row on the torus, which has twice as many.
        let around = (cell / shape.columns + down + 2 * shape.rows - half) % (2 * shape.rows);
        let is_past = around >= shape.rows;
        let row = select(is_past, 2 * shape.rows - 1 - around, around);
        let turn = select(is_past, shape.columns / 2, shape.columns);
        let first = (cell % shape.columns + 1 + turn - half) % shape.columns;
        let mut factor = weight::<F>(pieces, down, offsets[2 * point], t);
        if comptime!(t.is_odd) {
            factor = select(is_past, -factor, factor);
        }
        #[unroll]
        for part in 0..t.width {
            let mut sum = F::new(0.0);
            #[unroll]
            for tap in 0..t.count {
                let column = first + tap;
                let column = select(column >= shape.columns, column - shape.columns, column);
                let sample = (item * shape.rows + row) * shape.columns + column;
                sum += across[tap] * input[sample * t.width + part];
            }
            totals[part] += factor * sum;
        }
    }
    #[unroll]
    for part in 0..t.width {
        output[(item * shape.points + words[2 * point + 1] as usize) * t.width + part] =
            totals[part];
    }
}

/// Gathers each sample's terms from the points that reach it. `starts` has the first point of each
/// cell. Round 0 writes the output, and later rounds add to it.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn spread<F: Float>(
    input: &[F],
    output: &mut [F],
    pieces: &[F],
    offsets: &[F],
    words: &[u32],
    starts: &[u32],
    shape: &Scatter,
    round: usize,
    groups: &Groups,
    #[comptime] t: Taps,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
    let row = thread / shape.columns % shape.rows;
    let item = thread / shape.columns / shape.rows;
    if group >= groups.end || item >= shape.items {
        terminate!();
    }
    let half = comptime!(t.count / 2);
    let mut totals = Array::<F>::new(t.width);
    let mut sums = Array::<F>::new(t.width);
    #[unroll]
    for part in 0..t.width {
        totals[part] = F::new(0.0);
    }
    // The sample itself, and near a pole its image on the other half of the torus.
    let is_near_a_pole = row < half || row + half >= shape.rows;
    for step in 0..select(is_near_a_pole, 2usize, 1usize) * t.count {
        let is_image = step >= t.count;
        let down = step % t.count;
        let around = select(is_image, 2 * shape.rows - 1 - row, row);
        let cell_row = (around + half + 2 * shape.rows - down) % (2 * shape.rows);
        if cell_row <= shape.rows {
            let turn = select(is_image, shape.columns / 2, shape.columns);
            let first = (thread % shape.columns + turn - half) % shape.columns;
            let line = cell_row * shape.columns;
            #[unroll]
            for part in 0..t.width {
                sums[part] = F::new(0.0);
            }
            // The cells before the seam, and then those after it.
            let before = min(first + t.count, shape.columns);
            for side in 0..2usize {
                let from = line + select(side == 0, first, 0usize);
                let to = line + select(side == 0, before, first + t.count - before);
                let start = starts[from] as usize + round * ROUND;
                for point in start..min(starts[to] as usize, start + ROUND) {
                    let passed = words[2 * point] as usize - line + side * shape.columns - first;
                    let factor = weight::<F>(pieces, down, offsets[2 * point], t)
                        * weight::<F>(pieces, 2 * t.count - 1 - passed, offsets[2 * point + 1], t);
                    let place = item * shape.points + words[2 * point + 1] as usize;
                    #[unroll]
                    for part in 0..t.width {
                        sums[part] += factor * input[place * t.width + part];
                    }
                }
            }
            #[unroll]
            for part in 0..t.width {
                let mut sum = sums[part];
                if comptime!(t.is_odd) {
                    sum = select(is_image, -sum, sum);
                }
                totals[part] += sum;
            }
        }
    }
    #[unroll]
    for part in 0..t.width {
        if round > 0 {
            totals[part] += output[thread * t.width + part];
        }
        output[thread * t.width + part] = totals[part];
    }
}
