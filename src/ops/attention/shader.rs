//! Attention over neighbours, with a running peak, and its backward pass from either side.
//!
//! Tensors are `[heads, depth, samples]`, where the heads run through all items. A thread takes one
//! centre of one head, and goes through its neighbours a tile at a time. Its registers hold one number
//! for each neighbour of the tile and none for each channel, so a head may have any width. For each
//! channel, a tile reads the centre's value once and updates the centre's sum once. That is three
//! accesses beside the 16 to the neighbours themselves.
//!
//! For large inputs one key takes the whole share, and then score − peak and gradient · value −
//! gradient · output must cancel to the last bit. So all kernels form these sums in one order, and
//! with explicit multiply-adds, which leave a shader compiler no choice of rounding.

use cubecl::prelude::*;

use crate::ops::{
    neighbours::shader::{Round, Walk},
    runtime::gpu::{Groups, THREADS_OF_A_PASS},
};

/// The neighbours that a thread takes at once. More would save accesses, but the nearest neighbours
/// of a sample would not fill a tile.
pub const TILE: usize = 8;
/// The planes of each head in the notes of a backward pass: the peak, the sum of the shares, and
/// gradient · output.
pub const NOTES: usize = 3;

/// The channels of one head.
#[derive(CubeLaunch, CubeType)]
pub struct Head {
    /// Those of a query or a key.
    pub keys: usize,
    /// Those of a value.
    pub values: usize,
}

/// The input whose gradient a backward pass finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Toward {
    Queries,
    Keys,
    Values,
}

/// The head and the centre that one thread takes.
#[derive(CubeType)]
struct Seat {
    head: usize,
    centre: usize,
    /// Whether the thread is past the last centre of the last head.
    is_surplus: bool,
}

#[cube]
impl Seat {
    fn new(round: &Round, groups: &Groups) -> Seat {
        let group = groups.first + CUBE_POS;
        let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        let head = thread / round.centres;
        Seat {
            head,
            centre: thread % round.centres,
            is_surplus: group >= groups.end || head >= round.planes,
        }
    }

    /// Where the centre has this channel, in a tensor whose heads have `depth` of them.
    fn at(&self, depth: usize, channel: usize, round: &Round) -> usize {
        (self.head * depth + channel) * round.centres + self.centre
    }
}

/// e^(`score` − `peak`), for a score that is at most the peak.
///
/// In f64 it is a series and eight doublings of eˣ − 1, which is good to the rounding of 1.
#[cube]
fn share_of<F: Float>(score: F, peak: F, #[comptime] is_single: bool) -> F {
    // The choice keeps a compiler from folding the peak into the multiply-adds that made the score.
    let x = select(score >= peak, F::new(0.0), score - peak);
    if is_single {
        x.exp()
    } else {
        let small = select(x < F::new(-64.0), F::new(-64.0), x) * F::new(0.003_906_25);
        let mut sum = F::new(0.0);
        #[unroll]
        for term in 0..13usize {
            sum = (sum + F::new(1.0)) * small / F::cast_from(comptime!(13 - term as u32));
        }
        #[unroll]
        for _ in 0..8usize {
            sum *= sum + F::new(2.0);
        }
        sum + F::new(1.0)
    }
}

/// The dot product over a head's channels of the centre with each neighbour of a tile.
#[cube]
fn dot_products<F: Float>(
    of_centres: &[F],
    of_samples: &[F],
    depth: usize,
    samples: &Array<usize>,
    seat: &Seat,
    round: &Round,
) -> Array<F> {
    let mut dots = Array::<F>::new(TILE);
    #[unroll]
    for lane in 0..TILE {
        dots[lane] = F::new(0.0);
    }
    for channel in 0..depth {
        let at_centre = of_centres[seat.at(depth, channel, round)];
        let plane = (seat.head * depth + channel) * round.samples;
        #[unroll]
        for lane in 0..TILE {
            dots[lane] = fma(at_centre, of_samples[plane + samples[lane]], dots[lane]);
        }
    }
    dots
}

/// Adds each neighbour of a tile times its factor to the centre's `sums`, channel by channel.
///
/// What the earlier tiles left is multiplied by `kept`. The first tile reads nothing.
#[cube]
#[allow(clippy::too_many_arguments)]
fn add_tile<F: Float>(
    sums: &mut [F],
    of_samples: &[F],
    depth: usize,
    samples: &Array<usize>,
    factors: &Array<F>,
    kept: F,
    is_first: bool,
    seat: &Seat,
    round: &Round,
) {
    for channel in 0..depth {
        let plane = (seat.head * depth + channel) * round.samples;
        let mut sum = F::new(0.0);
        #[unroll]
        for lane in 0..TILE {
            sum = fma(factors[lane], of_samples[plane + samples[lane]], sum);
        }
        let at = seat.at(depth, channel, round);
        if !is_first {
            sum = fma(sums[at], kept, sum);
        }
        sums[at] = sum;
    }
}

/// The forward pass over one round. `statistics` gets two planes for each head: the peak of the scores,
/// and the sum of the shares.
///
/// `weights` has the logarithm of each key's weight, then the scale of the scores, and then the
/// lowest number of the type.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn attend<F: Float>(
    query: &[F],
    key: &[F],
    value: &[F],
    output: &mut [F],
    statistics: &mut [F],
    weights: &[F],
    words: &[u32],
    round: &Round,
    head: &Head,
    groups: &Groups,
    #[comptime] is_single: bool,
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
    let mut samples = Array::<usize>::new(TILE);
    let mut cursor = walk.cursor(round);
    for first in range_stepped(round.passed, end, TILE) {
        // Score the tile, and raise the peak to its highest score.
        walk.list(words, &mut cursor, end - first, &mut samples, TILE);
        let mut shares = dot_products::<F>(query, key, head.keys, &samples, &seat, round);
        let mut new_peak = peak;
        #[unroll]
        for lane in 0..TILE {
            shares[lane] = fma(shares[lane], scale, weights[samples[lane]]);
            new_peak = select(shares[lane] > new_peak, shares[lane], new_peak);
        }
        // A new peak shrinks all that was summed so far.
        let kept = share_of::<F>(peak, new_peak, is_single);
        peak = new_peak;
        let mut total_of_tile = F::new(0.0);
        #[unroll]
        for lane in 0..TILE {
            let share = share_of::<F>(shares[lane], peak, is_single);
            shares[lane] = select(first + lane < end, share, F::new(0.0));
            total_of_tile += shares[lane];
        }
        total = fma(total, kept, total_of_tile);
        let is_first = first == round.passed;
        add_tile::<F>(output, value, head.values, &samples, &shares, kept, is_first, &seat, round);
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

/// Gathers in one buffer what the backward pass needs beside its four tensors, since a kernel may bind
/// only seven. `notes` gets a copy of `weights`, and then [`NOTES`] planes for each head.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn take_notes<F: Float>(
    gradient: &[F],
    output: &[F],
    statistics: &[F],
    weights: &[F],
    notes: &mut [F],
    round: &Round,
    head: &Head,
    groups: &Groups,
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
    for channel in 0..head.values {
        let at = seat.at(head.values, channel, round);
        mean = fma(gradient[at], output[at], mean);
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
pub fn attend_backward<F: Float>(
    scored_centres: &[F],
    scored_samples: &[F],
    valued_centres: &[F],
    valued_samples: &[F],
    output: &mut [F],
    notes: &[F],
    words: &[u32],
    round: &Round,
    head: &Head,
    groups: &Groups,
    #[comptime] toward: Toward,
    #[comptime] is_single: bool,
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
    let mut samples = Array::<usize>::new(TILE);
    let mut cursor = walk.cursor(round);
    for first in range_stepped(round.passed, end, TILE) {
        // Find each pair's score again, and from it the key's part in the query's output.
        walk.list(words, &mut cursor, end - first, &mut samples, TILE);
        let mut factors =
            dot_products::<F>(scored_centres, scored_samples, head.keys, &samples, &seat, round);
        #[unroll]
        for lane in 0..TILE {
            let query = if from_queries { seat.centre } else { samples[lane] };
            let key = if from_queries { samples[lane] } else { seat.centre };
            let score = fma(factors[lane], scale, notes[key]);
            let share = share_of::<F>(score, notes[notes_of_head + query], is_single);
            let part = share / notes[notes_of_head + queries + query];
            factors[lane] = select(first + lane < end, part, F::new(0.0));
        }
        let is_first = first == round.passed;
        if to_values {
            // A value's gradient is the sum of the output's, each times that part.
            add_tile::<F>(
                output,
                valued_samples,
                depth,
                &samples,
                &factors,
                one,
                is_first,
                &seat,
                round,
            );
        } else {
            // A score's slope is that part times gradient · (value − output).
            let dots = dot_products::<F>(
                valued_centres,
                valued_samples,
                head.values,
                &samples,
                &seat,
                round,
            );
            #[unroll]
            for lane in 0..TILE {
                let query = if from_queries { seat.centre } else { samples[lane] };
                let mean = notes[notes_of_head + 2 * queries + query];
                factors[lane] *= scale * select(dots[lane] == mean, F::new(0.0), dots[lane] - mean);
            }
            add_tile::<F>(
                output,
                scored_samples,
                depth,
                &samples,
                &factors,
                one,
                is_first,
                &seat,
                round,
            );
        }
    }
}
