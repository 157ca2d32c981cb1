//! The two products of attention, where each lane reads a copy one sample further on than the last.

#![expect(clippy::needless_range_loop, reason = "constant bounds, which unroll into registers")]

use pulp::Simd;

use super::reach::{BLOCK, PITCH};
use crate::ops::runtime::cpu::{
    Float,
    matrix::Tile,
    vectors::{load, store, width},
};

/// Rows of a result in registers, which hide the latency of a multiply-add.
const ROWS: usize = 4;

/// The block of a row that starts at `offset`. The upper bound on the offset is never reached, but
/// it lets the compiler drop a check.
#[inline(always)]
pub(super) fn block<T>(row: &[T; PITCH], offset: usize) -> &[T] {
    &row[offset.min(PITCH - BLOCK)..][..BLOCK]
}

/// Sets each of `rows` rows of `result` to the sum over k of row k of `tile` times `other`(row, k),
/// lane by lane.
#[inline(always)]
fn product<'a, S: Simd, T: Float>(
    simd: S,
    rows: usize,
    tile: &Tile,
    other: impl Fn(usize, usize) -> &'a [T],
    result: &mut Tile,
) {
    let ((values, pitch), lanes) = (tile.values::<T>(), width::<S, T>());
    result.reset::<T>(rows, BLOCK);
    for first in (0..rows).step_by(ROWS) {
        let mut sums = [[T::splat(simd, T::zero()); BLOCK]; ROWS];
        for (k, factors) in values.chunks_exact(pitch).enumerate() {
            for row in 0..ROWS {
                // Past the last row, that row is computed again and dropped.
                let factors = &factors[..BLOCK];
                let others = other((first + row).min(rows - 1), k);
                for at in 0..BLOCK / lanes {
                    sums[row][at] = T::times_plus(
                        simd,
                        load::<S, T>(factors, at * lanes),
                        load::<S, T>(others, at * lanes),
                        sums[row][at],
                    );
                }
            }
        }
        for row in 0..ROWS {
            if first + row < rows {
                for at in 0..BLOCK / lanes {
                    store::<S, T>(result.row_mut(first + row), at * lanes, sums[row][at]);
                }
            }
        }
    }
}

/// For each neighbour, the sum over the planes of `centres` times `copy`.
#[inline(always)]
pub(super) fn over_planes<S: Simd, T: Float>(
    simd: S,
    copy: &[[T; PITCH]],
    offsets: &[usize],
    centres: &Tile,
    result: &mut Tile,
) {
    product(
        simd,
        offsets.len(),
        centres,
        #[inline(always)]
        |neighbour, plane| block(&copy[plane], offsets[neighbour]),
        result,
    );
}

/// For each plane, the sum over the neighbours of `shares` times `copy`.
#[inline(always)]
pub(super) fn over_neighbours<S: Simd, T: Float>(
    simd: S,
    copy: &[[T; PITCH]],
    offsets: &[usize],
    shares: &Tile,
    result: &mut Tile,
) {
    product(
        simd,
        copy.len(),
        shares,
        #[inline(always)]
        |plane, neighbour| block(&copy[plane], offsets[neighbour]),
        result,
    );
}
