//! The kernel that goes from degrees to rings.
//!
//! A thread holds the sums of 4 pairs of rings in its registers, and steps their recursions. The
//! coefficients pass through workgroup memory a tile at a time, so each is read once for 64 pairs.

use cubecl::prelude::*;

use super::{
    HELD, LANES, THREADS, TILE,
    geometry::TILE_FLOATS,
    recursion::{HeldRecursions, Shape, ThreadPlace, Variant},
};
use crate::ops::runtime::gpu::{ABSENT, Groups};

/// The float of a tile that this thread fetches: its row stands for a step and a part.
#[cube]
fn coefficient<F: Float>(
    input: &[F],
    shape: &Shape,
    place: &ThreadPlace,
    tile: usize,
    #[comptime] strip: usize,
    #[comptime] v: Variant,
) -> F {
    let degree = tile * TILE + place.row / 2;
    let part = place.row % 2;
    let mut value = F::new(0.0);
    if place.has(shape, strip, v) && place.counts(shape, degree, part, v) {
        value = input[place.at(shape, shape.band_limit, degree, strip, v) + part];
    }
    value
}

#[cube(launch_unchecked, create_dummy_kernel)]
pub fn synthesise<F: Float>(
    input: &[F],
    output: &mut [F],
    steps: &[F],
    seeds: &[F],
    index: &[u32],
    shape: &Shape,
    groups: &Groups,
    #[comptime] v: Variant,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    if group >= groups.end {
        terminate!();
    }
    let chunk = group % shape.chunks;
    let place = ThreadPlace::new(shape, index, group / shape.chunks, v);
    let live = place.first_live_tile(index, chunk);
    let unit = UNIT_POS as usize;
    // A tile's coefficients are `[strip, step, part, lane]`.
    let mut terms = Shared::<[F]>::new_slice(comptime!(v.strips * THREADS));
    let mut factors = Shared::<[F]>::new_slice(comptime!(v.sweeps * TILE_FLOATS));

    // The sums start from 0 · (each skipped coefficient), so that no NaN is dropped.
    let zero = steps[0];
    #[unroll]
    for strip in 0..v.strips {
        let mut skipped = F::new(0.0);
        for tile in place.first_tile..live {
            skipped += zero * coefficient(input, shape, &place, tile, strip, v);
        }
        terms[strip * THREADS + unit] = skipped;
    }
    sync_cube();
    // The last axis of this `[strip, part, held, 2]` array holds north and south, or at spin 0 the
    // even and the odd degrees.
    let mut sums = Array::<F>::new(comptime!(v.strips * 2 * HELD * 2));
    #[unroll]
    for channel in 0..comptime!(2 * v.strips) {
        let mut start = F::new(0.0);
        #[unroll]
        for step in 0..TILE {
            start += terms[channel / 2 * THREADS + (2 * step + channel % 2) * LANES + place.lane];
        }
        #[unroll]
        for i in 0..comptime!(2 * HELD) {
            sums[channel * 2 * HELD + i] = start;
        }
    }

    let mut recursions = HeldRecursions::<F>::new(shape, &place, steps, seeds, chunk, v);
    // For each tile, the threads fetch its coefficients together, and then each adds them to its
    // own sums.
    for tile in live..shape.tiles {
        sync_cube();
        place.fetch_steps(steps, index, tile, &mut factors, v);
        #[unroll]
        for strip in 0..v.strips {
            terms[strip * THREADS + unit] = coefficient(input, shape, &place, tile, strip, v);
        }
        recursions.enter(shape, seeds, tile, v);
        sync_cube();
        #[unroll]
        for step in 0..TILE {
            #[unroll]
            for channel in 0..comptime!(2 * v.strips) {
                let term =
                    terms[channel / 2 * THREADS + (2 * step + channel % 2) * LANES + place.lane];
                let alternating = if comptime!(step % 2 == 1) { -term } else { term };
                #[unroll]
                for held in 0..HELD {
                    let at = 2 * (channel * HELD + held);
                    if comptime!(v.sweeps == 1) {
                        sums[at + step % 2] =
                            fma(recursions.values[held], term, sums[at + step % 2]);
                    } else {
                        let sweep = channel / 2 % 2;
                        sums[at] = fma(recursions.values[sweep * HELD + held], term, sums[at]);
                        sums[at + 1] = fma(
                            recursions.values[(1 - sweep) * HELD + held],
                            alternating,
                            sums[at + 1],
                        );
                    }
                }
            }
            recursions.advance(&factors, place.lane, step, v);
        }
    }

    // Each pair's two sums become the values of its northern and its southern ring.
    let southern_sign = select(place.odd, F::new(-1.0), F::new(1.0));
    #[unroll]
    for held in 0..HELD {
        let north = index[2 * place.pair(chunk, held)];
        let south = index[2 * place.pair(chunk, held) + 1];
        #[unroll]
        for channel in 0..comptime!(2 * v.strips) {
            let strip = comptime!(channel / 2);
            let first = sums[2 * (channel * HELD + held)] * place.sign::<F>(strip, v);
            let second = sums[2 * (channel * HELD + held) + 1] * place.sign::<F>(strip, v);
            if place.has(shape, strip, v) && north != ABSENT {
                let value = if comptime!(v.sweeps == 1) { first + second } else { first };
                output[place.at(shape, shape.rings, north as usize, strip, v) + channel % 2] =
                    value;
            }
            if place.has(shape, strip, v) && south != ABSENT {
                let value = if comptime!(v.sweeps == 1) { first - second } else { second };
                output[place.at(shape, shape.rings, south as usize, strip, v) + channel % 2] =
                    value * southern_sign;
            }
        }
    }
}
