//! The outer loops of the f32 kernel: over a task's strips, its bands of rings and its tiles of
//! steps.

use pulp::{Simd, WithSimd};

use super::{
    product::{HELD, Product, Singles},
    tile::{LegendreTile, SIDE, TilePart},
};
use crate::{
    ops::{
        runtime::{Direction, cpu::Float},
        theta::cpu::{
            BlockTask,
            strip::{Row, Strip, sides},
            tables::Pass,
        },
    },
    recursion::{Lanes, PAIRS, Recurrence},
};

/// Below this many fields, making the tile costs more than the narrower type saves.
pub(in crate::ops::theta) const LEAST_FIELDS: usize = 8;

/// Strips that share a tile. More share it better, but their series must fit the second-level cache.
pub(in crate::ops::theta) fn most_strips(band_limit: usize) -> usize {
    if band_limit <= 48 { 64 } else { (8192 / band_limit).clamp(16, 32) }
}

#[derive(Default)]
pub(in crate::ops::theta) struct Scratch {
    recurrence: Recurrence,
    /// One strip's degrees in rising order, on their way to or from `series`.
    line: Vec<Singles>,
    /// Each strip's values over the degrees, as `[strips, height]`. At n = 0 a strip holds its even
    /// degrees, and then its odd ones.
    series: Vec<Singles>,
    /// The values on a band's rings, as `[vectors, halves, pairs of a band]`.
    sums: Vec<Singles>,
    /// For each strip, 0 or NaN. Sums start from it, so that skipping a term never drops a NaN.
    nans: Vec<Singles>,
    tile: Option<Box<LegendreTile>>,
}

pub(in crate::ops::theta) struct Kernel<'a, T> {
    pub task: BlockTask<'a, T>,
    pub scratch: &'a mut Scratch,
}

/// The rows of a strip's series, with room for a last group of [`HELD`] steps in either half.
fn height<T>(task: &BlockTask<T>) -> usize {
    task.height().next_multiple_of(2 * HELD)
}

impl<T: Float> WithSimd for Kernel<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { task, scratch } = self;
        let strips = task.strips();
        let height = height(&task);
        let up = task.direction == Direction::Up;
        let is_split = task.family.n == 0;
        let place = |row: usize| if is_split { row % 2 * (height / 2) + row / 2 } else { row };
        if !up {
            scratch.series.clear();
        }
        scratch.series.resize(strips.len() * height, Singles::ZERO);
        scratch.line.resize(height, Singles::ZERO);
        scratch.nans.clear();
        scratch.nans.resize(strips.len(), Singles::ZERO);

        // On the way up, each strip's coefficients are gathered into its series.
        if up {
            let series = scratch.series.chunks_exact_mut(height);
            for ((strip, series), nans) in strips.iter().zip(series).zip(&mut scratch.nans) {
                strip.gather(simd, task.input, &mut scratch.line);
                for (row, &values) in scratch.line.iter().enumerate() {
                    series[place(row)] = values;
                }
                nans.add_nans(simd, series);
            }
        }
        for pass in &task.family.direct.blocks[task.block] {
            sweep(simd, &task, pass, &strips, scratch);
        }
        if !up {
            let series = scratch.series.chunks_exact(height);
            for ((strip, series), &nans) in strips.iter().zip(series).zip(&scratch.nans) {
                for (row, values) in scratch.line.iter_mut().enumerate() {
                    *values = series[place(row)] + nans;
                }
                strip.scatter(simd, &mut scratch.line, &task.output);
            }
        }
    }
}

/// Up: writes the rings from the series. Down: adds the rings to the series.
#[inline(always)]
fn sweep<S: Simd, T: Float>(
    simd: S,
    task: &BlockTask<T>,
    pass: &Pass,
    strips: &[Strip],
    scratch: &mut Scratch,
) {
    const _: () = assert!(PAIRS == HELD, "a group's sums are held together");
    let Scratch { recurrence, series, sums, nans, tile, .. } = scratch;
    let zone = &task.family.direct;
    let sweep = &pass.sweep;
    let tile = tile.get_or_insert_with(LegendreTile::new);
    let steps = sweep.steps();
    let height = height(task);
    let up = task.direction == Direction::Up;
    let vectors = if sweep.n == 0 { strips.len() } else { strips.len() / 2 };
    let recurrence = pass.recurrence(recurrence);
    // Where each vector of a half starts in the product's input, and in its output.
    let columns = [0, 1].map(|half| {
        let offset =
            if sweep.n == 0 { half * height / 2 } else { sweep.origin() - sweep.first_order };
        let starts = |vector: usize| {
            let starts = [sides(sweep, vector)[half] * height + offset, (2 * vector + half) * SIDE];
            if up { starts } else { [starts[1], starts[0]] }
        };
        (0..vectors).map(starts).collect::<Vec<_>>()
    });
    sums.resize(2 * vectors * SIDE, Singles::ZERO);

    for first_pair in (0..zone.pairs.len()).step_by(SIDE) {
        let pairs = first_pair..zone.pairs.len().min(first_pair + SIDE);
        let groups = pairs.start / PAIRS..pairs.end.div_ceil(PAIRS);
        // A band's sums start empty on the way up, and as the values of its rings on the way down.
        for (vector, sums) in sums.chunks_exact_mut(2 * SIDE).enumerate() {
            if !up {
                move_rings::<S, T, false>(simd, task, pass, first_pair, strips, vector, sums);
            }
            for (side, sums) in sides(sweep, vector).into_iter().zip(sums.chunks_exact_mut(SIDE)) {
                if up {
                    sums.fill(nans[side]);
                } else {
                    nans[side].add_nans(simd, sums);
                }
            }
        }

        // Each tile of d is filled group by group, and multiplied into every vector.
        tile.start_band();
        let begins = |groups| pass.runs[pass.runs_of(groups)].iter().map(|run| run.first).min();
        let earliest = begins(groups.clone()).map_or(steps, |first| first / HELD * HELD);
        for start in (earliest..steps).step_by(SIDE) {
            let range = start..steps.min(start + SIDE);
            // `idle` counts the steps of this tile before a group's recursion begins. `active`
            // leaves out the polar groups that have not begun at all.
            let idle = |group: usize| begins(group..group + 1).unwrap_or(steps).max(start) - start;
            let active = groups.clone().find(|&group| idle(group) < range.len());
            let active = active.unwrap_or(groups.end)..groups.end;
            for group in active.clone() {
                let member = group - groups.start;
                let skipped = if up { idle(group).min(range.len()) } else { 0 };
                let part =
                    TilePart { zone, pass, recurrence, group, steps: range.clone(), skipped };
                tile.fill(simd, part, task.direction);
                if up {
                    for (half, columns) in tile.halves.iter().zip(&columns) {
                        let table = &half[member][skipped..range.len()];
                        let input = &series[start + skipped..];
                        let output = &mut sums[member * HELD..];
                        Product { table, input, output, columns }.add(simd);
                    }
                }
            }
            if !up {
                let live = active.start * PAIRS - first_pair..active.end * PAIRS - first_pair;
                for (half, columns) in tile.halves.iter().zip(&columns) {
                    for (table, step) in half.iter().zip(range.clone().step_by(HELD)) {
                        let input = &sums[live.start..];
                        let output = &mut series[step..];
                        Product { table: &table[live.clone()], input, output, columns }.add(simd);
                    }
                }
            }
        }

        if up {
            for (vector, sums) in sums.chunks_exact_mut(2 * SIDE).enumerate() {
                move_rings::<S, T, true>(simd, task, pass, first_pair, strips, vector, sums);
            }
        }
    }
}

/// Writes one vector's rings of a band from its `sums` if `UP`, and else reads them.
///
/// At n = 0 the northern ring is the sum of the halves, and the southern one (−1)ᵐ times their
/// difference.
#[inline(always)]
fn move_rings<S: Simd, T: Float, const UP: bool>(
    simd: S,
    task: &BlockTask<T>,
    pass: &Pass,
    first_pair: usize,
    strips: &[Strip],
    vector: usize,
    sums: &mut [Singles],
) {
    let columns = |vector: usize| {
        let [north, south] = sides(&pass.sweep, vector);
        Some([strips.get(north)?.rings, strips.get(south)?.rings])
    };
    let Some(current) = columns(vector) else { return };
    let next = columns(vector + 1).unwrap_or(current);
    let input = task.input;
    let output = task.output;
    let is_paired = pass.sweep.n == 0;
    let one = Lanes::splat(1.0);
    let (one, parity) = (Singles::twice(one), Singles::twice(one - Lanes::ODD * 2.0));
    let pairs = &task.family.direct.pairs[first_pair..];
    let (firsts, seconds) = sums.split_at_mut(SIDE);
    for ((pair, first), second) in pairs.iter().zip(&mut *firsts).zip(&mut *seconds) {
        let mut values = if UP { [*first, *second] } else { [Singles::ZERO; 2] };
        if UP && is_paired {
            values = values[0].butterfly(simd, values[1], [one, parity]);
        }
        for (side, ring) in [pair.north, pair.south].into_iter().enumerate() {
            let Some(ring) = ring else { continue };
            next[side].prefetch(if UP { output.as_ptr() } else { input.as_ptr() }, ring);
            if UP {
                current[side].write(simd, &output, ring, values[side]);
            } else {
                values[side] = current[side].read(simd, input, ring);
            }
        }
        if !UP && is_paired {
            values = values[0].butterfly(simd, values[1], [parity, one]);
        }
        if !UP {
            [*first, *second] = values;
        }
    }
    for half in [firsts, seconds] {
        half[pairs.len().min(SIDE)..].fill(Singles::ZERO);
    }
}
