//! From a tile of scores to shares, and to the gradients of the scores.
//!
//! The forward pass keeps each query's largest score and the reciprocal of its sum, from which a share
//! P = exp(score − peak) / sum is found again. With D = gradient · output, a score's gradient is
//! P · (gradient · value − D).

use pulp::Simd;

use super::{
    block::lanes_mut,
    reach::{BLOCK, PITCH},
    shifted,
};
use crate::ops::cpu::{Float, activation::decay, matrix::Tile};

/// A query's peak, the reciprocal of its sum, and D.
pub(super) const STATISTICS: usize = 3;

/// Turns scores into shares of the new peak, and adds them to the sums. Returns what is left of an
/// earlier share.
#[inline(always)]
pub(super) fn softmax<S: Simd, T: Float>(
    scores: &mut Tile,
    masks: &[[T; BLOCK]],
    [peaks, sums, _]: &mut [[T; BLOCK]; STATISTICS],
) -> [T; BLOCK] {
    let (mut highest, mut added) = (*peaks, [T::zero(); BLOCK]);
    for (row, mask) in masks.iter().enumerate() {
        let (mask, row) = (*mask, lanes_mut::<T>(scores, row));
        for lane in 0..BLOCK {
            row[lane] = row[lane] + mask[lane];
            highest[lane] = if row[lane] > highest[lane] { row[lane] } else { highest[lane] };
        }
    }
    for row in 0..masks.len() {
        let row = lanes_mut::<T>(scores, row);
        for lane in 0..BLOCK {
            row[lane] = decay::<S, T>(row[lane] - highest[lane]);
            added[lane] = added[lane] + row[lane];
        }
    }
    let mut kept = *peaks;
    for lane in 0..BLOCK {
        kept[lane] = decay::<S, T>(kept[lane] - highest[lane]);
        sums[lane] = sums[lane] * kept[lane] + added[lane];
    }
    *peaks = highest;
    kept
}

/// Turns scores into shares, and gradient · value into the slopes of the scores.
///
/// The statistics are those of the centres, unless the samples are the queries and have their own.
#[inline(always)]
pub(super) fn slopes<S: Simd, T: Float>(
    [scores, dots]: &mut [Tile; 2],
    masks: &[[T; BLOCK]],
    mut statistics: [[T; BLOCK]; STATISTICS],
    of_samples: Option<(&[[T; PITCH]], &[usize])>,
) {
    for (row, &mask) in masks.iter().enumerate() {
        if let Some((planes, offsets)) = of_samples {
            for (own, plane) in statistics.iter_mut().zip(planes) {
                match offsets.get(row) {
                    Some(&offset) => own.copy_from_slice(shifted::block(plane, offset)),
                    None => *own = [plane[row]; BLOCK],
                }
            }
        }
        let [peaks, reciprocals, means] = statistics;
        let (mut shares, mut slopes) = (*lanes_mut::<T>(scores, row), *lanes_mut::<T>(dots, row));
        for lane in 0..BLOCK {
            shares[lane] =
                decay::<S, T>(shares[lane] + mask[lane] - peaks[lane]) * reciprocals[lane];
            slopes[lane] = (slopes[lane] - means[lane]) * shares[lane];
        }
        (*lanes_mut(scores, row), *lanes_mut(dots, row)) = (shares, slopes);
    }
}
