//! The backward pass. It stores no scores, and finds each again from the query and the key.

use cubecl::prelude::*;

use super::{
    arguments::{Head, NOTES, Toward, Variant},
    steps::{Seat, add_tile, dot_products, share_of},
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
    groups: &Groups,
    #[comptime] v: Variant,
    #[define(S)] _stored: ElemType,
    #[define(F)] _float: ElemType,
) {
    let seat = Seat::new(round, groups);
    let thread = seat.head * round.centres + seat.centre;
    let weight_count = round.samples + 2;
    if thread < weight_count {
        notes[thread] = weights[thread];
    }
    if seat.is_surplus {
        terminate!();
    }
    let mut mean = F::new(0.0);
    let planes = head.values / v.width;
    for plane in 0..planes {
        let of_output = Vector::<F, N>::cast_from(gradient[seat.at(planes, plane, round)]);
        #[unroll]
        for part in 0..v.width {
            let value = output[seat.at(head.values, plane * v.width + part, round)];
            mean = fma(of_output.extract(part), F::cast_from(value), mean);
        }
    }
    #[unroll]
    for plane in 0..2usize {
        notes[weight_count + seat.at(NOTES, plane, round)] =
            statistics[seat.at(2usize, plane, round)];
    }
    notes[weight_count + seat.at(NOTES, 2usize, round)] = mean;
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
    groups: &Groups,
    #[comptime] toward: Toward,
    #[comptime] v: Variant,
    #[define(S)] _stored: ElemType,
    #[define(F)] _float: ElemType,
) {
    let seat = Seat::new(round, groups);
    if seat.is_surplus {
        terminate!();
    }
    let from_queries = comptime!(toward == Toward::Queries);
    let to_values = comptime!(toward == Toward::Values);
    let queries = if from_queries { round.centres } else { round.samples };
    let keys = if from_queries { round.samples } else { round.centres };
    let depth = if to_values { head.values } else { head.keys };
    let walk = Walk::new(words, seat.centre);
    // A key may be near no query.
    if walk.count == 0 {
        for channel in 0..depth {
            output[seat.at(depth, channel, round)] = F::new(0.0);
        }
    }
    if round.passed >= walk.count {
        terminate!();
    }
    let end = min(walk.count, round.passed + round.length);
    let scale = notes[keys];
    let notes_of_head = keys + 2 + seat.head * NOTES * queries;
    let one = F::new(1.0);
    let mut samples = Array::<usize>::new(v.tile);
    let mut cursor = walk.cursor(round);
    for first in range_stepped(round.passed, end, v.tile) {
        // Find each pair's score again, and from it the key's part in the query's output.
        walk.list(words, &mut cursor, end - first, &mut samples, v.tile);
        let mut factors = dot_products::<F, S, N>(
            scored_centres,
            scored_samples,
            head.keys,
            &samples,
            &seat,
            round,
            v,
        );
        #[unroll]
        for lane in 0..v.tile {
            let query = if from_queries { seat.centre } else { samples[lane] };
            let key = if from_queries { samples[lane] } else { seat.centre };
            let score = fma(factors[lane], scale, notes[key]);
            let share = share_of::<F>(score, notes[notes_of_head + query], v.is_single);
            let part = share / notes[notes_of_head + queries + query];
            factors[lane] = select(first + lane < end, part, F::new(0.0));
        }
        let is_first = first == round.passed;
        if to_values {
            // A value's gradient is the sum of the output's, each times that part.
            add_tile::<F, S, N>(
                output,
                valued_samples,
                depth,
                &samples,
                &factors,
                one,
                is_first,
                &seat,
                round,
                v,
            );
        } else {
            // A score's slope is that part times gradient · (value − output).
            let dots = dot_products::<F, S, N>(
                valued_centres,
                valued_samples,
                head.values,
                &samples,
                &seat,
                round,
                v,
            );
            #[unroll]
            for lane in 0..v.tile {
                let query = if from_queries { seat.centre } else { samples[lane] };
                let mean = notes[notes_of_head + 2 * queries + query];
                factors[lane] *= scale * select(dots[lane] == mean, F::new(0.0), dots[lane] - mean);
            }
            add_tile::<F, S, N>(
                output,
                scored_samples,
                depth,
                &samples,
                &factors,
                one,
                is_first,
                &seat,
                round,
                v,
            );
        }
    }
}
