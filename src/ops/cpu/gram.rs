//! Weighted inner products of every pair of maps, and their backward pass.
//!
//! A tile is some neighbouring samples of every map of one group. A task is a fixed share of a
//! group's tiles, and sums them in f64. So results do not depend on the threads.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::{
    Float,
    matrix::{Matrix, Tile, add_products, multiply, tile_columns},
    memory::Shared,
    workers::for_each_task,
};

/// More shares balance the threads better, but each holds a copy of its group's result.
const MOST_SHARES: usize = 4;

/// One call of the op. The input is `[batch, maps, groups, samples]`, and the result
/// `[batch, groups, maps, maps]`.
#[derive(Clone, Copy)]
pub(crate) struct GramCall<'a, T> {
    pub weights: &'a [f64],
    pub maps: usize,
    pub groups: usize,
    pub input: &'a [T],
}

impl<T: Float> GramCall<'_, T> {
    pub fn forward(self, arch: Arch, output: &mut [T]) {
        let (size, tasks @ [groups, shares]) = (self.maps * self.maps, self.tasks());
        let mut sums = vec![0.0; groups * shares * size];
        let partial = &Shared::new(&mut sums);
        for_each_task(tasks, self.nanoseconds(), |tiles, group, share| {
            // SAFETY: each share has its own sums.
            let sums = unsafe { partial.part((share * groups + group) * size, size) };
            arch.dispatch(GramShare { call: self, group, share, tiles, pass: Pass::Forward(sums) });
        });
        for (index, value) in output.iter_mut().enumerate() {
            *value = T::round_from(sums[index..].iter().step_by(groups * size).sum());
        }
    }

    pub fn backward(self, arch: Arch, gradient: &[T], output: &mut [T]) {
        let (maps, output) = (self.maps, &Shared::new(output));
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
        let (samples, [_, shares]) = (self.weights.len(), self.tasks());
        share * samples / shares..(share + 1) * samples / shares
    }

    /// Where a map of a group starts.
    #[inline(always)]
    fn start(&self, group: usize, map: usize) -> usize {
        let (item, in_item) = (group / self.groups, group % self.groups);
        ((item * self.maps + map) * self.groups + in_item) * self.weights.len()
    }
}

enum Pass<'a, T> {
    Forward(&'a mut [f64]),
    /// The matrix is the result's gradient plus its transpose.
    Backward {
        matrix: Matrix<'a, T>,
        output: &'a Shared<'a, T>,
    },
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
        let (samples, columns) = (call.samples(share), tile_columns::<T>(call.maps));
        for first in samples.clone().step_by(columns) {
            let count = columns.min(samples.end - first);
            let values = |map: usize| &call.input[call.start(group, map) + first..][..count];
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
                        // SAFETY: this is the only task for these samples of this group.
                        let target = unsafe { output.part(call.start(group, map) + first, count) };
                        target.copy_from_slice(other.row(map));
                    }
                }
            }
        }
    }
}
