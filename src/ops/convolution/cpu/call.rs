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
        neighbours::Neighbours,
        runtime::cpu::{
            Float,
            blocks::{Block, Blocks},
            matrix::{Matrix, Tile, multiply},
            pool::PooledBytes,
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
    /// The tensor whose neighbours are summed, as `[items, sources, samples]`.
    pub source: &'a [T],
    pub sources: usize,
    pub targets: usize,
    pub groups: usize,
    /// The weights. They are empty if no output is wanted.
    pub weights: &'a [T],
    /// One bias for each target, or none.
    pub bias: &'a [T],
    /// A tensor of the output's shape, whose product with the sums is the gradient of the weights.
    /// It is empty if that is not wanted.
    pub partner: &'a [T],
}

/// Some whole groups: their targets, and the part of a centre's sums that holds their sources.
struct Panel {
    targets: Range<usize>,
    sums: Range<usize>,
    /// The panel's weights, as `[sums, targets]`.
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
        let functions = self.filter.functions;
        let size = self.sources / self.groups;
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
        let together = PANEL.div_ceil(targets);
        let block = lanes * self.filter.functions;
        let mut first = 0;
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
        let [centres, samples] = self.neighbours.samples;
        let lanes = lanes::<T>(arch);
        let items = self.source.len() / (self.sources * samples);
        let padded = self.sources.next_multiple_of(lanes);
        let mut bytes = PooledBytes::new(items * samples * padded * size_of::<T>());
        let source: &mut [T] = bytemuck::cast_slice_mut(bytes.bytes_mut());
        channels_last(self.source, [self.sources, samples], padded, source);

        let panels = self.panels(lanes);
        let tiles = items * centres.div_ceil(CENTRES);
        let dense: usize = panels.iter().map(|panel| panel.sums.len() * panel.targets.len()).sum();
        let size = if self.partner.is_empty() { 0 } else { dense };
        let shares = (MOST_PARTIAL_SUMS / size.max(1)).clamp(2, MOST_SHARES).min(tiles);
        let mut bytes = PooledBytes::new(shares * size * size_of::<f64>());
        let partial: &mut [f64] = bytemuck::cast_slice_mut(bytes.bytes_mut());
        let share_sums = Blocks::runs(partial, size);
        let output = Blocks::new(output, centres, [self.targets, CENTRES]);
        let source = &*source;
        let products =
            centres * dense + self.neighbours.pair_count() * self.filter.functions * padded;
        for_each_task([1, shares], items.saturating_mul(products) / 32, |scratch, _, share| {
            let gradient = if size == 0 { &mut [] } else { share_sums.take_run(share) };
            gradient.fill(0.0);
            // Tiles near a pole cost the most, so every share gets some.
            for tile in (share..tiles).step_by(shares) {
                let item = tile / centres.div_ceil(CENTRES);
                let first = tile % centres.div_ceil(CENTRES) * CENTRES;
                let Self { neighbours, filter, .. } = self;
                let source = &source[item * samples * padded..][..samples * padded];
                let gather = Gather { neighbours, filter, source, padded };
                let output = (!self.weights.is_empty()).then(|| output.take(item, first / CENTRES));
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
        // The shares' gradients are added in order, and put back into the layout of the weights.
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
    /// A row for each target, if an output is wanted.
    output: Option<Block<'a, T>>,
    gradient: &'a mut [f64],
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for TileTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            call,
            gather,
            centres,
            mut output,
            scratch: Scratch { sums, starts, partner, result },
            ..
        } = self;
        let size = gather.padded * call.filter.functions;
        let count = centres.len();
        let rings = &call.neighbours.rings;
        // An odd number of cache lines, so that a column does not fall into a few sets of the cache.
        let lines = (size * size_of::<T>()).div_ceil(size_of::<Lanes>()) | 1;
        sums.resize(CENTRES * lines, Lanes::ZERO);
        let sums: &mut [T] = bytemuck::cast_slice_mut(sums);
        let stride = lines * size_of::<Lanes>() / size_of::<T>();
        let place = |target: usize| {
            (self.item * call.targets + target) * call.neighbours.samples[0] + centres.start
        };
        for target in 0..call.targets {
            if let Some(output) = &output {
                prefetch_run(output.address(target), count);
            }
            if !call.partner.is_empty() {
                prefetch_run(call.partner[place(target)..].as_ptr(), count);
            }
        }
        // Gather the sums of each centre of the tile.
        let mut ring = rings.partition_point(|ring| ring.start + ring.length <= centres.start);
        for (centre, sums) in centres.clone().zip(sums.chunks_exact_mut(stride)) {
            ring += usize::from(centre == rings[ring].start + rings[ring].length);
            gather.centre(simd, &rings[ring], centre - rings[ring].start, starts, sums);
        }

        // The sums times the weights are the output, and the sums times the partner are the
        // weights' gradient.
        for panel in self.panels {
            let sums =
                Matrix::strided(&sums[panel.sums.start..], [count, panel.sums.len()], stride);
            let columns = panel.targets.len();
            if let Some(output) = &mut output {
                multiply(simd, sums, &panel.weights, result);
                let (values, pitch) = result.values::<T>();
                for (column, target) in panel.targets.clone().enumerate() {
                    let bias = call.bias.get(target).copied().unwrap_or(T::zero());
                    let row = output.row(target);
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
