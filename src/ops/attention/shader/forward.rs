//! The forward pass, and the joining of rounds where a centre has more neighbours than one launch takes.

use cubecl::prelude::*;

use super::{
    arguments::{Head, Variant},
    steps::{Seat, add_tile, dot_products, share_of},
};
use crate::ops::{
    neighbours::shader::{Round, Walk},
    runtime::gpu::Groups,
};

/// The forward pass over one round. `statistics` gets two planes for each head: the peak of the scores,
/// and the sum of the shares.
///
/// `weights` has the logarithm of each key's weight, then the scale of the scores, and then the
/// lowest number of the type.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn attend<F: Float, S: Float, N: Size>(
    query: &[Vector<S, N>],
    key: &[Vector<S, N>],
    value: &[Vector<S, N>],
    output: &mut [F],
    statistics: &mut [F],
    weights: &[F],
    words: &[u32],
    round: &Round,
    head: &Head,
    groups: &Groups,
    #[comptime] v: Variant,
    #[define(S)] _stored: ElemType,
    #[define(F)] _float: ElemType,
) {
    let seat = Seat::new(round, groups);
    if seat.is_surplus {
        terminate!();
    }
    let walk = Walk::new(words, seat.centre);
    if round.passed >= walk.count {
        terminate!();
    }
    let end = min(walk.count, round.passed + round.length);
    let scale = weights[round.samples];
    let mut peak = weights[round.samples + 1];
    let mut total = F::new(0.0);
    let mut samples = Array::<usize>::new(v.tile);
    let mut cursor = walk.cursor(round);
    for first in range_stepped(round.passed, end, v.tile) {
        // Score the tile, and raise the peak to its highest score.
        walk.list(words, &mut cursor, end - first, &mut samples, v.tile);
        let mut shares = dot_products::<F, S, N>(query, key, head.keys, &samples, &seat, round, v);
        let mut new_peak = peak;
        #[unroll]
        for lane in 0..v.tile {
            shares[lane] = fma(shares[lane], scale, weights[samples[lane]]);
            new_peak = select(shares[lane] > new_peak, shares[lane], new_peak);
        }
        // A new peak shrinks all that was summed so far.
        let kept = share_of::<F>(peak, new_peak, v.is_single);
        peak = new_peak;
        let mut total_of_tile = F::new(0.0);
        #[unroll]
        for lane in 0..v.tile {
            let share = share_of::<F>(shares[lane], peak, v.is_single);
            shares[lane] = select(first + lane < end, share, F::new(0.0));
            total_of_tile += shares[lane];
        }
        total = fma(total, kept, total_of_tile);
        let is_first = first == round.passed;
        add_tile::<F, S, N>(
            output,
            value,
            head.values,
            &samples,
            &shares,
            kept,
            is_first,
            &seat,
            round,
            v,
        );
    }
    for channel in 0..head.values {
        let at = seat.at(head.values, channel, round);
        output[at] /= total;
    }
    statistics[seat.at(2usize, 0usize, round)] = peak;
    statistics[seat.at(2usize, 1usize, round)] = total;
}

/// Joins a later round's results to those so far. With `is_mean` they are outputs of the forward pass,
/// and are averaged by their shares. Otherwise they are gradients, and are added.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn join_rounds<F: Float>(
    results: &mut [F],
    later: &[F],
    statistics: &mut [F],
    later_statistics: &[F],
    words: &[u32],
    round: &Round,
    depth: usize,
    groups: &Groups,
    #[comptime] is_mean: bool,
    #[comptime] is_single: bool,
    #[define(F)] _float: ElemType,
) {
    let seat = Seat::new(round, groups);
    if seat.is_surplus {
        terminate!();
    }
    if round.passed >= Walk::new(words, seat.centre).count {
        terminate!();
    }
    let mut earlier_part = F::new(1.0);
    let mut later_part = F::new(1.0);
    if is_mean {
        let peak_at = seat.at(2usize, 0usize, round);
        let total_at = seat.at(2usize, 1usize, round);
        let earlier_peak = statistics[peak_at];
        let later_peak = later_statistics[peak_at];
        let peak = select(later_peak > earlier_peak, later_peak, earlier_peak);
        earlier_part = statistics[total_at] * share_of::<F>(earlier_peak, peak, is_single);
        later_part = later_statistics[total_at] * share_of::<F>(later_peak, peak, is_single);
        let total = earlier_part + later_part;
        earlier_part /= total;
        later_part /= total;
        statistics[peak_at] = peak;
        statistics[total_at] = total;
    }
    for channel in 0..depth {
        let at = seat.at(depth, channel, round);
        results[at] = earlier_part * results[at] + later_part * later[at];
    }
}
