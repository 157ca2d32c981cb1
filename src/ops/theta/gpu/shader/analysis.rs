//! The kernel that goes from rings to degrees.
//!
//! Each thread sums over its own pairs and leaves a tile of partial sums in workgroup memory. The
//! threads then switch to owning a degree and a part, and add those up. One thread owns each output
//! through all of its workgroup's chunks, so it needs no atomics.
//!
//! A few fields would leave most of a GPU idle. Their chunks are therefore divided among several
//! workgroups, each with its own copy of the output, and [`add_copies`] adds those in a fixed order.

use cubecl::prelude::*;

use super::{
    HELD, LANES, ROWS, THREADS, TILE,
    geometry::TILE_FLOATS,
    recursion::{HeldRecursions, Shape, ThreadPlace, Variant},
};
use crate::ops::runtime::gpu::{ABSENT, Groups, THREADS_OF_A_PASS};

/// Floats from one line of partial sums to the next. The padding spreads reads over the banks.
const PITCH: usize = THREADS + LANES;

/// The workgroup memory that analysis takes. Synthesis takes less.
pub fn workgroup_floats(strips: usize, sweeps: usize) -> usize {
    strips * 2 * TILE * PITCH + sweeps * TILE_FLOATS
}

#[cube]
fn ring_value<F: Float>(
    input: &[F],
    shape: &Shape,
    place: &ThreadPlace,
    ring: u32,
    #[comptime] channel: usize,
    #[comptime] v: Variant,
) -> F {
    let strip = comptime!(channel / 2);
    let mut value = F::new(0.0);
    if place.has(shape, strip, v) && ring != ABSENT {
        value =
            input[place.at(shape, shape.rings, ring as usize, strip, v) + comptime!(channel % 2)];
    }
    value * place.sign::<F>(strip, v)
}

/// The chunks of one launch.
#[derive(CubeLaunch, CubeType)]
pub struct Chunks {
    /// The launch that starts at chunk 0 overwrites the output, and later ones add to it.
    pub first: usize,
    pub end: usize,
    /// Copy c of the output takes every `copies`-th chunk from `first` + c.
    pub copies: usize,
    /// The floats in one copy.
    pub floats: usize,
}

/// Writes one float of a tile of the output, or adds to it.
#[cube]
#[allow(clippy::too_many_arguments)]
fn deposit<F: Float>(
    output: &mut [F],
    start: usize,
    shape: &Shape,
    place: &ThreadPlace,
    tile: usize,
    total: F,
    is_first: bool,
    #[comptime] strip: usize,
    #[comptime] v: Variant,
) {
    let degree = tile * TILE + place.row / 2;
    let part = place.row % 2;
    if place.has(shape, strip, v) && degree < shape.band_limit {
        let at = start + place.at(shape, shape.band_limit, degree, strip, v) + part;
        let mut value = select(place.counts(shape, degree, part, v), total, F::new(0.0));
        if !is_first {
            value += output[at];
        }
        output[at] = value;
    }
}

/// The sum of all rows' partial sums for this thread's step and part.
#[cube]
fn total<F: Float>(partials: &[F], strip: usize, line: usize, lane: usize) -> F {
    let start = (strip * 2 * TILE + line) * PITCH + lane;
    let mut total = F::new(0.0);
    #[unroll]
    for row in 0..ROWS {
        total += partials[start + row * LANES];
    }
    total
}

#[cube(launch_unchecked, create_dummy_kernel)]
pub fn analyse<F: Float>(
    input: &[F],
    output: &mut [F],
    steps: &[F],
    seeds: &[F],
    index: &[u32],
    shape: &Shape,
    chunks: &Chunks,
    groups: &Groups,
    #[comptime] v: Variant,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    if group >= groups.end {
        terminate!();
    }
    let copy = group % chunks.copies;
    let start = copy * chunks.floats;
    let place = ThreadPlace::new(shape, index, group / chunks.copies, v);
    let unit = UNIT_POS as usize;
    let channels = comptime!(2 * v.strips);
    // The threads' partial sums are `[strip, step, part, PITCH]`.
    let mut partials = Shared::<[F]>::new_slice(comptime!(channels * TILE * PITCH));
    let mut factors = Shared::<[F]>::new_slice(comptime!(v.sweeps * TILE_FLOATS));
    let southern_sign = select(place.odd, F::new(-1.0), F::new(1.0));

    // Σ 0 · (each value so far). The last chunk adds this to every tile, so no NaN is dropped.
    let zero = steps[0];
    let mut seen = Array::<F>::new(channels);
    #[unroll]
    for channel in 0..channels {
        seen[channel] = F::new(0.0);
    }
    // The last axis of this `[strip, part, held, 2]` array holds north and south, or at spin 0 what
    // the even and the odd degrees see.
    let mut values = Array::<F>::new(comptime!(channels * HELD * 2));

    for chunk in range_stepped(chunks.first + copy, chunks.end, chunks.copies) {
        let is_first = chunk == copy;
        // The thread reads the values of its own pairs of rings into registers.
        #[unroll]
        for held in 0..HELD {
            let rings = 2 * place.pair(chunk, held);
            #[unroll]
            for channel in 0..channels {
                let north = ring_value(input, shape, &place, index[rings], channel, v);
                let south =
                    ring_value(input, shape, &place, index[rings + 1], channel, v) * southern_sign;
                let at = 2 * (channel * HELD + held);
                values[at] = if comptime!(v.sweeps == 1) { north + south } else { north };
                values[at + 1] = if comptime!(v.sweeps == 1) { north - south } else { south };
                seen[channel] += zero * (north + south);
            }
        }

        // The tiles before the first live one get no terms from this chunk. They must still be
        // written once, and must carry any NaN.
        let live = place.first_live_tile(index, chunk);
        if is_first || chunk + chunks.copies >= chunks.end {
            sync_cube();
            #[unroll]
            for channel in 0..channels {
                partials[(channel / 2 * 2 * TILE + channel % 2) * PITCH + unit] = seen[channel];
            }
            sync_cube();
            let lowest = select(chunks.copies > 1, place.diagonal_tile, 0usize);
            for tile in lowest..live {
                #[unroll]
                for strip in 0..v.strips {
                    let skipped = total(&partials, strip, place.row % 2, place.lane);
                    deposit(output, start, shape, &place, tile, skipped, is_first, strip, v);
                }
            }
        }

        // For each live tile, a thread leaves its partial sum of each step in workgroup memory.
        // After the barrier, it adds up all threads' sums for one step and part.
        let mut recursions = HeldRecursions::<F>::new(shape, &place, steps, seeds, chunk, v);
        for tile in live..shape.tiles {
            place.fetch_steps(steps, index, tile, &mut factors, v);
            recursions.enter(shape, seeds, tile, v);
            sync_cube();
            #[unroll]
            for step in 0..TILE {
                #[unroll]
                for channel in 0..channels {
                    let mut sum = seen[channel];
                    #[unroll]
                    for held in 0..HELD {
                        let at = 2 * (channel * HELD + held);
                        if comptime!(v.sweeps == 1) {
                            sum = fma(recursions.values[held], values[at + step % 2], sum);
                        } else {
                            let sweep = channel / 2 % 2;
                            let south = if comptime!(step % 2 == 1) {
                                -values[at + 1]
                            } else {
                                values[at + 1]
                            };
                            sum = fma(recursions.values[sweep * HELD + held], values[at], sum);
                            sum = fma(recursions.values[(1 - sweep) * HELD + held], south, sum);
                        }
                    }
                    partials[(channel / 2 * 2 * TILE + 2 * step + channel % 2) * PITCH + unit] =
                        sum;
                }
                recursions.advance(&factors, place.lane, step, v);
            }
            sync_cube();

            #[unroll]
            for strip in 0..v.strips {
                let sum = total(&partials, strip, place.row, place.lane);
                deposit(output, start, shape, &place, tile, sum, is_first, strip, v);
            }
        }
    }
}

/// Adds up the copies of the output, with one thread for each float. Where ℓ < |m| the copies hold
/// nothing, and the output is zero.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn add_copies<F: Float>(
    copies: &[F],
    output: &mut [F],
    shape: &Shape,
    chunks: &Chunks,
    groups: &Groups,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let at = group * THREADS_OF_A_PASS + UNIT_POS as usize;
    if group < groups.end && at < chunks.floats {
        let columns = shape.centre + shape.order_limit - shape.lowest_order;
        let column = at / 2 % columns;
        let mut order = shape.order_limit - 1 - min(column, shape.centre);
        if column >= shape.centre {
            order = shape.lowest_order + column - shape.centre;
        }
        let mut sum = F::new(0.0);
        if at / 2 / columns % shape.band_limit >= order {
            for copy in 0..chunks.copies {
                sum += copies[copy * chunks.floats + at];
            }
        }
        output[at] = sum;
    }
}
