//! Attention over neighbours, with a running peak, and its backward pass from either side.
//!
//! Tensors are `[heads, depth, samples]`, where the heads run through all items. A thread takes one
//! centre of one head, and goes through its neighbours a tile at a time. Its registers hold one number
//! for each neighbour of the tile and none for each channel, so a head may have any width. For each
//! channel, a tile reads the centre's value once and updates the centre's sum once. That is three
//! accesses beside two for each neighbour.
//!
//! Those accesses set the pace. So inputs in half precision come with their channels in pairs, as
//! `[heads, depth / 2, samples, 2]`, and one access takes both of a pair.
//!
//! For large inputs one key takes the whole share, and then score − peak and gradient · value −
//! gradient · output must cancel to the last bit. So all kernels form these sums in one order, and
//! with explicit multiply-adds, which leave a shader compiler no choice of rounding.

use cubecl::prelude::*;

use crate::ops::{
    neighbours::shader::{Round, Walk},
    runtime::gpu::Groups,
};

/// The size of a workgroup. Its centres lie side by side, so a large one finds more of its neighbours in the
/// cache.
pub const THREADS: usize = 256;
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

/// What is fixed when a kernel is compiled, apart from its types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    /// The neighbours that a thread takes at once.
    pub tile: usize,
    /// The channels of an input that lie side by side.
    pub width: usize,
    /// Whether the kernel computes in f32.
    pub is_single: bool,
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
        let thread = group * THREADS + UNIT_POS as usize;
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
pub fn share_of<F: Float>(score: F, peak: F, #[comptime] is_single: bool) -> F {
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
fn dot_products<F: Float, S: Float, N: Size>(
    of_centres: &[Vector<S, N>],
    of_samples: &[Vector<S, N>],
    depth: usize,
    samples: &Array<usize>,
    seat: &Seat,
    round: &Round,
    #[comptime] v: Variant,
) -> Array<F> {
    let mut dots = Array::<F>::new(v.tile);
    #[unroll]
    for lane in 0..v.tile {
        dots[lane] = F::new(0.0);
    }
    let planes = depth / v.width;
    for plane in 0..planes {
        let at_centre = Vector::<F, N>::cast_from(of_centres[seat.at(planes, plane, round)]);
        let start = (seat.head * planes + plane) * round.samples;
        #[unroll]
        for lane in 0..v.tile {
            let at_sample = Vector::<F, N>::cast_from(of_samples[start + samples[lane]]);
            #[unroll]
            for part in 0..v.width {
                dots[lane] = fma(at_centre.extract(part), at_sample.extract(part), dots[lane]);
            }
        }
    }
    dots
}

/// Adds each neighbour of a tile times its factor to the centre's `sums`, channel by channel.
///
/// What the earlier tiles left is multiplied by `kept`. The first tile reads nothing.
#[cube]
#[allow(clippy::too_many_arguments)]
fn add_tile<F: Float, S: Float, N: Size>(
    sums: &mut [F],
    of_samples: &[Vector<S, N>],
    depth: usize,
    samples: &Array<usize>,
    factors: &Array<F>,
    kept: F,
    is_first: bool,
    seat: &Seat,
    round: &Round,
    #[comptime] v: Variant,
) {
    let planes = depth / v.width;
    for plane in 0..planes {
        let start = (seat.head * planes + plane) * round.samples;
        let mut of_tile = Vector::<F, N>::new(F::new(0.0));
        #[unroll]
        for lane in 0..v.tile {
            let at_sample = Vector::<F, N>::cast_from(of_samples[start + samples[lane]]);
            of_tile = fma(Vector::<F, N>::new(factors[lane]), at_sample, of_tile);
        }
        #[unroll]
        for part in 0..v.width {
            let at = seat.at(depth, plane * v.width + part, round);
            let mut sum = of_tile.extract(part);
            if !is_first {
                sum = fma(sums[at], kept, sum);
            }
            sums[at] = sum;
        }
    }
}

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
