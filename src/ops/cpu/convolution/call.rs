//! Gathers tiles of centres, and multiplies each by the weights, by a partner, or by both.
//!
//! A task is a fixed share of the tiles, and sums its part of the weights' gradient in f64. So
//! results do not depend on the threads.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::{
    filter::PackedFilter,
    gather::{Gather, Starts, channels_last, lanes, prefetch_run},
};
use crate::{
    ops::{
        Neighbours,
        cpu::{
            Float, PooledBytes,
            matrix::{Matrix, Tile, multiply},
            memory::Shared,
            workers::for_each_task,
        },
    },
    recursion::Lanes,
};

/// Centres in a tile. More make the weights' gradient cheaper, but must stay in the second cache.
const CENTRES: usize = 128;
/// The fewest targets in a panel. Small groups share one, with zeros between them.
const PANEL: usize = 16;
/// More shares balance the threads better, but each holds a copy of the weights' gradient.
const MOST_SHARES: usize = 32;
const MOST_PARTIAL_SUMS: usize = 1 << 22;

/// One pass. Weights and their gradient are `[targets, sources in a group, functions]`.
#[derive(Clone, Copy)]
pub(crate) struct ConvolutionCall<'a, T> {
    pub neighbours: &'a Neighbours,
    pub filter: &'a PackedFilter<T>,
    /// `[items, sources, samples]`.
    pub source: &'a [T],
    pub sources: usize,
    pub targets: usize,
    pub groups: usize,
    /// Empty if no output is wanted.
    pub weights: &'a [T],
    /// Empty, or one for each target.
    pub bias: &'a [T],
    /// Like the output. Empty if no gradient of the weights is wanted.
    pub partner: &'a [T],
}

/// Some whole groups: their targets, and the part of a centre's sums that holds their sources.
struct Panel {
    targets: Range<usize>,
    sums: Range<usize>,
    /// `[sums, targets]`.
    weights: Tile,
    /// Where its part of the weights' gradient starts, which has the same shape.
    first: usize,
}

impl<T: Float> ConvolutionCall<'_, T> {
    /// Calls `visit` with the row and the column in `panel` of each of its weights, and its index.
    fn for_each_weight(
        &self,
        panel: &Panel,
        lanes: usize,
        mut visit: impl FnMut(usize, usize, usize),
    ) {
        let (functions, size) = (self.filter.functions, self.sources / self.groups);
        for (column, target) in panel.targets.clone().enumerate() {
            for (in_group, source) in
                (target / (self.targets / self.groups) * size..).take(size).enumerate()
            {
                let first = source / lanes * functions * lanes + source % lanes - panel.sums.start;
                (0..functions).for_each(|k| {
                    visit(first + k * lanes, column, (target * size + in_group) * functions + k)
                });
            }
        }
    }

    fn panels(&self, lanes: usize) -> Vec<Panel> {
        let [sources, targets] = [self.sources, self.targets].map(|count| count / self.groups);
        let (together, block, mut first) =
            (PANEL.div_ceil(targets), lanes * self.filter.functions, 0);
        let panel = |group: usize| {
            let end = self.groups.min(group + together);
            let sums = group * sources / lanes * block..(end * sources).div_ceil(lanes) * block;
            let mut panel = Panel {
                targets: group * targets..end * targets,
                sums,
                weights: Tile::default(),
                first,
            };
            first += panel.sums.len() * panel.targets.len();
            if !self.weights.is_empty() {
                let mut tile = Tile::default();
                tile.reset::<T>(panel.sums.len(), panel.targets.len());
                self.for_each_weight(&panel, lanes, |row, column, index| {
                    tile.row_mut(row)[column] = self.weights[index]
                });
                panel.weights = tile;
            }
            panel
        };
        (0..self.groups).step_by(together).map(panel).collect()
    }

    /// Writes `output`, which is `[items, targets, centres]` or empty. Returns the weights' gradient.
    pub fn run(self, arch: Arch, output: &mut [T]) -> Vec<f64> {
        let ([centres, samples], lanes) = (self.neighbours.samples, lanes::<T>(arch));
        let (items, padded) =
            (self.source.len() / (self.sources * samples), self.sources.next_multiple_of(lanes));
        let mut bytes = PooledBytes::new(items * samples * padded * size_of::<T>());
        let source: &mut [T] = bytemuck::cast_slice_mut(bytes.bytes_mut());
        channels_last(self.source, [self.sources, samples], padded, source);

        let (panels, tiles) = (self.panels(lanes), items * centres.div_ceil(CENTRES));
        let dense: usize = panels.iter().map(|panel| panel.sums.len() * panel.targets.len()).sum();
        let size = if self.partner.is_empty() { 0 } else { dense };
        let shares = (MOST_PARTIAL_SUMS / size.max(1)).clamp(2, MOST_SHARES).min(tiles);
        let mut bytes = PooledBytes::new(shares * size * size_of::<f64>());
        let partial: &mut [f64] = bytemuck::cast_slice_mut(bytes.bytes_mut());
        let (shared, output, source) = (&Shared::new(partial), &Shared::new(output), &*source);
        let products =
            centres * dense + self.neighbours.pair_count() * self.filter.functions * padded;
        for_each_task([1, shares], items.saturating_mul(products) / 32, |scratch, _, share| {
            // SAFETY: each share has its own sums.
            let gradient = unsafe { shared.part(share * size, size) };
            gradient.fill(0.0);
            // Tiles near a pole cost the most, so every share gets some.
            for tile in (share..tiles).step_by(shares) {
                let (item, first) =
                    (tile / centres.div_ceil(CENTRES), tile % centres.div_ceil(CENTRES) * CENTRES);
                let Self { neighbours, filter, .. } = self;
                let source = &source[item * samples * padded..][..samples * padded];
                let gather = Gather { neighbours, filter, source, padded };
                let centres = first..centres.min(first + CENTRES);
                arch.dispatch(TileTask {
                    call: self,
                    gather,
                    panels: &panels,
                    item,
                    centres,
                    output,
                    gradient,
                    scratch,
                });
            }
        });
        if size == 0 {
            return Vec::new();
        }
        let (total, rest) = partial.split_at_mut(size);
        rest.chunks_exact(size)
            .for_each(|share| total.iter_mut().zip(share).for_each(|(total, part)| *total += part));
        let mut found =
            vec![0.0; self.targets * self.sources / self.groups * self.filter.functions];
        for panel in &panels {
            self.for_each_weight(panel, lanes, |row, column, index| {
                found[index] = total[panel.first + row * panel.targets.len() + column]
            });
        }
        found
    }
}

#[derive(Default)]
struct Scratch {
    sums: Vec<Lanes>,
    starts: Starts,
    partner: Tile,
    result: Tile,
}

struct TileTask<'a, T> {
    call: ConvolutionCall<'a, T>,
    gather: Gather<'a, T>,
    panels: &'a [Panel],
    item: usize,
    centres: Range<usize>,
    output: &'a Shared<'a, T>,
    gradient: &'a mut [f64],
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for TileTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            call, gather, centres, scratch: Scratch { sums, starts, partner, result }, ..
        } = self;
        let (size, count, rings) =
            (gather.padded * call.filter.functions, centres.len(), &call.neighbours.rings);
        // An odd number of cache lines, so that a column does not fall into a few sets of the cache.
        let lines = (size * size_of::<T>()).div_ceil(size_of::<Lanes>()) | 1;
        sums.resize(CENTRES * lines, Lanes::ZERO);
        let (sums, stride): (&mut [T], _) =
            (bytemuck::cast_slice_mut(sums), lines * size_of::<Lanes>() / size_of::<T>());
        let place = |target: usize| {
            (self.item * call.targets + target) * call.neighbours.samples[0] + centres.start
        };
        for target in 0..call.targets {
            let tensors =
                [(self.output.as_ptr(), call.weights), (call.partner.as_ptr(), call.partner)];
            for (tensor, _) in tensors.into_iter().filter(|(_, wanted)| !wanted.is_empty()) {
                prefetch_run(tensor.wrapping_add(place(target)), count);
            }
        }
        let mut ring = rings.partition_point(|ring| ring.start + ring.length <= centres.start);
        for (centre, sums) in centres.clone().zip(sums.chunks_exact_mut(stride)) {
            ring += usize::from(centre == rings[ring].start + rings[ring].length);
            gather.centre(simd, &rings[ring], centre - rings[ring].start, starts, sums);
        }

        for panel in self.panels {
            let (sums, columns) = (
                Matrix::strided(&sums[panel.sums.start..], [count, panel.sums.len()], stride),
                panel.targets.len(),
            );
            if !call.weights.is_empty() {
                multiply(simd, sums, &panel.weights, result);
                let (values, pitch) = result.values::<T>();
                for (column, target) in panel.targets.clone().enumerate() {
                    let bias = call.bias.get(target).copied().unwrap_or(T::zero());
                    // SAFETY: this is the only task for these centres of this item.
                    let row = unsafe { self.output.part(place(target), count) };
                    for (value, from) in row.iter_mut().zip(values.chunks_exact(pitch)) {
                        *value = from[column] + bias;
                    }
                }
            }
            if !call.partner.is_empty() {
                partner.reset::<T>(count, columns);
                let (values, pitch) = partner.values_mut::<T>();
                for (column, target) in panel.targets.clone().enumerate() {
                    for (to, &value) in
                        values.chunks_exact_mut(pitch).zip(&call.partner[place(target)..][..count])
                    {
                        to[column] = value;
                    }
                }
                multiply(simd, sums.transposed(), partner, result);
                let of_panel = &mut self.gradient[panel.first..][..panel.sums.len() * columns];
                for (row, totals) in of_panel.chunks_exact_mut(columns).enumerate() {
                    for (total, part) in totals.iter_mut().zip(result.row::<T>(row)) {
                        *total += part.widened();
                    }
                }
            }
        }
    }
}
