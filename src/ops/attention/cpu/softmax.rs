//! Turns a tile of scores into each key's share, and into the gradients of the scores.
//!
//! The forward pass keeps each query's largest score and the reciprocal of its sum, from which a share
//! P = exp(score − peak) / sum is found again. With D = gradient · output, a score's gradient is
//! P · (gradient · value − D).
//!
//! Both differences cancel when one key takes the whole share, as it does for large inputs. A score
//! of 1e8 that is one bit off its peak would change a share by e⁸. So every pass rounds alike: a
//! score is the plain product Q · K, and is scaled only here, and D is summed as gradient · value is.

use pulp::{Simd, WithSimd};

use super::{
    block::{CentreBlock, lanes_mut},
    reach::{BLOCK, PITCH},
    shifted,
};
use crate::ops::runtime::cpu::{
    Float,
    activation::decay,
    matrix::Tile,
    vectors::{load, store, width},
};

/// The numbers that are kept for each query: its largest score, the reciprocal of its sum of
/// shares, and D.
pub(super) const STATISTICS: usize = 3;

/// Finds D = gradient · output for every query. The tensors are `[heads, depth, samples]`.
pub(super) struct MeanSlopes<'a, T> {
    pub output: &'a [T],
    pub gradient: &'a [T],
    pub depth: usize,
    pub samples: usize,
    pub statistics: &'a mut [T],
}

impl<T: Float> WithSimd for MeanSlopes<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { output, gradient, depth, samples, statistics } = self;
        for (head, planes) in statistics.chunks_mut(STATISTICS * samples).enumerate() {
            for (index, means) in planes[2 * samples..].chunks_mut(BLOCK).enumerate() {
                let block = CentreBlock {
                    head,
                    number: index,
                    first: index * BLOCK,
                    count: means.len(),
                    samples,
                };
                let mut sums = [T::zero(); BLOCK];
                for plane in 0..depth {
                    let outputs = block.read(output, depth, plane);
                    let gradients = block.read(gradient, depth, plane);
                    for lane in (0..BLOCK).step_by(width::<S, T>()) {
                        let sum = T::times_plus(
                            simd,
                            load::<S, T>(&gradients, lane),
                            load::<S, T>(&outputs, lane),
                            load::<S, T>(&sums, lane),
                        );
                        store::<S, T>(&mut sums, lane, sum);
                    }
                }
                means.copy_from_slice(&sums[..block.count]);
            }
        }
    }
}

/// Turns products Q · K into shares relative to the new peak, and adds them to the sums. Returns
/// the factor by which the new peak shrinks the shares of earlier chunks.
#[inline(always)]
pub(super) fn softmax<S: Simd, T: Float>(
    scores: &mut Tile,
    scale: T,
    masks: &[[T; BLOCK]],
    [peaks, sums, _]: &mut [[T; BLOCK]; STATISTICS],
) -> [T; BLOCK] {
    let mut highest = *peaks;
    let mut added = [T::zero(); BLOCK];
    for (row, mask) in masks.iter().enumerate() {
        let mask = *mask;
        let row = lanes_mut::<T>(scores, row);
        for lane in 0..BLOCK {
            row[lane] = row[lane] * scale + mask[lane];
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

/// Turns products Q · K into shares, and gradient · value into the slopes of the scores.
///
/// The statistics are those of the centres, unless the samples are the queries and have their own.
#[inline(always)]
pub(super) fn slopes<S: Simd, T: Float>(
    [scores, dots]: &mut [Tile; 2],
    scale: T,
    masks: &[[T; BLOCK]],
    mut statistics: [[T; BLOCK]; STATISTICS],
    of_samples: Option<(&[[T; PITCH]], &[usize])>,
) {
    for (row, &mask) in masks.iter().enumerate() {
        if let Some((planes, offsets)) = of_samples {
            for (statistic, plane) in statistics.iter_mut().zip(planes) {
                match offsets.get(row) {
                    Some(&offset) => statistic.copy_from_slice(shifted::block(plane, offset)),
                    None => *statistic = [plane[row]; BLOCK],
                }
            }
        }
        let [peaks, reciprocals, means] = statistics;
        let mut shares = *lanes_mut::<T>(scores, row);
        let mut slopes = *lanes_mut::<T>(dots, row);
        for lane in 0..BLOCK {
            shares[lane] =
                decay::<S, T>(shares[lane] * scale + mask[lane] - peaks[lane]) * reciprocals[lane];
            slopes[lane] = (slopes[lane] - means[lane]) * shares[lane];
        }
        (*lanes_mut(scores, row), *lanes_mut(dots, row)) = (shares, slopes);
    }
}
