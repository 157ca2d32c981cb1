//! The kernels of a normalisation by area.
//!
//! A workgroup takes one chunk of one channel. In the forward pass it summarises the chunk, and the summaries
//! of a group are then merged. So the input is read once for its moments, and once more for the result.

pub mod summary;

use cubecl::prelude::*;

use self::summary::{SUMMARY, Summary, divisor_for, larger, merge_all, merged, read, write};
use crate::ops::runtime::gpu::{
    Groups,
    team::{THREADS_OF_A_SUM, team_sum},
};

/// The samples that each thread takes of a chunk. It holds them in registers between its two sums.
pub const HELD: usize = 16;
pub const CHUNK: usize = HELD * THREADS_OF_A_SUM;
/// The floats of a group's moments: the mean's anchor and its offset, 1 / √(σ² + ε), and the group's weight.
pub const MOMENTS: usize = 4;

#[derive(CubeLaunch, CubeType)]
pub struct NormShape {
    pub channels: usize,
    pub channels_in_group: usize,
    /// The samples in one channel of one item, and its chunks.
    pub samples: usize,
    pub chunks: usize,
    /// The neighbouring samples that share a weight, and how many weights there are before they repeat.
    pub run: usize,
    pub runs: usize,
    /// The groups of all items together.
    pub groups: usize,
}

/// The place in its channel of the sample that this thread takes in one turn of a chunk.
#[cube]
fn sample_of(chunk: usize, turn: usize, shape: &NormShape) -> usize {
    chunk % shape.chunks * CHUNK + turn * THREADS_OF_A_SUM + UNIT_POS as usize
}

#[cube]
fn weight_of<F: Float>(weights: &[F], sample: usize, shape: &NormShape) -> F {
    weights[sample / shape.run % shape.runs]
}

/// Finds (x − μ) / √(σ² + ε) from the moments of a group.
#[cube]
fn normalised<F: Float>(x: F, anchor: F, offset: F, scale: F) -> F {
    fma(x - anchor, scale, -(offset * scale))
}

/// Writes a summary of each chunk.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn summarise_chunks<F: Float, S: Float>(
    input: &[S],
    weights: &[F],
    summaries: &mut [F],
    shape: &NormShape,
    groups: &Groups,
    #[comptime] is_centred: bool,
    #[comptime] is_single: bool,
    #[define(S)] _stored: ElemType,
    #[define(F)] _float: ElemType,
) {
    let chunk = groups.first + CUBE_POS;
    if chunk >= groups.end {
        terminate!();
    }
    // Read this thread's samples. One that is past the end repeats the last, with no weight.
    let start = chunk / shape.chunks * shape.samples;
    let mut values = Array::<F>::new(HELD);
    let mut shares = Array::<F>::new(HELD);
    let mut weight = F::new(0.0);
    #[unroll]
    for turn in 0..HELD {
        let sample = sample_of(chunk, turn, shape);
        values[turn] = F::cast_from(input[start + min(sample, shape.samples - 1)]);
        let of_sample = weight_of::<F>(weights, sample, shape);
        shares[turn] = select(sample < shape.samples, of_sample, F::new(0.0));
        weight += shares[turn];
    }

    // The anchor is a rough mean. It is measured from the first sample, so that of a constant is exact.
    let inverse = select(weight > F::new(0.0), F::new(1.0) / weight, F::new(0.0));
    let origin = if is_centred { values[0] } else { F::new(0.0) };
    let mut rough = F::new(0.0);
    let mut peak = F::new(0.0);
    #[unroll]
    for turn in 0..HELD {
        shares[turn] *= inverse;
        rough += shares[turn] * (values[turn] - origin);
        peak = larger::<F>(peak, (values[turn] - origin).abs());
    }
    let anchor = if is_centred { origin + rough } else { F::new(0.0) };
    let (divisor, factor) = divisor_for::<F>(peak, F::new(1.0), is_single);

    let mut remainder = F::new(0.0);
    let mut squares = F::new(0.0);
    #[unroll]
    for turn in 0..HELD {
        let deviation = (values[turn] - anchor) * factor;
        if is_centred {
            remainder += shares[turn] * deviation;
        }
        squares += shares[turn] * deviation * deviation;
    }
    let variance = squares - remainder * remainder;
    let summary = Summary::<F> { weight, anchor, offset: remainder * divisor, divisor, variance };

    let mut memory = Shared::<[F]>::new_slice(comptime!(SUMMARY * THREADS_OF_A_SUM));
    write::<F>(&mut memory, UNIT_POS as usize, &summary);
    merge_all::<F>(&mut memory, is_single);
    if UNIT_POS == 0 {
        write::<F>(summaries, chunk, &read::<F>(&memory, 0usize));
    }
}

/// Merges the summaries of each group's chunks, and writes its moments.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn find_moments<F: Float>(
    summaries: &[F],
    epsilon: &[F],
    moments: &mut [F],
    shape: &NormShape,
    groups: &Groups,
    #[comptime] is_single: bool,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    if group >= groups.end {
        terminate!();
    }
    let unit = UNIT_POS as usize;
    let count = shape.channels_in_group * shape.chunks;
    let mut memory = Shared::<[F]>::new_slice(comptime!(SUMMARY * THREADS_OF_A_SUM));
    // A thread that has no chunk repeats the last one, with no weight.
    write::<F>(&mut memory, unit, &read::<F>(summaries, group * count + min(unit, count - 1)));
    if unit >= count {
        memory[unit * SUMMARY] = F::new(0.0);
    }
    for chunk in range_stepped(unit + THREADS_OF_A_SUM, count, THREADS_OF_A_SUM) {
        let next = read::<F>(summaries, group * count + chunk);
        let both = merged::<F>(&read::<F>(&memory, unit), &next, is_single);
        write::<F>(&mut memory, unit, &both);
    }
    merge_all::<F>(&mut memory, is_single);
    if unit == 0 {
        let all = read::<F>(&memory, 0usize);
        let variance = select(all.variance < F::new(0.0), F::new(0.0), all.variance);
        // An ε that is divided twice may underflow, and then the root of zeros would be zero.
        let least = select(all.divisor > F::new(1.0), F::new(1e-36), F::new(0.0));
        let (_, factor) = divisor_for::<F>(F::new(0.0), all.divisor, is_single);
        let epsilon = larger::<F>(epsilon[0] * factor * factor, least);
        moments[group * MOMENTS] = all.anchor;
        moments[group * MOMENTS + 1] = all.offset;
        moments[group * MOMENTS + 2] = factor / (variance + epsilon).sqrt();
        moments[group * MOMENTS + 3] = all.weight;
    }
}

/// Writes the result of each chunk.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn normalise<F: Float, S: Float>(
    input: &[S],
    moments: &[F],
    gain: &[F],
    bias: &[F],
    output: &mut [S],
    shape: &NormShape,
    groups: &Groups,
    #[define(S)] _stored: ElemType,
    #[define(F)] _float: ElemType,
) {
    let chunk = groups.first + CUBE_POS;
    if chunk >= groups.end {
        terminate!();
    }
    let plane = chunk / shape.chunks;
    let at = plane / shape.channels_in_group * MOMENTS;
    let (anchor, offset, scale) = (moments[at], moments[at + 1], moments[at + 2]);
    let factor = gain[plane % shape.channels];
    let shift = bias[plane % shape.channels];
    for turn in 0..HELD {
        let sample = sample_of(chunk, turn, shape);
        if sample < shape.samples {
            let place = plane * shape.samples + sample;
            let value = normalised::<F>(F::cast_from(input[place]), anchor, offset, scale);
            output[place] = S::cast_from(value * factor + shift);
        }
    }
}

/// Writes Σ g · x̂ of each chunk, and after all of those Σ g of each. g is the output's gradient, and x̂ the
/// normalised input.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn sum_gradients<F: Float, S: Float>(
    input: &[S],
    gradient: &[S],
    moments: &[F],
    sums: &mut [F],
    shape: &NormShape,
    groups: &Groups,
    #[define(S)] _stored: ElemType,
    #[define(F)] _float: ElemType,
) {
    let chunk = groups.first + CUBE_POS;
    if chunk >= groups.end {
        terminate!();
    }
    let plane = chunk / shape.chunks;
    let at = plane / shape.channels_in_group * MOMENTS;
    let (anchor, offset, scale) = (moments[at], moments[at + 1], moments[at + 2]);
    let mut products = F::new(0.0);
    let mut gradients = F::new(0.0);
    for turn in 0..HELD {
        let sample = sample_of(chunk, turn, shape);
        if sample < shape.samples {
            let place = plane * shape.samples + sample;
            let of_sample = F::cast_from(gradient[place]);
            products += of_sample * ((F::cast_from(input[place]) - anchor) * scale);
            gradients += of_sample;
        }
    }
    let unit = UNIT_POS as usize;
    let mut for_products = Shared::<[F]>::new_slice(THREADS_OF_A_SUM);
    let mut for_gradients = Shared::<[F]>::new_slice(THREADS_OF_A_SUM);
    products = team_sum::<F>(products, &mut for_products, unit, THREADS_OF_A_SUM, 1usize);
    gradients = team_sum::<F>(gradients, &mut for_gradients, unit, THREADS_OF_A_SUM, 1usize);
    if unit == 0 {
        // The offset is too small to take off each sample, yet it counts in a sum over them all.
        sums[chunk] = products - offset * scale * gradients;
        sums[shape.groups * shape.channels_in_group * shape.chunks + chunk] = gradients;
    }
}

/// Writes the input's gradient in each chunk.
///
/// `totals` has the two sums of [`sum_gradients`] over each group, with each channel's times its gain. They
/// are what the variance and the mean take out.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn normalise_backward<F: Float, S: Float>(
    input: &[S],
    gradient: &[S],
    moments: &[F],
    gain: &[F],
    totals: &[F],
    weights: &[F],
    output: &mut [S],
    shape: &NormShape,
    groups: &Groups,
    #[comptime] is_centred: bool,
    #[define(S)] _stored: ElemType,
    #[define(F)] _float: ElemType,
) {
    let chunk = groups.first + CUBE_POS;
    if chunk >= groups.end {
        terminate!();
    }
    let plane = chunk / shape.chunks;
    let group = plane / shape.channels_in_group;
    let at = group * MOMENTS;
    let (anchor, offset, scale) = (moments[at], moments[at + 1], moments[at + 2]);
    let share = F::new(1.0) / moments[at + 3];
    let slope = share * totals[group];
    let shift = if is_centred { share * totals[shape.groups + group] } else { F::new(0.0) };
    let factor = gain[plane % shape.channels];
    for turn in 0..HELD {
        let sample = sample_of(chunk, turn, shape);
        if sample < shape.samples {
            let place = plane * shape.samples + sample;
            let value = normalised::<F>(F::cast_from(input[place]), anchor, offset, scale);
            let taken = weight_of::<F>(weights, sample, shape) * (shift + slope * value);
            output[place] = S::cast_from((factor * F::cast_from(gradient[place]) - taken) * scale);
        }
    }
}
