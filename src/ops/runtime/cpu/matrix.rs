//! Small matrix products on tiles that stay in the cache.
//!
//! A library's product would pack its operands and write its result to memory, and the bias, the
//! activation and the layouts would each take another pass. Here the caller fills a [`Tile`] from
//! its tensor, multiplies, and finishes the result on the way back.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::{
    float::Float,
    vectors::{store, totals, width},
};
use crate::recursion::Lanes;

/// Rows of a result in registers, and the most registers in each. More hide the latency of a
/// multiply-add better, until the compiler runs out of registers.
const ROWS: usize = 4;
const VECTORS: usize = 3;
/// Bytes in a tile. Longer rows are fetched and summed better, but a backward pass needs four
/// tiles in the second-level cache.
const TILE_BYTES: usize = 64 << 10;

/// Bytes of the right operand's rows that a product of two tiles takes at a time. They stay in the first-level
/// cache while all rows of the left operand pass.
const PANEL_BYTES: usize = 16 << 10;

/// How many columns a tile of this many rows should have: whole sets of registers on any machine.
pub(crate) fn tile_columns<T>(rows: usize) -> usize {
    let step = VECTORS * size_of::<Lanes>() / size_of::<T>();
    (TILE_BYTES / (rows * size_of::<T>() * step)).clamp(2, 16) * step
}

/// A view of a matrix of weights.
#[derive(Clone, Copy)]
pub(crate) struct Matrix<'a, T> {
    values: &'a [T],
    pub rows: usize,
    pub columns: usize,
    row_stride: usize,
    column_stride: usize,
}

impl<'a, T> Matrix<'a, T> {
    pub fn row_major(values: &'a [T], rows: usize, columns: usize) -> Self {
        assert_eq!(values.len(), rows * columns);
        Self { values, rows, columns, row_stride: columns, column_stride: 1 }
    }

    /// Rows that start `row_stride` apart.
    pub(crate) fn strided(values: &'a [T], [rows, columns]: [usize; 2], row_stride: usize) -> Self {
        assert!(rows > 0 && (rows - 1) * row_stride + columns <= values.len());
        Self { values, rows, columns, row_stride, column_stride: 1 }
    }

    /// A copy of the entries, row by row.
    pub(crate) fn to_row_major(self) -> Vec<T>
    where
        T: Copy,
    {
        let row = |row| {
            (0..self.columns).map(move |column| row * self.row_stride + column * self.column_stride)
        };
        (0..self.rows).flat_map(row).map(|at| self.values[at]).collect()
    }

    pub(crate) fn transposed(self) -> Self {
        let Self { values, rows, columns, row_stride, column_stride } = self;
        Self {
            values,
            rows: columns,
            columns: rows,
            row_stride: column_stride,
            column_stride: row_stride,
        }
    }
}

/// Rows of f32 or f64 that each start on a cache line, and end in zeros up to the next.
#[derive(Default)]
pub(crate) struct Tile {
    lines: Vec<Lanes>,
    rows: usize,
    columns: usize,
    /// In cache lines. It is odd, so that a column does not fall into a few sets of the cache.
    stride: usize,
}

impl Tile {
    /// Gives the tile this size. Its values are arbitrary until they are written.
    #[inline(always)]
    pub fn reset<T>(&mut self, rows: usize, columns: usize) {
        let lines = (columns * size_of::<T>()).div_ceil(size_of::<Lanes>());
        (self.rows, self.columns, self.stride) = (rows, columns, lines | 1);
        if self.lines.len() < rows * self.stride {
            self.lines.resize(rows * self.stride, Lanes::ZERO);
        }
        for row in 0..rows {
            self.lines[row * self.stride + lines - 1] = Lanes::ZERO;
        }
    }

    #[inline(always)]
    pub fn row<T: Float>(&self, row: usize) -> &[T] {
        &self.padded(row)[..self.columns]
    }

    #[inline(always)]
    pub fn row_mut<T: Float>(&mut self, row: usize) -> &mut [T] {
        let columns = self.columns;
        &mut self.padded_mut(row)[..columns]
    }

    /// The values of all rows, and the number of values from the start of one row to the next.
    #[inline(always)]
    pub fn values<T: Float>(&self) -> (&[T], usize) {
        (
            cast_slice(&self.lines[..self.rows * self.stride]),
            self.stride * size_of::<Lanes>() / size_of::<T>(),
        )
    }

    #[inline(always)]
    pub fn values_mut<T: Float>(&mut self) -> (&mut [T], usize) {
        (
            cast_slice_mut(&mut self.lines[..self.rows * self.stride]),
            self.stride * size_of::<Lanes>() / size_of::<T>(),
        )
    }

    /// Borrows the row with this number and the row after it.
    #[inline(always)]
    pub fn two_rows_mut<T: Float>(&mut self, row: usize) -> [&mut [T]; 2] {
        let (first, second) = self.lines[row * self.stride..].split_at_mut(self.stride);
        [&mut cast_slice_mut(first)[..self.columns], &mut cast_slice_mut(second)[..self.columns]]
    }

    #[inline(always)]
    fn padded<T: Float>(&self, row: usize) -> &[T] {
        cast_slice(&self.lines[row * self.stride..][..self.stride])
    }

    #[inline(always)]
    fn padded_mut<T: Float>(&mut self, row: usize) -> &mut [T] {
        cast_slice_mut(&mut self.lines[row * self.stride..][..self.stride])
    }
}

/// Sets `result` to `matrix` · `tile`.
#[inline(always)]
pub(crate) fn multiply<S: Simd, T: Float>(
    simd: S,
    matrix: Matrix<T>,
    tile: &Tile,
    result: &mut Tile,
) {
    assert_eq!(matrix.columns, tile.rows);
    result.reset::<T>(matrix.rows, tile.columns);
    let vectors = tile.columns.div_ceil(width::<S, T>());
    let at_once = if S::REGISTER_COUNT >= 32 { VECTORS } else { VECTORS - 1 };
    for first in (0..vectors).step_by(at_once) {
        let column = first * width::<S, T>();
        match at_once.min(vectors - first) {
            1 => multiply_columns::<S, T, 1>(simd, matrix, tile, column, result),
            2 => multiply_columns::<S, T, 2>(simd, matrix, tile, column, result),
            _ => multiply_columns::<S, T, VECTORS>(simd, matrix, tile, column, result),
        }
    }
}

/// Finds `COUNT` registers of every row of the result, from `column` on. A few rows at a time stay
/// in registers while the sum runs over the rows of the tile.
#[inline(always)]
fn multiply_columns<S: Simd, T: Float, const COUNT: usize>(
    simd: S,
    matrix: Matrix<T>,
    tile: &Tile,
    column: usize,
    result: &mut Tile,
) {
    let (width, zero) = (width::<S, T>(), T::splat(simd, T::zero()));
    let stride = tile.stride * size_of::<Lanes>() / size_of::<T>();
    let values: &[T] = cast_slice(&tile.lines[..tile.rows * tile.stride]);
    assert!(column + COUNT * width <= stride);
    for first in (0..matrix.rows).step_by(ROWS) {
        // Past the last row, that row is computed again and dropped.
        let mut starts = [0; ROWS];
        for (index, start) in starts.iter_mut().enumerate() {
            *start = (first + index).min(matrix.rows - 1) * matrix.row_stride;
        }
        let mut sums = [[zero; COUNT]; ROWS];
        for k in 0..matrix.columns {
            let mut row = [zero; COUNT];
            for (index, vector) in row.iter_mut().enumerate() {
                // SAFETY: the tile has a row for each k, and the assertion keeps this part within it.
                *vector = unsafe {
                    values
                        .as_ptr()
                        .add(k * stride + column + index * width)
                        .cast::<T::Vector<S>>()
                        .read_unaligned()
                };
            }
            for (sums, start) in sums.iter_mut().zip(starts) {
                // SAFETY: the row and the column are the matrix's own, and it holds every entry.
                let factor = T::splat(simd, unsafe {
                    *matrix.values.get_unchecked(start + k * matrix.column_stride)
                });
                for (sum, vector) in sums.iter_mut().zip(row) {
                    *sum = T::times_plus(simd, factor, vector, *sum);
                }
            }
        }
        for (offset, sums) in sums.into_iter().enumerate() {
            if first + offset < matrix.rows {
                let row = &mut result.padded_mut(first + offset)[column..][..COUNT * width];
                for (index, sum) in sums.into_iter().enumerate() {
                    store::<S, T>(row, index * width, sum);
                }
            }
        }
    }
}

/// Adds `left` · `right`ᵀ to `sums`, which is row-major. A long sum is thus rounded a tile at a time.
#[inline(always)]
pub(crate) fn add_products<S: Simd, T: Float>(
    simd: S,
    left: &Tile,
    right: &Tile,
    sums: &mut [f64],
) {
    assert!(left.columns == right.columns && sums.len() == left.rows * right.rows);
    let vectors = left.columns.div_ceil(width::<S, T>());
    let zero = T::splat(simd, T::zero());
    let panel = (PANEL_BYTES / (right.stride * size_of::<Lanes>()) + 1).next_multiple_of(ROWS);
    for start in (0..right.rows).step_by(panel) {
        for first_left in (0..left.rows).step_by(VECTORS) {
            let lefts = rows_from::<S, T, VECTORS>(left, first_left, vectors);
            for first_right in (start..right.rows.min(start + panel)).step_by(ROWS) {
                let rights = rows_from::<S, T, ROWS>(right, first_right, vectors);
                let mut products = [[zero; ROWS]; VECTORS];
                for index in 0..vectors {
                    for (column, right) in rights.into_iter().enumerate() {
                        for (products, left) in products.iter_mut().zip(lefts) {
                            products[column] =
                                T::times_plus(simd, left[index], right[index], products[column]);
                        }
                    }
                }
                for (offset, products) in products.into_iter().enumerate() {
                    if first_left + offset < left.rows {
                        let row = &mut sums[(first_left + offset) * right.rows..][..right.rows];
                        add_four(totals::<S, T>(simd, products), &mut row[first_right..]);
                    }
                }
            }
        }
    }
}

/// Adds four values to the first of the `sums`, or as many as there are sums.
#[inline(always)]
fn add_four<T: Float>(values: [T; 4], sums: &mut [f64]) {
    if let Some(four) = sums.first_chunk_mut::<4>() {
        for lane in 0..4 {
            four[lane] += values[lane].widened();
        }
    } else {
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value.widened());
    }
}

/// Views `COUNT` rows of a tile as registers. The tile's last row stands in for any row past its
/// end.
#[inline(always)]
fn rows_from<S: Simd, T: Float, const COUNT: usize>(
    tile: &Tile,
    first: usize,
    vectors: usize,
) -> [&[T::Vector<S>]; COUNT] {
    let mut rows: [&[T::Vector<S>]; COUNT] = [&[]; COUNT];
    for (index, row) in rows.iter_mut().enumerate() {
        *row = &cast_slice(tile.padded::<T>((first + index).min(tile.rows - 1)))[..vectors];
    }
    rows
}
