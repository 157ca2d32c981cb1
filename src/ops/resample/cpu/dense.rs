//! Resampling as matrix products, between two grids that are symmetric about the equator.
//!
//! The map depends on an order only through its parity over the pole, and it takes a part that is
//! even or odd about the equator to another such part. So it is four matrices of half the size each
//! way. A task takes some columns of one plane, and folds their rings into a tile for each matrix.
//! That costs a quarter of a multiply-add for each pair of an inner and an outer ring, and each
//! part.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::series::{self, Circles};
use crate::ops::{
    resample::ThetaResample,
    runtime::{
        Direction,
        cpu::{
            Float,
            blocks::{Block, Blocks, cuts_of},
            matrix::{Matrix, Tile, multiply},
            memory::prefetch,
            vectors::{Pattern, load, shuffle, store, width},
            workers::for_each_task,
        },
    },
};

/// Bytes of each row in a task. More use a fetched row better, but the tiles must fit the cache.
const ROW_BYTES: usize = 768;
/// How many rows ahead of its use a row is fetched.
const AHEAD: usize = 3;

/// The matrices, indexed by direction, by parity over the pole, and then by the even and the odd
/// part about the equator.
pub(super) struct FoldedMatrices<T>([[[Vec<T>; 2]; 2]; 2]);

impl<T: Float> FoldedMatrices<T> {
    /// Finds the matrices by resampling a unit value on each inner ring in turn, through the FFTs
    /// in f64.
    pub fn new(arch: Arch, op: &ThetaResample) -> Self {
        let inner = op.inner.rings();
        let outer = op.outer.rings();
        let both_parities =
            ThetaResample { runs: vec![2], odd: vec![false, true], polar: vec![false; 2], ..*op };
        let mut units = vec![0.0; 4 * inner * inner];
        let mut images = vec![0.0; 4 * inner * outer];
        for ring in 0..inner {
            units[4 * ring * (inner + 1)..][..4].copy_from_slice(&[1.0, 0.0, 1.0, 0.0]);
        }
        series::apply::<f64>(
            arch,
            &both_parities,
            &Circles::new(op),
            None,
            Direction::Up,
            &units,
            &mut images,
        );
        let fold = |direction: Direction, parity: usize, sign: f64| {
            let [rows, columns] =
                if direction == Direction::Up { [outer, inner] } else { [inner, outer] };
            let entry = |row: usize, column: usize| {
                let place = if direction == Direction::Up {
                    column * outer + row
                } else {
                    row * outer + column
                };
                images[4 * place + 2 * parity]
            };
            let folded = |index: usize| {
                let row = index / columns.div_ceil(2);
                let column = index % columns.div_ceil(2);
                // Folding adds a ring on the equator to itself, so its entry is halved.
                let share = if 2 * column + 1 == columns { 0.25 } else { 0.5 };
                T::round_from(
                    share * (entry(row, column) + sign * entry(row, columns - 1 - column)),
                )
            };
            (0..rows.div_ceil(2) * columns.div_ceil(2)).map(folded).collect()
        };
        Self(
            [Direction::Up, Direction::Down]
                .map(|way| [0, 1].map(|parity| [1.0, -1.0].map(|sign| fold(way, parity, sign)))),
        )
    }
}

pub(super) fn apply<T: Float>(
    arch: Arch,
    op: &ThetaResample,
    matrices: &FoldedMatrices<T>,
    direction: Direction,
    input: &[T],
    output: &mut [T],
) {
    let [from, to] =
        if direction == Direction::Up { [op.inner, op.outer] } else { [op.outer, op.inner] }
            .map(|circle| circle.rings());
    let columns = op.columns();
    let blocks = op.blocks(ROW_BYTES / (2 * size_of::<T>()));
    let planes = input.len() / (2 * from * columns);
    let output = Blocks::with_cuts(output, 2 * columns, to, cuts_of(&blocks, 2));
    for_each_task([planes, blocks.len()], input.len() * (32 + to) / 32, |scratch, plane, block| {
        let output = output.take(plane, block);
        let block = blocks[block].clone();
        let [even, odd] = &matrices.0[direction as usize];
        let matrices = if op.odd[(plane * columns + block.start) % op.odd.len()] {
            [odd, even]
        } else {
            [even, odd]
        };
        let floats = 2 * block.start..2 * block.end;
        arch.dispatch(FoldedBlock {
            matrices,
            from,
            to,
            plane,
            stride: 2 * columns,
            floats,
            input,
            output,
            scratch,
        });
    });
}

/// The tiles of a task. The first index is 0 for the block's first, third and further odd columns,
/// and 1 for the others. The second index is 0 for the even part, and 1 for the odd part.
#[derive(Default)]
struct Scratch {
    inputs: [[Tile; 2]; 2],
    outputs: [[Tile; 2]; 2],
}

struct FoldedBlock<'a, T> {
    matrices: [&'a [Vec<T>; 2]; 2],
    /// The rings of the input, and of the output.
    from: usize,
    to: usize,
    plane: usize,
    /// The floats in a whole row of the tensors.
    stride: usize,
    /// The floats of each row that belong to this task.
    floats: Range<usize>,
    input: &'a [T],
    output: Block<'a, T>,
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for FoldedBlock<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { from, to, plane, stride, floats, input, mut output, .. } = self;
        let Scratch { inputs, outputs } = self.scratch;
        let length = floats.len();
        let start = |ring: usize| (plane * from + ring) * stride + floats.start;
        // Asks for the rows that the loops below will reach next, from the north and from the south.
        let fetch = |first_row: *const T, rings: usize, ring: usize| {
            for ring in [ring + AHEAD, (rings - 1 - ring).saturating_sub(AHEAD)] {
                for float in (0..length).step_by(64 / size_of::<T>()) {
                    prefetch(first_row.wrapping_add(ring * stride + float));
                }
            }
        };

        // Fold each ring and its mirror image into their sum and their difference.
        for tile in inputs.as_flattened_mut() {
            tile.reset::<T>(from.div_ceil(2), 2 * length.div_ceil(4));
        }
        for ring in 0..from.div_ceil(2) {
            fetch(input[start(0)..].as_ptr(), from, ring);
            let north = &input[start(ring)..][..length];
            let south = &input[start(from - 1 - ring)..][..length];
            let [[a, b], [c, d]] = inputs;
            fold(
                simd,
                north,
                south,
                [[a.row_mut(ring), b.row_mut(ring)], [c.row_mut(ring), d.row_mut(ring)]],
            );
        }
        // Multiply each of the four tiles by its matrix.
        for (index, (input, output)) in
            inputs.as_flattened().iter().zip(outputs.as_flattened_mut()).enumerate()
        {
            let matrix = Matrix::row_major(
                &self.matrices[index / 2][index % 2],
                to.div_ceil(2),
                from.div_ceil(2),
            );
            multiply(simd, matrix, input, output);
        }
        // Unfold the products into each output ring and its mirror image.
        for ring in 0..to.div_ceil(2) {
            fetch(output.address(0), to, ring);
            let [[a, b], [c, d]] = &*outputs;
            for (target, sign) in [(to - 1 - ring, -T::one()), (ring, T::one())] {
                let row = output.row(target);
                unfold(simd, [[a.row(ring), b.row(ring)], [c.row(ring), d.row(ring)]], sign, row);
            }
        }
    }
}

/// Writes the sums and the differences of two rows. Their complex numbers go to the two pairs of
/// `rows` by turns.
#[inline(always)]
fn fold<S: Simd, T: Float>(simd: S, north: &[T], south: &[T], mut rows: [[&mut [T]; 2]; 2]) {
    let (width, whole) = (width::<S, T>(), in_registers::<S, T>(north.len()));
    for first in (0..whole).step_by(2 * width) {
        let north = [load::<S, T>(north, first), load::<S, T>(north, first + width)];
        let south = [load::<S, T>(south, first), load::<S, T>(south, first + width)];
        for (index, [sums, differences]) in rows.iter_mut().enumerate() {
            let pattern = Pattern::DeinterleavePairs { odd: index == 1 };
            let (north, south) =
                (shuffle::<S, T>(simd, north, pattern), shuffle::<S, T>(simd, south, pattern));
            store::<S, T>(sums, first / 2, T::plus(simd, north, south));
            store::<S, T>(differences, first / 2, T::minus(simd, north, south));
        }
    }
    for float in whole..north.len().next_multiple_of(4) {
        let [north, south] = [north, south].map(|row| row.get(float).copied().unwrap_or(T::zero()));
        let [sums, differences] = &mut rows[float / 2 % 2];
        let place = float / 4 * 2 + float % 2;
        (sums[place], differences[place]) = (north + south, north - south);
    }
}

/// Sets `row` to the even parts plus `sign` times the odd ones, with the columns back in order.
#[inline(always)]
fn unfold<S: Simd, T: Float>(simd: S, rows: [[&[T]; 2]; 2], sign: T, row: &mut [T]) {
    let (width, whole, signs) =
        (width::<S, T>(), in_registers::<S, T>(row.len()), T::splat(simd, sign));
    for first in (0..whole).step_by(2 * width) {
        let mut both = [signs; 2];
        for (sum, [even, odd]) in both.iter_mut().zip(rows) {
            *sum = T::times_plus(
                simd,
                signs,
                load::<S, T>(odd, first / 2),
                load::<S, T>(even, first / 2),
            );
        }
        store::<S, T>(
            row,
            first,
            shuffle::<S, T>(simd, both, Pattern::InterleavePairs { second: false }),
        );
        store::<S, T>(
            row,
            first + width,
            shuffle::<S, T>(simd, both, Pattern::InterleavePairs { second: true }),
        );
    }
    for (float, value) in row.iter_mut().enumerate().skip(whole) {
        let [even, odd] = rows[float / 2 % 2];
        let place = float / 4 * 2 + float % 2;
        *value = even[place] + sign * odd[place];
    }
}

/// How many of some floats fill pairs of registers, if a register holds a complex number at all.
#[inline(always)]
fn in_registers<S: Simd, T: Float>(floats: usize) -> usize {
    let width = width::<S, T>();
    if width < 2 { 0 } else { floats / (2 * width) * 2 * width }
}
