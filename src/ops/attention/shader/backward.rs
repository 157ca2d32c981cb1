//! The backward pass. It stores no scores, and finds each again from the query and the key.

use cubecl::prelude::*;

use super::{
    arguments::{Head, NOTES, THREADS, TILE, Teams, Toward, Variant},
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

/// Gathers in one buffer what the backward pass needs beside its four tensors, since a kernel may bind
/// only seven. `notes` gets a copy of `weights`, and then [`NOTES`] planes for each head.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn take_notes<F: Float, S: Float, N: Size>(
    gradient: &[Vector<S, N>],
    output: &[S],
    statistics: &[F],
    weights: &[F],
    notes: &mut [F],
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
    let thread = group * THREADS + UNIT_POS as usize;
    let weight_count = round.samples + 2;
    if group < groups.end && thread < weight_count {
        notes[thread] = weights[thread];
    }
    if group >= groups.end || seat.head >= round.planes {
        terminate!();
    }

    // The output stands in for a tile of values, so that its product with the gradient rounds as theirs do.
    let mut outputs = Array::<Vector<S, N>>::new(comptime!(v.held * TILE));
    #[unroll]
    for held in 0..v.held {
        let mut channels = Vector::<S, N>::new(S::new(0.0));
        #[unroll]
        for part in 0..v.width {
            let channel = min(seat.vector(held) * v.width + part, head.values - 1);
            channels.insert(part, output[seat.at(head.values, channel, round)]);
        }
        #[unroll]
        for lane in 0..TILE {
            outputs[held * TILE + lane] = channels;
        }
    }
    let of_gradient = read_centre::<F, S, N>(gradient, head.values, &seat, round, v);
    let part_of_mean = dot_products::<F, S, N>(&of_gradient, &outputs, v);
    let mut memory = team_memory::<F>();
    let mean = team_total::<F>(part_of_mean, &mut memory, teams);
    if !seat.is_surplus && seat.member == 0 {
        let peak = statistics[seat.at(2usize, 0usize, round)];
        let total = statistics[seat.at(2usize, 1usize, round)];
        notes[weight_count + seat.at(NOTES, 0usize, round)] = peak;
        notes[weight_count + seat.at(NOTES, 1usize, round)] = F::new(1.0) / total;
        notes[weight_count + seat.at(NOTES, 2usize, round)] = mean.extract(0usize);
    }
}

/// The backward pass to one input over one round. Its centres are the queries if it goes toward them,
/// and otherwise the keys.
///
/// A query and a key make a score, and the output's gradient and a value make that score's slope. Of
/// each pair of tensors, the one that lies on the centres' grid comes first.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn attend_backward<F: Float, S: Float, N: Size>(
    scored_centres: &[Vector<S, N>],
    scored_samples: &[Vector<S, N>],
    valued_centres: &[Vector<S, N>],
    valued_samples: &[Vector<S, N>],
    output: &mut [F],
    notes: &[F],
    words: &[u32],
    round: &Round,
    head: &Head,
    teams: &Teams,
    groups: &Groups,
    #[comptime] toward: Toward,
    #[comptime] v: Variant,
    #[define(S)] _stored: ElemType,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let seat = Seat::new(group, round, teams);
    let longest_walk = round.longest_walk(words, seat.first_centre, teams.centres);
    // The first round writes every gradient, even that of a key which is near no query.
    if group >= groups.end || (longest_walk == 0 && round.passed > 0) {
        terminate!();
    }
    let from_queries = comptime!(toward == Toward::Queries);
    let to_values = comptime!(toward == Toward::Values);
    let queries = if from_queries { round.centres } else { round.samples };
    let keys = if from_queries { round.samples } else { round.centres };
    let scale = notes[keys];
    let notes_of_head = keys + 2 + seat.head * NOTES * queries;
    let mut walk = Walk::new(words, seat.centre, round);
    let mut memory = team_memory::<F>();
    let scored_centre = read_centre::<F, S, N>(scored_centres, head.keys, &seat, round, v);
    let valued_centre = read_centre::<F, S, N>(valued_centres, head.values, &seat, round, v);
    let mut sums = zeros::<F, N>(v);
    let mut samples = no_samples();
    for first in range_stepped(0usize, longest_walk, TILE) {
        list_tile(&mut walk, words, first, &mut samples);
        let scored = read_tile::<S, N>(scored_samples, head.keys, &samples, &seat, round, v);
        let valued = read_tile::<S, N>(valued_samples, head.values, &samples, &seat, round, v);
        let parts_of_scores = dot_products::<F, S, N>(&scored_centre, &scored, v);
        let mut dots = dot_products::<F, S, N>(&valued_centre, &valued, v);
        if comptime!(!to_values) {
            dots = team_total::<F>(dots, &mut memory, teams);
        }

        // Find each pair's score again, and from it the key's part in the query's output.
        let mut factors = team_total::<F>(parts_of_scores, &mut memory, teams);
        #[unroll]
        for lane in 0..TILE {
            let query = if from_queries { seat.centre } else { samples[lane] };
            let key = if from_queries { samples[lane] } else { seat.centre };
            let score = fma(factors.extract(lane), scale, notes[key]);
            let share = share_of::<F>(score, notes[notes_of_head + query], v.is_single);
            let mut factor = share * notes[notes_of_head + queries + query];
            // A score's slope is that part times gradient · (value − output).
            if comptime!(!to_values) {
                let mean = notes[notes_of_head + 2 * queries + query];
                let dot = dots.extract(lane);
                factor *= scale * select(dot == mean, F::new(0.0), dot - mean);
            }
            factors.insert(lane, select(first + lane < walk.count, factor, F::new(0.0)));
        }

        // A value's gradient adds up the output's gradients. A query's adds up keys, and a key's queries.
        if to_values {
            add_tile::<F, S, N>(&mut sums, &valued, factors, F::new(1.0), v);
        } else {
            add_tile::<F, S, N>(&mut sums, &scored, factors, F::new(1.0), v);
        }
    }
    // A centre with no neighbour has read sample 0, which may be NaN.
    #[unroll]
    for held in 0..v.held {
        sums[held] = select(walk.count > 0, sums[held], Vector::<F, N>::new(F::new(0.0)));
    }
    let depth = if to_values { head.values } else { head.keys };
    write_centre::<F, N>(output, &sums, depth, &seat, round, v);
}
