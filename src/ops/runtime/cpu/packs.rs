//! Arithmetic on many items at once, with one item in each SIMD lane.
//!
//! Some ops do the same irregular arithmetic on every item, such as a sparse sum or a recursion. Their
//! tensors have an item in each row. A kernel transposes a few rows into packs, each of which holds one
//! column of all those items. It then runs its arithmetic as if on scalars, and transposes the result back.

use std::{marker::PhantomData, ops::Range};

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::{
    float::Float,
    vectors::{Lane, interleave, load, out_of_line, store, width},
};
use crate::recursion::Lanes;

/// The registers in a pack. Three independent sums hide most of the latency of a multiply-add.
const REGISTERS: usize = 3;
/// The most lanes of a register, on any instruction set.
const MOST_LANES: usize = 16;
/// A number of items that fills whole packs on every instruction set, in f32 and in f64.
pub(crate) const WHOLE_PACKS: usize = REGISTERS * MOST_LANES;

/// One value for each of several items.
pub(crate) type Pack<S, T> = [<T as Lane>::Vector<S>; REGISTERS];

/// Room for packs, which any instruction set can use.
#[derive(Default)]
pub(crate) struct PackBuffer(Vec<Lanes>);

impl PackBuffer {
    /// Borrows `count` packs, which keep the values that they last had.
    #[inline(always)]
    pub fn packs<S: Simd, T: Float>(&mut self, count: usize) -> &mut [Pack<S, T>] {
        let lines = (count * size_of::<Pack<S, T>>()).div_ceil(size_of::<Lanes>());
        if self.0.len() < lines {
            self.0.resize(lines, Lanes::ZERO);
        }
        let registers: &mut [T::Vector<S>] = cast_slice_mut(&mut self.0);
        cast_slice_mut(&mut registers[..count * REGISTERS])
    }
}

/// The operations on packs of `T`, with the instructions of `S`.
#[derive(Clone, Copy)]
pub(crate) struct PackMath<S, T> {
    pub simd: S,
    float: PhantomData<T>,
}

/// Defines an operation on packs from the one of the same name on registers.
macro_rules! on_each_register {
    ($(#[$doc:meta])* $name:ident, $($operand:ident),*) => {
        $(#[$doc])*
        #[inline(always)]
        pub fn $name(self, $($operand: Pack<S, T>),*) -> Pack<S, T> {
            [
                T::$name(self.simd, $($operand[0]),*),
                T::$name(self.simd, $($operand[1]),*),
                T::$name(self.simd, $($operand[2]),*),
            ]
        }
    };
}

impl<S: Simd, T: Float> PackMath<S, T> {
    /// The number of items in a pack.
    pub const ITEMS: usize = REGISTERS * width::<S, T>();

    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { simd, float: PhantomData }
    }

    /// Gives every item the same value.
    #[inline(always)]
    pub fn splat(self, value: f64) -> Pack<S, T> {
        [T::splat(self.simd, T::round_from(value)); REGISTERS]
    }

    on_each_register!(plus, a, b);
    on_each_register!(minus, a, b);
    on_each_register!(times, a, b);
    on_each_register!(
        /// a · b + c.
        times_plus,
        a,
        b,
        c
    );

    /// The sum over the items.
    #[inline(always)]
    pub fn total(self, [a, b, c]: Pack<S, T>) -> f64 {
        T::total(self.simd, T::plus(self.simd, T::plus(self.simd, a, b), c)).widened()
    }

    /// A pack's value for each item.
    #[inline(always)]
    pub fn lanes(self, pack: &Pack<S, T>) -> &[T] {
        cast_slice(pack)
    }

    #[inline(always)]
    pub fn lanes_mut(self, pack: &mut Pack<S, T>) -> &mut [T] {
        cast_slice_mut(pack)
    }

    /// Reads the columns from `first` on into `packs`. `rows` has a row of `length` for each of at most
    /// [`ITEMS`](Self::ITEMS) items, and any lanes that are left over become zero.
    #[inline(always)]
    pub fn read(self, rows: &[T], length: usize, first: usize, packs: &mut [Pack<S, T>]) {
        let items = rows.len() / length;
        if items < Self::ITEMS {
            packs.fill(self.splat(0.0));
        }
        let sizes = [items, packs.len()];
        self.transpose(sizes, &rows[first..], length, cast_slice_mut(packs), Self::ITEMS);
    }

    /// Writes `packs` to the columns from `first` on, which undoes [`read`](Self::read).
    #[inline(always)]
    pub fn write(self, packs: &[Pack<S, T>], rows: &mut [T], length: usize, first: usize) {
        let sizes = [packs.len(), rows.len() / length];
        self.transpose(sizes, cast_slice(packs), Self::ITEMS, &mut rows[first..], length);
    }

    /// Transposes a matrix of this many rows and columns, in squares that are a register wide.
    #[inline(always)]
    fn transpose(
        self,
        sizes: [usize; 2],
        from: &[T],
        from_stride: usize,
        to: &mut [T],
        to_stride: usize,
    ) {
        out_of_line(
            self.simd,
            #[inline(always)]
            move || self.transpose_in_squares(sizes, from, from_stride, to, to_stride),
        );
    }

    #[inline(always)]
    fn transpose_in_squares(
        self,
        [rows, columns]: [usize; 2],
        from: &[T],
        from_stride: usize,
        to: &mut [T],
        to_stride: usize,
    ) {
        let side = width::<S, T>();
        if rows.min(columns) < side {
            for row in 0..rows {
                for (column, &value) in from[row * from_stride..][..columns].iter().enumerate() {
                    to[column * to_stride + row] = value;
                }
            }
            return;
        }
        // The long side is the inner loop, so that the tensor's own rows are passed in order. The last
        // square of each side overlaps the one before it.
        let is_wide = columns > rows;
        let [outer, inner] = if is_wide { [rows, columns] } else { [columns, rows] };
        for across in (0..outer).step_by(side) {
            let across = across.min(outer - side);
            for along in (0..inner).step_by(side) {
                let along = along.min(inner - side);
                let [row, column] = if is_wide { [across, along] } else { [along, across] };
                let square = &from[row * from_stride + column..];
                let image = &mut to[column * to_stride + row..];
                self.transpose_square(square, from_stride, image, to_stride);
            }
        }
    }

    #[inline(always)]
    fn transpose_square(self, from: &[T], from_stride: usize, to: &mut [T], to_stride: usize) {
        let side = width::<S, T>();
        let mut square = [T::splat(self.simd, T::zero()); MOST_LANES];
        for (row, register) in square[..side].iter_mut().enumerate() {
            *register = load::<S, T>(from, row * from_stride);
        }
        // Each round moves the top bit of an entry's row into its column, and the top bit of its column
        // into its row.
        for _ in 0..side.ilog2() {
            let before = square;
            for row in 0..side / 2 {
                [square[2 * row], square[2 * row + 1]] =
                    interleave::<S, T>(self.simd, [before[row], before[row + side / 2]]);
            }
        }
        for (row, &register) in square[..side].iter().enumerate() {
            store::<S, T>(to, row * to_stride, register);
        }
    }
}

/// Cuts a range into consecutive parts of at most `size`.
#[inline(always)]
pub(crate) fn parts_of(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    range.step_by(size).map(move |start| start..end.min(start + size))
}
