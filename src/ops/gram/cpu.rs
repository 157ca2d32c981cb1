//! Weighted inner products of every pair of maps, and their backward pass.
//!
//! A tile is some neighbouring samples of every map of one group. A task is a fixed share of a
//! group's tiles, and sums them in f64. So results do not depend on the threads.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::ops::runtime::cpu::{
    Float,
    blocks::{Block, Blocks},
    matrix::{Matrix, Tile, add_products, multiply, tile_columns},
    workers::for_each_task,
};

/// More shares balance the threads better, but each holds a copy of its group's result.
const MOST_SHARES: usize = 4;

/// The shapes and the inputs of one call of the kernel. The input is
/// `[batch, maps, groups, samples]`, and the result `[batch, groups, maps, maps]`.
#[derive(Clone, Copy)]
pub(crate) struct GramCall<'a, T> {
    pub weights: &'a [f64],
    pub maps: usize,
    pub groups: usize,
    pub input: &'a [T],
}

impl<T: Float> GramCall<'_, T> {
    pub fn forward(self, arch: Arch, output: &mut [T]) {
        let size = self.maps * self.maps;
        let tasks @ [groups, shares] = self.tasks();
        let mut sums = vec![0.0; groups * shares * size];
        let partial = Blocks::runs(&mut sums, size);
        for_each_task(tasks, self.nanoseconds(), |tiles, group, share| {
            let sums = partial.take_run(share * groups + group);
            arch.dispatch(GramShare { call: self, group, share, tiles, pass: Pass::Forward(sums) });
        });
        for (index, value) in output.iter_mut().enumerate() {
            *value = T::round_from(sums[index..].iter().step_by(groups * size).sum());
        }
    }

    pub fn backward(self, arch: Arch, gradient: &[T], output: &mut [T]) {
        let maps = self.maps;
        let samples = self.weights.len();
        let [_, shares] = self.tasks();
        // A row of the output is one map in every group, and a block is one share of one group.
        let cut = |index: usize| index / shares * samples + self.samples(index % shares).start;
        let cuts = (0..=self.groups * shares).map(cut).collect();
        let output = Blocks::with_cuts(output, self.groups * samples, maps, cuts);
        // A map's gradient is (G + Gᵀ) times the weighted maps, where G is the gradient of the
        // result.
        let mut both = gradient.to_vec();
        for (both, matrix) in
            both.chunks_exact_mut(maps * maps).zip(gradient.chunks_exact(maps * maps))
        {
            for (row, values) in both.chunks_exact_mut(maps).enumerate() {
                for (value, &mirrored) in values.iter_mut().zip(matrix[row..].iter().step_by(maps))
                {
                    *value = *value + mirrored;
                }
            }
        }
        for_each_task(self.tasks(), self.nanoseconds(), |tiles, group, share| {
            let matrix = Matrix::row_major(&both[group * maps * maps..][..maps * maps], maps, maps);
            let output = output.take(group / self.groups, group % self.groups * shares + share);
            let pass = Pass::Backward { matrix, output };
            arch.dispatch(GramShare { call: self, group, share, tiles, pass });
        });
    }

    /// The groups of the whole batch, and the shares of each.
    fn tasks(&self) -> [usize; 2] {
        let samples = self.weights.len();
        let tiles = samples.div_ceil(tile_columns::<T>(self.maps));
        [self.input.len() / (self.maps * samples), tiles.min(MOST_SHARES)]
    }

    fn nanoseconds(&self) -> usize {
        self.input.len().saturating_mul(8 + self.maps) / 16
    }

    #[inline(always)]
    fn samples(&self, share: usize) -> Range<usize> {
        let samples = self.weights.len();
        let [_, shares] = self.tasks();
        share * samples / shares..(share + 1) * samples / shares
    }

    /// Where a map of a group starts.
    #[inline(always)]
    fn start(&self, group: usize, map: usize) -> usize {
        let item = group / self.groups;
        let in_item = group % self.groups;
        ((item * self.maps + map) * self.groups + in_item) * self.weights.len()
    }
}

enum Pass<'a, T> {
    /// The sums to add this share's products to.
    Forward(&'a mut [f64]),
    /// The matrix is the result's gradient plus its transpose.
    Backward { matrix: Matrix<'a, T>, output: Block<'a, T> },
}

struct GramShare<'a, T> {
    call: GramCall<'a, T>,
    group: usize,
    share: usize,
    tiles: &'a mut [Tile; 2],
    pass: Pass<'a, T>,
}

impl<T: Float> WithSimd for GramShare<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { call, group, share, tiles: [weighted, other], mut pass } = self;
        let samples = call.samples(share);
        let columns = tile_columns::<T>(call.maps);
        for first in samples.clone().step_by(columns) {
            let count = columns.min(samples.end - first);
            let values = |map: usize| &call.input[call.start(group, map) + first..][..count];
            // Both passes start from a tile of the maps times their weights.
            weighted.reset::<T>(call.maps, count);
            for map in 0..call.maps {
                let terms = values(map).iter().zip(&call.weights[first..]);
                for (product, (&x, &weight)) in weighted.row_mut::<T>(map).iter_mut().zip(terms) {
                    *product = x * T::round_from(weight);
                }
            }
            match &mut pass {
                Pass::Forward(sums) => {
                    other.reset::<T>(call.maps, count);
                    for map in 0..call.maps {
                        other.row_mut(map).copy_from_slice(values(map));
                    }
                    add_products::<S, T>(simd, weighted, other, sums);
                }
                Pass::Backward { matrix, output } => {
                    multiply(simd, *matrix, weighted, other);
                    for map in 0..call.maps {
                        let target = &mut output.row(map)[first - samples.start..][..count];
                        target.copy_from_slice(other.row(map));
                    }
                }
            }
        }
    }
}
