//! The outer loops of the f64 kernel: over a task's strips, its tiles of steps and its groups of
//! rings.

use pulp::{Simd, WithSimd};

use super::{
    channels::{ComplexLanes, add_nans, pack, unpack},
    contract::{Channels, Stretch},
    rings::RingQueue,
};
use crate::{
    ops::{
        runtime::{
            Direction,
            cpu::{Float, memory::prefetch_run},
        },
        theta::cpu::{
            BlockTask,
            strip::{Row, Strip, sides},
            tables::{Pass, Zone},
        },
    },
    recursion::{ALIGNMENT, Lanes, Lowering, ORDERS, PAIRS, Recurrence, State},
};

/// Strips that share one recursion. More share it better, but push their terms out of the cache.
pub(in crate::ops::theta) const STRIPS: usize = 4;
/// Steps in a tile, for one vector. Several vectors take half as many. More load the sums less often,
/// but the tile's terms and coefficients must stay in the first-level cache.
const TILE: usize = 64;

#[derive(Default)]
pub(in crate::ops::theta) struct Scratch {
    recurrence: Recurrence,
    /// Each strip's values over the degrees, as `[strips, height]`.
    series: Vec<ComplexLanes>,
    roots: Vec<Lanes>,
    /// What each step of the recursion multiplies, as `[vectors, steps]`.
    terms: Vec<Channels>,
    /// The values on the zone's rings, as `[groups, vectors]`.
    sums: Vec<[Channels; PAIRS]>,
    /// For each vector, NaN if any of its inputs is NaN, and otherwise 0. Sums start from it, so
    /// that skipping a negligible term never drops a NaN.
    nans: Vec<Channels>,
    /// Each run's recursion, as far as it has come.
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
    sums.resize(zone.groups.len() * vectors, [[Lanes::ZERO; 4]; PAIRS]);
    tile.resize(length, [Lanes::ZERO; PAIRS]);
    // The series become the terms that each step of the recursion multiplies.
    if up {
        for (vector, terms) in terms.chunks_exact_mut(steps).enumerate() {
            pack(sweep, recurrence, origins(vector).map(|origin| &series[origin..]), terms);
            add_nans(simd, &mut nans[vector], terms);
        }
    }

    // The sums start empty on the way up, and as the values of their rings on the way down.
    if up {
        for sums in sums.chunks_exact_mut(vectors) {
            for (sums, &nans) in sums.iter_mut().zip(&*nans) {
                *sums = [nans; PAIRS];
            }
        }
    }
    let mut rings = RingQueue { task, zone, sweep, strips, moved: 0 };

    // Each run steps through the tiles, from where its values stop being negligible. The last tile
    // is a whole one, since synthesis writes most rings during it.
    let runs = &pass.runs;
    states.resize(runs.len(), State::default());
    for tiles_left in (0..steps.div_ceil(length)).rev() {
        let end = steps - tiles_left * length;
        let start = end.saturating_sub(length);
        // The runs take their turns from the pole, so that analysis adds its largest terms last. The
        // other order would round 4% more.
        for (index, run) in runs.iter().enumerate() {
            if run.first >= end {
                continue;
            }
            if run.first >= start {
                states[index] = pass.states[index];
            }
            let next = index + 1;
            if runs.get(next).is_some_and(|next| (start..end).contains(&next.first)) {
                prefetch_run(pass.states[next].as_flattened().as_ptr(), 2 * PAIRS);
            }

            // One more group moves. Synthesis can write only those that are finished, and analysis
            // must have read this run's.
            let moved = if up {
                let finished = if end == steps { run.group } else { runs[0].group };
                finished.min(rings.moved + 1)
            } else {
                rings.moved.max(rings.group_at(run.group)) + 1
            };
            rings.move_until(simd, moved, sums, nans);

            let group = &zone.groups[run.group];
            let first = start.max(run.first);
            let state = &mut states[index];
            let sums = &mut sums[run.group * vectors..][..vectors];
            Stretch { recurrence, group, first, state, tile: &mut tile[..end - first] }.contract(
                simd,
                task.direction,
                terms,
                sums,
            );
        }
    }
    rings.move_until(simd, zone.groups.len(), sums, nans);

    if !up {
        for (vector, terms) in terms.chunks_exact(steps).enumerate() {
            unpack(sweep, recurrence, terms, nans[vector], series, origins(vector));
        }
    }
}
