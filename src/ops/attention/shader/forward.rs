//! The forward pass, and the joining of rounds where a centre has more neighbours than one launch takes.

use cubecl::prelude::*;

use super::{
    arguments::{Head, TILE, Teams, Variant},
    steps::{
        add_tile, dot_products, list_tile, no_samples, read_centre, read_tile, share_of,
        write_centre, zeros,
    },
    team::{Seat, team_memory, team_total},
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
    teams: &Teams,
    groups: &Groups,
    #[comptime] v: Variant,
    #[define(S)] _stored: ElemType,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let seat = Seat::new(group, round, teams);
    // The whole workgroup takes as many tiles as its busiest centre, since each tile has barriers.
    let longest_walk = round.longest_walk(words, seat.first_centre, teams.centres);
    if group >= groups.end || longest_walk == 0 {
        terminate!();
    }
    let mut walk = Walk::new(words, seat.centre, round);
    let mut memory = team_memory::<F>();
    let of_query = read_centre::<F, S, N>(query, head.keys, &seat, round, v);
    let scale = weights[round.samples];
    let mut peak = weights[round.samples + 1];
    let mut total = F::new(0.0);
    let mut sums = zeros::<F, N>(v);
    let mut samples = no_samples();
    for first in range_stepped(0usize, longest_walk, TILE) {
        list_tile(&mut walk, words, first, &mut samples);
        let keys = read_tile::<S, N>(key, head.keys, &samples, &seat, round, v);
        let values = read_tile::<S, N>(value, head.values, &samples, &seat, round, v);
        let mut scores = Array::<F>::new(TILE);
        #[unroll]
        for lane in 0..TILE {
            scores[lane] = weights[samples[lane]];
        }

        // Score the tile, and raise the peak to its highest score.
        let parts = dot_products::<F, S, N>(&of_query, &keys, v);
        let dots = team_total::<F>(parts, &mut memory, teams);
        let mut new_peak = peak;
        #[unroll]
        for lane in 0..TILE {
            scores[lane] = fma(dots.extract(lane), scale, scores[lane]);
            new_peak = select(scores[lane] > new_peak, scores[lane], new_peak);
        }

        // A new peak shrinks all that was summed so far.
        let kept = share_of::<F>(peak, new_peak, v.is_single);
        peak = new_peak;
        let mut shares = dots;
        let mut total_of_tile = F::new(0.0);
        #[unroll]
        for lane in 0..TILE {
            let share = share_of::<F>(scores[lane], peak, v.is_single);
            shares.insert(lane, select(first + lane < walk.count, share, F::new(0.0)));
            total_of_tile += shares.extract(lane);
        }
        total = fma(total, kept, total_of_tile);
        add_tile::<F, S, N>(&mut sums, &values, shares, kept, v);
    }
    if walk.count > 0 {
        #[unroll]
        for held in 0..v.held {
            sums[held] /= Vector::<F, N>::new(total);
        }
        write_centre::<F, N>(output, &sums, head.values, &seat, round, v);
        if !seat.is_surplus && seat.member == 0 {
            statistics[seat.at(2usize, 0usize, round)] = peak;
            statistics[seat.at(2usize, 1usize, round)] = total;
        }
    }
}

/// Joins a later round's results to those so far. With `is_mean` they are outputs of the forward pass,
/// and are averaged by their shares. Otherwise they are gradients, and are added. One thread
/// takes each centre.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn join_rounds<F: Float>(
    results: &mut [F],
    later: &[F],
    statistics: &mut [F],
    later_statistics: &[F],
    words: &[u32],
    round: &Round,
    depth: usize,
    teams: &Teams,
    groups: &Groups,
    #[comptime] is_mean: bool,
    #[comptime] is_single: bool,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let seat = Seat::new(group, round, teams);
    if group >= groups.end || seat.is_surplus || Walk::new(words, seat.centre, round).count == 0 {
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
        let inverse = F::new(1.0) / total;
        earlier_part *= inverse;
        later_part *= inverse;
        statistics[peak_at] = peak;
        statistics[total_at] = total;
    }
    for channel in 0..depth {
        let at = seat.at(depth, channel, round);
        results[at] = earlier_part * results[at] + later_part * later[at];
    }
}
