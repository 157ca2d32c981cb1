//! Sums of planes with a phase each, as small matrix products on tiles of neighbouring points.
//!
//! A tile has a row for the real parts of each plane, and one for the imaginary parts.

use std::sync::Arc;

use num_complex::Complex64;
use pulp::{Arch, Simd, WithSimd};

use crate::ops::runtime::{
    Direction,
    cpu::{
        Float,
        blocks::{Block, Blocks},
        matrix::{Matrix, Tile, multiply},
        workers::for_each_task,
    },
};

/// Points in a tile. More are fetched better, and fewer keep many planes in the first-level cache.
const POINTS: usize = 192;
/// How many tiles of points one task takes.
const TILES: usize = 8;

/// Up: each orientation is the sum of phase · plane at each point, or the real part of that sum.
///
/// An item is `[planes, points]` complex numbers below, and `[orientations, points]` samples above.
#[derive(Clone, Debug)]
pub(crate) struct PhaseSum {
    /// The phases as `[orientations, planes]`.
    pub phases: Arc<[Complex64]>,
    pub planes: usize,
    pub points: usize,
    pub real: bool,
}

impl PhaseSum {
    pub fn orientations(&self) -> usize {
        self.phases.len() / self.planes
    }

    /// The floats in a sample of an orientation: 1 if it is real, and else 2.
    pub fn width(&self) -> usize {
        if self.real { 1 } else { 2 }
    }

    /// The real matrix of the way up: a row for each float above, and a column for each below.
    pub(crate) fn matrix(&self) -> Vec<f64> {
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
    pub(crate) fn run<T: Float>(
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
        let points = self.points;
        let block_size = [matrix.rows / widths[1], POINTS * TILES * widths[1]];
        let output = Blocks::new(output, points * widths[1], block_size);
        let tasks = [items, points.div_ceil(POINTS * TILES)];
        for_each_task(tasks, nanoseconds, |tiles, item, task| {
            let first = task * POINTS * TILES;
            let output = output.take(item, task);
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
    output: Block<'a, T>,
    tiles: &'a mut [Tile; 2],
}

impl<T: Float> WithSimd for PhaseTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            matrix, widths: [from, to], points, item, tiles: [terms, sums], mut output, ..
        } = self;
        for first in (self.first..points).step_by(POINTS).take(TILES) {
            let count = POINTS.min(points - first);
            // Split the input's complex numbers into rows of the tile.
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
            // Multiply, and join the rows of the product into the output's samples.
            multiply(simd, matrix, terms, sums);
            for row in (0..matrix.rows).step_by(to) {
                let target = &mut output.row(row / to)[to * (first - self.first)..][..to * count];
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
