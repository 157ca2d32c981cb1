//! The samples that a block of centres reaches, and copies of their values.

use std::ops::Range;

use crate::ops::{
    neighbours::{Centres, Neighbours},
    runtime::cpu::{Float, memory::prefetch},
};

/// Centres in the lanes. More share each sample better, but mask more of what they reach.
pub(super) const BLOCK: usize = 16;
/// Samples in one product. It bounds the tiles, and the terms of a running sum.
pub(super) const CHUNK: usize = 256;
/// A run of up to this many samples is copied with one move of a fixed size.
const SHORT: usize = 32;
/// The values in a row of a copy.
pub(super) const PITCH: usize = CHUNK + SHORT + 16;

pub(super) struct Reach<T> {
    /// The samples in turn. No run crosses from one chunk into the next.
    runs: Vec<Range<usize>>,
    /// The first run of each chunk, and the end.
    chunks: Vec<usize>,
    /// For each sample and centre, the logarithm of the pair's weight, or −∞ if they are no pair.
    pub masks: Vec<[T; BLOCK]>,
    /// Where the block's first centre has each of its neighbours in a copy. The next centre has it
    /// one further on. If this is not empty, the masks are for neighbours and not for samples, and
    /// all are in one chunk.
    pub offsets: Vec<usize>,
    arcs: Vec<[Range<isize>; BLOCK]>,
}

impl<T> Default for Reach<T> {
    fn default() -> Self {
        Self {
            runs: Vec::new(),
            chunks: Vec::new(),
            masks: Vec::new(),
            offsets: Vec::new(),
            arcs: Vec::new(),
        }
    }
}

impl<T: Float> Reach<T> {
    /// Lists the neighbours as offsets, if each centre's neighbours are those of the centre before
    /// it moved by one sample, and are few enough. Returns whether they are.
    fn find_shifted(
        &mut self,
        table: &Neighbours,
        ring: &Centres,
        column: usize,
        log_weight: impl Fn(usize) -> f64,
    ) -> bool {
        let Self { runs, chunks, masks, offsets, .. } = self;
        offsets.clear();
        let arcs = || table.arcs(ring, column).filter(|(_, arc)| !arc.is_empty());
        let (count, pairs) = arcs().fold((0, 0), |(count, pairs), (_, arc)| {
            (count + arc.len() + BLOCK - 1, pairs + arc.len())
        });
        // A shifted term costs about twice as much as one of a matrix product.
        if ring.period > 1
            || count > CHUNK
            || 2 * pairs >= count
            || arcs().any(|(link, _)| link.step != 1)
        {
            return false;
        }
        runs.clear();
        masks.clear();
        let mut at = 0;
        for (link, arc) in arcs() {
            offsets.extend(at..at + arc.len());
            masks.resize(offsets.len(), [T::round_from(log_weight(link.ring)); BLOCK]);
            let end = at + arc.len() + BLOCK - 1;
            let mut column = arc.start.rem_euclid(link.length as isize) as usize;
            while at < end {
                let length = (end - at).min(link.length - column);
                runs.push(link.start + column..link.start + column + length);
                (at, column) = (at + length, 0);
            }
        }
        chunks.clear();
        chunks.extend([0, runs.len()]);
        true
    }

    /// Lists what the centres in these `columns` of a ring reach. `log_weight` gives the logarithm
    /// of the weight of a ring of the other grid.
    pub fn find(
        &mut self,
        table: &Neighbours,
        ring: &Centres,
        columns: Range<usize>,
        log_weight: impl Fn(usize) -> f64,
    ) {
        if self.find_shifted(table, ring, columns.start, &log_weight) {
            return;
        }
        let Self { runs, chunks, masks, arcs, .. } = self;
        runs.clear();
        chunks.clear();
        masks.clear();
        arcs.clear();
        arcs.resize(ring.links.len(), Default::default());
        for (lane, column) in columns.enumerate() {
            for (of_link, (_, arc)) in arcs.iter_mut().zip(table.arcs(ring, column)) {
                of_link[lane] = arc;
            }
        }
        // On each ring the block reaches the union of its centres' arcs. Each centre's mask is open
        // on its own arc.
        for (link, arcs) in ring.links.iter().zip(&*arcs) {
            let reached = || arcs.iter().enumerate().filter(|(_, arc)| !arc.is_empty());
            let Some(low) = reached().map(|(_, arc)| arc.start).min() else { continue };
            let high = reached().map(|(_, arc)| arc.end).fold(low, isize::max);
            let mut row = masks.len();
            let count = link.length.min((high - low) as usize);
            let weight = T::round_from(log_weight(link.ring));
            masks.resize(row + count, [T::round_from(f64::NEG_INFINITY); BLOCK]);
            for (lane, arc) in reached() {
                let first = (arc.start - low) as usize % link.length;
                let before = arc.len().min(link.length - first);
                for part in [first..first + before, 0..arc.len() - before] {
                    masks[row..][part].iter_mut().for_each(|mask| mask[lane] = weight);
                }
            }
            let mut column = low.rem_euclid(link.length as isize) as usize;
            while row < masks.len() {
                if row.is_multiple_of(CHUNK) {
                    chunks.push(runs.len());
                }
                let length = (masks.len() - row).min(link.length - column).min(CHUNK - row % CHUNK);
                runs.push(link.start + column..link.start + column + length);
                (row, column) = (row + length, (column + length) % link.length);
            }
        }
        chunks.push(runs.len());
    }

    /// Copies one chunk of each of `planes`, which have this many `samples`, to a row of [`PITCH`].
    #[inline(always)]
    pub fn copy(&self, chunk: usize, planes: &[T], samples: usize, to: &mut Vec<T>) {
        let runs = &self.runs[self.chunks[chunk]..self.chunks[chunk + 1]];
        to.resize(to.len().max(planes.len() / samples * PITCH), T::zero());
        for (plane, to) in to.chunks_exact_mut(PITCH).take(planes.len() / samples).enumerate() {
            let mut at = 0;
            for run in runs {
                let from = &planes[plane * samples + run.start..];
                // The planes are too many for the hardware to follow, so this asks for the next block.
                prefetch(from.as_ptr().wrapping_add(SHORT + 2 * BLOCK - 1));
                // Most runs are short, and a copy of a fixed size needs no call. The next covers its excess.
                match from.first_chunk::<SHORT>().filter(|_| run.len() <= SHORT) {
                    Some(short) => to[at..][..SHORT].copy_from_slice(short),
                    None => to[at..][..run.len()].copy_from_slice(&from[..run.len()]),
                }
                at += run.len();
            }
        }
    }
}
