//! Takes finished sums to the output, with the bias, the addend or the slope applied on the way.

use cubecl::prelude::*;

use super::{
    layout::{Assignment, Beside, BiasPlace, Position, ProductShape, Strides, Variant},
    registers, tensor_cores,
};
use crate::ops::runtime::{
    cpu::activation::Nonlinearity,
    gpu::{activation::shader::times_slope, complex::Four},
};

/// How many vectors of sums a thread finishes together. More would wait less often for the tensor beside the
/// output, but take registers.
pub const QUADS_AT_ONCE: usize = 4;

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

/// The row and the column of the matrix at which a thread's vector of sums with this `number` starts.
#[cube]
fn place_of(#[comptime] number: usize, work: &Assignment, #[comptime] v: Variant) -> Position {
    let in_tile = if comptime!(v.fragment.is_some()) {
        tensor_cores::result_place(number, v)
    } else {
        registers::result_place(number, v.tile)
    };
    Position { row: work.first_row + in_tile.row, column: work.first_column + in_tile.column }
}

/// Finishes the sums of four neighbouring columns. `others` are the values that stand beside them.
#[cube]
#[allow(clippy::too_many_arguments)]
fn finished<F: Float>(
    sums: Four<F>,
    others: Four<F>,
    row: usize,
    column: usize,
    bias: &[F],
    table: &[Four<F>],
    shape: &ProductShape,
    work: &Assignment,
    #[comptime] v: Variant,
) -> Four<F> {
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
        values.insert(0usize, values.extract(0usize) + select(is_first, bias[row], F::new(0.0)));
    }
    if comptime!(v.beside == Beside::Addend) {
        values += others;
    } else if comptime!(v.beside != Beside::Nothing) {
        let activation = comptime!(match v.beside {
            Beside::Slope(activation) => activation,
            Beside::Nothing | Beside::Addend => Nonlinearity::Identity,
        });
        #[unroll]
        for i in 0..4usize {
            let x = others.extract(i);
            values.insert(i, times_slope::<F>(values.extract(i), x, table, activation, v.series));
        }
    }
    values
}

/// Finishes and writes a thread's vectors of sums from the number `first` on.
///
/// The first of them has the lowest row and the lowest column. Any other that lies outside the matrix does the
/// first one again, since with a branch for each, a read would wait for the one before.
#[cube]
#[allow(clippy::too_many_arguments)]
pub fn finish_quads<F: Float, O: Float, N: Size>(
    sums: &Array<Four<F>>,
    #[comptime] first: usize,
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
    let lowest = place_of(first, work, v);
    if lowest.row < shape.rows && lowest.column < shape.columns {
        let start = work.start(of_output) + work.piece * shape.piece_stride;
        let mut values = Array::<Four<F>>::new(QUADS_AT_ONCE);
        let mut places = Array::<usize>::new(QUADS_AT_ONCE);
        let mut counts = Array::<usize>::new(QUADS_AT_ONCE);
        #[unroll]
        for turn in 0..QUADS_AT_ONCE {
            let place = place_of(comptime!(first + turn), work, v);
            let is_inside = place.row < shape.rows && place.column < shape.columns;
            let row = select(is_inside, place.row, lowest.row);
            let column = select(is_inside, place.column, lowest.column);
            places[turn] = start + row * of_output.row + column * of_output.column;
            counts[turn] = shape.columns - column;
            let mut others = Vector::<F, Const<4>>::new(F::new(0.0));
            if comptime!(v.beside != Beside::Nothing) {
                let at = work.start(of_beside) + row * of_beside.row + column * of_beside.column;
                others =
                    read_quad::<F, O, N>(beside, at, of_beside.column, counts[turn], v.is_aligned);
            }
            let quad = select(is_inside, sums[turn], sums[0]);
            values[turn] = finished::<F>(quad, others, row, column, bias, table, shape, work, v);
        }
        #[unroll]
        for turn in 0..QUADS_AT_ONCE {
            write_quad::<F, O, N>(
                output,
                values[turn],
                places[turn],
                of_output.column,
                counts[turn],
                v.is_aligned,
            );
        }
    }
}
