//! Rings to degrees.
//!
//! Each thread sums over its own pairs and leaves a tile of partial sums in workgroup memory. The
//! threads then switch to owning a degree and a part, and add those up. One thread owns each output
//! through all chunks, so it needs no atomics.

use cubecl::prelude::*;

use super::{
    ABSENT, HELD, LANES, ROWS, THREADS, TILE,
    geometry::TILE_FLOATS,
    recursion::{HeldRecursions, Shape, ThreadPlace, Variant},
};

/// Floats from one line of partial sums to the next. The padding spreads reads over the banks.
const PITCH: usize = THREADS + LANES;

/// The workgroup memory that analysis takes. Synthesis takes less.
pub(super) fn workgroup_floats(strips: usize, sweeps: usize) -> usize {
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

/// Adds the chunks from `first_chunk` up to `end_chunk` to `output`.
#[cube(launch_unchecked)]
pub(super) fn analyse<F: Float>(
    input: &[F],
    output: &mut [F],
    steps: &[F],
    seeds: &[F],
    index: &[u32],
    shape: &Shape,
    first_chunk: usize,
    end_chunk: usize,
    #[comptime] v: Variant,
    #[define(F)] _float: ElemType,
) {
    if CUBE_POS >= shape.groups {
        terminate!();
    }
    let place = ThreadPlace::new(shape, index, CUBE_POS, v);
    let unit = UNIT_POS as usize;
    let channels = comptime!(2 * v.strips);
    // `[strip, step, part, PITCH]`.
    let mut partials = Shared::<[F]>::new_slice(comptime!(channels * TILE * PITCH));
    let mut factors = Shared::<[F]>::new_slice(comptime!(v.sweeps * TILE_FLOATS));
    let southern_sign = select(place.odd, F::new(-1.0), F::new(1.0));

    // Σ 0 · (each value so far). The last chunk skips no tile and adds this, so no NaN is dropped.
    let zero = steps[0];
    let mut seen = Array::<F>::new(channels);
    #[unroll]
    for channel in 0..channels {
        seen[channel] = F::new(0.0);
    }
    // `[strip, part, held, 2]`: north and south, or at spin 0 what the even and the odd degrees see.
    let mut values = Array::<F>::new(comptime!(channels * HELD * 2));

    for chunk in first_chunk..end_chunk {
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

        let mut recursions = HeldRecursions::<F>::new(shape, &place, steps, seeds, chunk, v);
        let live =
            select(chunk + 1 == end_chunk, place.first_tile, place.first_live_tile(index, chunk));
        for tile in live..shape.tiles {
            place.fetch_steps(steps, index, tile, &mut factors, v);
            recursions.enter(seeds, tile, v);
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
                            let own = channel / 2 % 2;
                            let south = if comptime!(step % 2 == 1) {
                                -values[at + 1]
                            } else {
                                values[at + 1]
                            };
                            sum = fma(recursions.values[own * HELD + held], values[at], sum);
                            sum = fma(recursions.values[(1 - own) * HELD + held], south, sum);
                        }
                    }
                    partials[(channel / 2 * 2 * TILE + 2 * step + channel % 2) * PITCH + unit] =
                        sum;
                }
                recursions.advance(&factors, place.lane, step, v);
            }
            sync_cube();

            let degree = tile * TILE + place.row / 2;
            let part = place.row % 2;
            #[unroll]
            for strip in 0..v.strips {
                let line = (strip * 2 * TILE + place.row) * PITCH + place.lane;
                let mut total = F::new(0.0);
                #[unroll]
                for row in 0..ROWS {
                    total += partials[line + row * LANES];
                }
                if place.has(shape, strip, v) && place.counts(shape, degree, part, v) {
                    output[place.at(shape, shape.band_limit, degree, strip, v) + part] += total;
                }
            }
        }
    }
}
