//! Sums of planes with a phase each, as small matrix products on tiles of neighbouring points.
//!
//! A tile has a row for the real parts of each plane, and one for the imaginary parts.

use pulp::{Arch, Simd, WithSimd};

use super::{
    Float,
    matrix::{Matrix, Tile, multiply},
    memory::Shared,
    workers::for_each_task,
};
use crate::ops::{Direction, linear::PhaseSum};

/// Points in a tile. More are fetched better, and fewer keep many planes in the first-level cache.
const POINTS: usize = 192;
/// Tiles in a task.
const TILES: usize = 8;

impl PhaseSum {
    /// The real matrix of the way up: a row for each float above, and a column for each below.
    pub(in crate::ops) fn matrix(&self) -> Vec<f64> {
        let mut matrix = Vec::new();
        for phases in self.phases.chunks_exact(self.planes) {
            matrix.extend(phases.iter().flat_map(|z| [z.re, -z.im]));
            if !self.real {
                matrix.extend(phases.iter().flat_map(|z| [z.im, z.re]));
            }
        }
        matrix
    }

    /// Writes every entry of `output`. On the way up, a real `addend` joins each orientation.
    pub(in crate::ops) fn run<T: Float>(
        &self,
        arch: Arch,
        direction: Direction,
        (input, addend): (&[T], Option<&[T]>),
        output: &mut [T],
    ) {
        let values: Vec<T> = self.matrix().into_iter().map(T::round_from).collect();
        let up = Matrix::row_major(&values, self.orientations() * self.width(), 2 * self.planes);
        let (matrix, widths) = match direction {
            Direction::Up => (up, [2, self.width()]),
            Direction::Down => (up.transposed(), [self.width(), 2]),
        };
        let items = input.len() / (matrix.columns * self.points);
        let nanoseconds = (input.len() + output.len()) / 3 + items * self.points * values.len() / 8;
        let (output, points) = (&Shared::new(output), self.points);
        let tasks = [items, points.div_ceil(POINTS * TILES)];
        for_each_task(tasks, nanoseconds, |tiles, item, task| {
            let first = task * POINTS * TILES;
            let call =
                PhaseTask { matrix, widths, points, item, first, input, addend, output, tiles };
            arch.dispatch(call);
        });
    }
}

struct PhaseTask<'a, T> {
    matrix: Matrix<'a, T>,
    /// The floats in a point of the input, and of the output.
    widths: [usize; 2],
    points: usize,
    item: usize,
    first: usize,
    input: &'a [T],
    addend: Option<&'a [T]>,
    output: &'a Shared<'a, T>,
    tiles: &'a mut [Tile; 2],
}

impl<T: Float> WithSimd for PhaseTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { matrix, widths: [from, to], points, item, tiles: [terms, sums], .. } = self;
        for first in (self.first..points).step_by(POINTS).take(TILES) {
            let count = POINTS.min(points - first);
            terms.reset::<T>(matrix.columns, count);
            for row in (0..matrix.columns).step_by(from) {
                let start = (item * matrix.columns + row) * points + from * first;
                let values = &self.input[start..][..from * count];
                if from == 1 {
                    terms.row_mut(row).copy_from_slice(values);
                    continue;
                }
                let [re, im] = terms.two_rows_mut::<T>(row);
                for ((re, im), &value) in re.iter_mut().zip(im).zip(values.as_chunks::<2>().0) {
                    [*re, *im] = value;
                }
            }
            multiply(simd, matrix, terms, sums);
            for row in (0..matrix.rows).step_by(to) {
                let start = (item * matrix.rows + row) * points + to * first;
                // SAFETY: this is the only task for these points of this item.
                let target = unsafe { self.output.part(start, to * count) };
                if to == 2 {
                    let parts = sums.row::<T>(row).iter().zip(sums.row::<T>(row + 1));
                    for (value, (&re, &im)) in target.as_chunks_mut::<2>().0.iter_mut().zip(parts) {
                        *value = [re, im];
                    }
                } else if let Some(addend) = self.addend {
                    let parts = sums.row::<T>(row).iter().zip(&addend[item * points + first..]);
                    for (value, (&sum, &addend)) in target.iter_mut().zip(parts) {
                        *value = sum + addend;
                    }
                } else {
                    target.copy_from_slice(sums.row(row));
                }
            }
        }
    }
}
