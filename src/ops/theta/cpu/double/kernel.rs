//! The outer loops of the f64 kernel: over a task's strips, its bands of rings and its tiles of
//! steps.

use pulp::{Simd, WithSimd};

use super::{
    channels::{ComplexLanes, add_nans, butterfly, pack, unpack},
    contract::{Channels, Stretch},
};
use crate::{
    ops::{
        runtime::{Direction, cpu::Float},
        theta::cpu::{
            BlockTask,
            strip::{Columns, Row, Strip, sides},
            tables::{Pass, Zone},
        },
    },
    recursion::{ALIGNMENT, Form, Lanes, Lowering, ORDERS, PAIRS, Recurrence, State},
};

/// Strips that share one recursion. More share it better, but push their terms out of the cache.
pub(in crate::ops::theta) const STRIPS: usize = 4;
/// Groups in a band. More read the terms less often, but fetch more rings at once.
const BAND: usize = 4;
/// Steps in a tile, for one vector. Several vectors take half as many.
const TILE: usize = 64;

#[derive(Default)]
pub(in crate::ops::theta) struct Scratch {
    recurrence: Recurrence,
    /// Each strip's values over the degrees, as `[strips, height]`.
    series: Vec<ComplexLanes>,
    roots: Vec<Lanes>,
    /// What each step of the recursion multiplies, as `[vectors, steps]`.
    terms: Vec<Channels>,
    /// The values on a band's rings, as `[groups of a band, vectors]`.
    sums: Vec<[Channels; PAIRS]>,
    /// For each vector, NaN if any of its inputs is NaN, and otherwise 0. Sums start from it, so
    /// that skipping a negligible term never drops a NaN.
    nans: Vec<Channels>,
    states: Vec<State>,
    tile: Vec<[Lanes; PAIRS]>,
}

pub(in crate::ops::theta) struct Kernel<'a, T> {
    pub task: BlockTask<'a, T>,
    pub scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for Kernel<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { task, scratch } = self;
        let strips = task.strips();
        let height = task.height();
        let family = task.family;
        let up = task.direction == Direction::Up;
        // Each strip gets a series over the degrees: the input's on the way up, and zeros on the
        // way down.
        if !up {
            scratch.series.clear();
        }
        scratch.series.resize(strips.len() * height, Row::ZERO);
        if up {
            for (strip, series) in strips.iter().zip(scratch.series.chunks_exact_mut(height)) {
                strip.gather(simd, task.input, series);
            }
        }

        // The polar zone takes the series as it is, and the other zone takes it lowered to spin 0.
        // So the series is converted between the two.
        let lowered = family.lowered.as_ref().map(|(_, zone)| zone);
        let zones =
            if up { [Some(&family.direct), lowered] } else { [lowered, Some(&family.direct)] };
        for (index, zone) in zones.into_iter().enumerate() {
            if let (1, Some((lowering, _))) = (index, &family.lowered) {
                let first = task.first_sweep().first_order;
                Lowering::roots(first, height, &mut scratch.roots);
                for (strip, series) in scratch.series.chunks_exact_mut(height).enumerate() {
                    lowering.apply(first, strip % 2 == 1, &scratch.roots, !up, series);
                }
            }
            let Some(zone) = zone else { continue };
            for pass in &zone.blocks[task.block] {
                sweep(simd, &task, zone, pass, &strips, scratch);
            }
        }

        // On the way down, the finished series are the result.
        if !up {
            for (strip, series) in strips.iter().zip(scratch.series.chunks_exact_mut(height)) {
                strip.scatter(simd, series, &task.output);
            }
        }
    }
}

/// Up: writes the zone's rings from the series. Down: adds the rings to the series.
#[inline(always)]
fn sweep<S: Simd, T: Float>(
    simd: S,
    task: &BlockTask<T>,
    zone: &Zone,
    pass: &Pass,
    strips: &[Strip],
    scratch: &mut Scratch,
) {
    const _: () = assert!(ORDERS.is_multiple_of(ALIGNMENT), "no sweep starts below its block");
    let Scratch { recurrence, series, terms, sums, nans, states, tile, .. } = scratch;
    let sweep = &pass.sweep;
    let recurrence = pass.recurrence(recurrence);
    let steps = sweep.steps();
    let height = task.height();
    let up = task.direction == Direction::Up;
    let vectors = if sweep.n == 0 { strips.len() } else { strips.len() / 2 };
    let strips_of = |vector: usize| {
        let [north, south] = sides(sweep, vector);
        [strips[north].rings, strips[south].rings]
    };
    let origins = |vector: usize| {
        sides(sweep, vector).map(|side| side * height + sweep.origin() - sweep.first_order)
    };
    let length = TILE / vectors.min(2);

    nans.clear();
    nans.resize(vectors, [Lanes::ZERO; 4]);
    if !up {
        terms.clear();
    }
    terms.resize(vectors * steps, [Lanes::ZERO; 4]);
    sums.resize(BAND * vectors, [[Lanes::ZERO; 4]; PAIRS]);
    tile.resize(length, [Lanes::ZERO; PAIRS]);
    // The series become the terms that each step of the recursion multiplies.
    if up {
        for (vector, terms) in terms.chunks_exact_mut(steps).enumerate() {
            pack(sweep, recurrence, origins(vector).map(|origin| &series[origin..]), terms);
            add_nans(simd, &mut nans[vector], terms);
        }
    }

    for first_group in (0..zone.groups.len()).step_by(BAND) {
        let groups = first_group..zone.groups.len().min(first_group + BAND);
        // A band's sums start empty on the way up, and as the values of its rings on the way down.
        for (group, sums) in groups.clone().zip(sums.chunks_exact_mut(vectors)) {
            for (vector, sums) in sums.iter_mut().enumerate() {
                if up {
                    *sums = [nans[vector]; PAIRS];
                } else {
                    read_rings(simd, task, zone, pass, group, strips_of(vector), sums);
                    add_nans(simd, &mut nans[vector], sums);
                }
            }
        }

        // Synthesis is about to write this band's rings, and analysis to read the next band's.
        let mut wanted = groups.clone().map(|group| if up { group } else { group + BAND });
        let prefetch = |group: usize| {
            for vector in 0..vectors {
                task.prefetch(zone, group * PAIRS..(group + 1) * PAIRS, strips_of(vector));
            }
        };
        let runs = pass.runs_of(groups.clone());
        states.clear();
        for run in runs {
            states.push(run.state);
        }
        // Each run steps through the tiles, from where its values stop being negligible.
        let earliest = runs.iter().map(|run| run.first).min().unwrap_or(steps);
        for start in (earliest..steps).step_by(length) {
            let end = steps.min(start + length);
            for (run, state) in runs.iter().zip(states.iter_mut()).filter(|(r, _)| r.first < end) {
                wanted.next().into_iter().for_each(prefetch);
                let group = &zone.groups[run.group];
                let first = start.max(run.first);
                let sums = &mut sums[(run.group - first_group) * vectors..][..vectors];
                Stretch { recurrence, group, first, state, tile: &mut tile[..end - first] }
                    .contract(simd, task.direction, terms, sums);
            }
        }
        wanted.for_each(prefetch);

        if up {
            for (group, sums) in groups.zip(sums.chunks_exact(vectors)) {
                for (vector, sums) in sums.iter().enumerate() {
                    write_rings(simd, task, zone, pass, group, strips_of(vector), sums);
                }
            }
        }
    }

    if !up {
        for (vector, terms) in terms.chunks_exact(steps).enumerate() {
            unpack(sweep, recurrence, terms, nans[vector], series, origins(vector));
        }
    }
}

#[inline(always)]
fn write_rings<S: Simd, T: Float>(
    simd: S,
    task: &BlockTask<T>,
    zone: &Zone,
    pass: &Pass,
    group: usize,
    strips: [Columns; 2],
    sums: &[Channels; PAIRS],
) {
    let pairs = zone.pairs[group * PAIRS..].iter().zip(&zone.gains[group * PAIRS..]);
    let output = task.output;
    let is_paired = pass.sweep.form == Form::TwoDegree;
    for ((pair, &gains), &sums) in pairs.zip(sums) {
        let [a, b, c, d] = if is_paired { butterfly::<S, true>(simd, gains, sums) } else { sums };
        if let Some(ring) = pair.north {
            strips[0].write(simd, &output, ring, [a, b]);
        }
        if let Some(ring) = pair.south {
            strips[1].write(simd, &output, ring, [c, d]);
        }
    }
}

#[inline(always)]
fn read_rings<S: Simd, T: Float>(
    simd: S,
    task: &BlockTask<T>,
    zone: &Zone,
    pass: &Pass,
    group: usize,
    strips: [Columns; 2],
    sums: &mut [Channels; PAIRS],
) {
    for (index, sums) in (group * PAIRS..).zip(sums) {
        let Some(pair) = zone.pairs.get(index) else {
            *sums = [Lanes::ZERO; 4];
            continue;
        };
        let mut rings = [ComplexLanes::ZERO; 2];
        if let Some(ring) = pair.north {
            rings[0] = strips[0].read(simd, task.input, ring);
        }
        if let Some(ring) = pair.south {
            rings[1] = strips[1].read(simd, task.input, ring);
        }
        let [[a, b], [c, d]] = rings;
        *sums = match pass.sweep.form {
            Form::TwoDegree => butterfly::<S, false>(simd, zone.gains[index], [a, b, c, d]),
            _ => [a, b, c, d],
        };
    }
}
