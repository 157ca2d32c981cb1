//! Takes finished sums to the output, with the bias, the addend or the slope applied on the way.

use cubecl::prelude::*;

use super::layout::{Assignment, Beside, BiasPlace, ProductShape, Strides, Variant};
use crate::ops::runtime::{
    cpu::activation::Nonlinearity,
    gpu::{activation::shader::times_slope, complex::Four},
};

/// Reads four values that lie `stride` apart. Only the first `count` exist, and the last of them stands
/// in for any others.
#[cube]
fn read_quad<F: Float, O: Float, N: Size>(
    buffer: &[Vector<O, N>],
    at: usize,
    stride: usize,
    count: usize,
    #[comptime] is_aligned: bool,
) -> Four<F> {
    let mut values = Vector::<F, Const<4>>::new(F::new(0.0));
    if is_aligned {
        let stored = buffer[at / 4];
        #[unroll]
        for i in 0..4usize {
            values.insert(i, F::cast_from(stored.extract(i)));
        }
    } else {
        #[unroll]
        for i in 0..4usize {
            let stored = buffer[at + min(i, count - 1) * stride];
            values.insert(i, F::cast_from(stored.extract(0usize)));
        }
    }
    values
}

/// Writes the first `count` of four values, `stride` apart. An aligned buffer takes all four at once.
#[cube]
pub fn write_quad<F: Float, O: Float, N: Size>(
    buffer: &mut [Vector<O, N>],
    values: Four<F>,
    at: usize,
    stride: usize,
    count: usize,
    #[comptime] is_aligned: bool,
) {
    if is_aligned {
        let mut stored = Vector::<O, N>::new(O::new(0.0));
        #[unroll]
        for i in 0..4usize {
            stored.insert(i, O::cast_from(values.extract(i)));
        }
        buffer[at / 4] = stored;
    } else {
        #[unroll]
        for i in 0..4usize {
            if i < count {
                buffer[at + i * stride] = Vector::<O, N>::new(O::cast_from(values.extract(i)));
            }
        }
    }
}

/// Finishes the sums of four neighbouring columns, which start at this row and column of the tile.
#[cube]
#[allow(clippy::too_many_arguments)]
pub fn finish_quad<F: Float, O: Float, N: Size>(
    sums: Four<F>,
    row_in_tile: usize,
    column_in_tile: usize,
    output: &mut [Vector<O, N>],
    beside: &[Vector<O, N>],
    bias: &[F],
    table: &[Four<F>],
    of_output: &Strides,
    of_beside: &Strides,
    shape: &ProductShape,
    work: &Assignment,
    #[comptime] v: Variant,
) {
    let row = work.first_row + row_in_tile;
    let column = work.first_column + column_in_tile;
    if row < shape.rows && column < shape.columns {
        let count = shape.columns - column;
        let mut values = sums;
        #[unroll]
        for i in 0..4usize {
            values.insert(i, select(column + i < work.used_columns, sums.extract(i), F::new(0.0)));
        }
        if comptime!(v.bias == BiasPlace::WholeRows) {
            values += Vector::<F, Const<4>>::new(bias[work.inner * shape.rows + row]);
        }
        if comptime!(v.bias == BiasPlace::FirstEntries) {
            let is_first = work.inner == 0 && column == 0;
            values
                .insert(0usize, values.extract(0usize) + select(is_first, bias[row], F::new(0.0)));
        }
        if comptime!(v.beside != Beside::Nothing) {
            let at = work.start(of_beside) + row * of_beside.row + column * of_beside.column;
            let others = read_quad::<F, O, N>(beside, at, of_beside.column, count, v.is_aligned);
            if comptime!(v.beside == Beside::Addend) {
                values += others;
            } else {
                let activation = comptime!(match v.beside {
                    Beside::Slope(activation) => activation,
                    Beside::Nothing | Beside::Addend => Nonlinearity::Identity,
                });
                #[unroll]
                for i in 0..4usize {
                    let x = others.extract(i);
                    let value = times_slope::<F>(values.extract(i), x, table, activation, v.series);
                    values.insert(i, value);
                }
            }
        }
        let start = work.start(of_output) + work.piece * shape.piece_stride;
        let at = start + row * of_output.row + column * of_output.column;
        write_quad::<F, O, N>(output, values, at, of_output.column, count, v.is_aligned);
    }
}
