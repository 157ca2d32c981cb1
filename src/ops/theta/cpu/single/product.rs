//! The matrix product of the f32 kernel. Each of its entries is a vector of 8 orders, so one
//! product serves a whole block of orders.

use std::ops::{Add, Mul};

use pulp::Simd;

use crate::{
    ops::{
        runtime::cpu::{
            Float,
            vectors::{Pattern, shuffle},
        },
        theta::cpu::strip::Row,
    },
    recursion::{Lanes, ORDERS},
};

/// Rows of the result that are held in registers together.
pub(super) const HELD: usize = 4;
const WIDTH: usize = 2 * ORDERS;

/// The real and the imaginary part of each order side by side, as in a tensor: one cache line.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Singles([f32; WIDTH]);

impl Singles {
    /// Rounds the lanes to f32, and repeats each for the real and the imaginary part.
    #[inline(always)]
    pub fn twice(lanes: Lanes) -> Self {
        let mut rounded = [0.0; ORDERS];
        for (rounded, value) in rounded.iter_mut().zip(lanes.0) {
            *rounded = value as f32;
        }
        let [a, b, c, d, e, f, g, h] = rounded;
        Self([a, a, b, b, c, c, d, d, e, e, f, f, g, g, h, h])
    }

    #[inline(always)]
    fn part<S: Simd>(&self, part: usize) -> S::f32s {
        S::as_simd_f32s(&self.0).0[part]
    }

    #[inline(always)]
    fn set_part<S: Simd>(&mut self, part: usize, value: S::f32s) {
        S::as_mut_simd_f32s(&mut self.0).0[part] = value;
    }

    /// Reverses the orders, if `REVERSED`.
    #[inline(always)]
    fn orient<S: Simd, const REVERSED: bool>(self, simd: S) -> Self {
        let mut result = self;
        let width = S::F32_LANES;
        for part in 0..if REVERSED { WIDTH / width } else { 0 } {
            let both = [self.part::<S>(((WIDTH - 1 - part * width) ^ 1) / width); 2];
            result.set_part::<S>(part, shuffle::<S, f32>(simd, both, Pattern::ReversePairs));
        }
        result
    }

    /// a + b and a − b, where b is `other` times `before`, and the difference is times `after`.
    #[inline(always)]
    pub fn butterfly<S: Simd>(self, simd: S, other: Self, [before, after]: [Self; 2]) -> [Self; 2] {
        let mut result = [self; 2];
        for part in 0..WIDTH / S::F32_LANES {
            let a = self.part::<S>(part);
            let b = simd.mul_f32s(other.part::<S>(part), before.part::<S>(part));
            result[0].set_part::<S>(part, simd.add_f32s(a, b));
            result[1]
                .set_part::<S>(part, simd.mul_f32s(simd.sub_f32s(a, b), after.part::<S>(part)));
        }
        result
    }

    /// Adds 0 · each of `values`, a multiple of [`HELD`] in number. That is NaN if any of them is.
    #[inline(always)]
    pub fn add_nans<S: Simd>(&mut self, simd: S, values: &[Self]) {
        let zero = simd.splat_f32s(0.0);
        for part in 0..WIDTH / S::F32_LANES {
            let mut totals = [self.part::<S>(part), zero, zero, zero];
            for values in values.as_chunks::<HELD>().0 {
                for (total, value) in totals.iter_mut().zip(values) {
                    *total = simd.mul_add_e_f32s(value.part::<S>(part), zero, *total);
                }
            }
            let [a, b, c, d] = totals;
            self.set_part::<S>(part, simd.add_f32s(simd.add_f32s(a, b), simd.add_f32s(c, d)));
        }
    }
}

/// Only tensors of f32 may be read or written this way.
impl Row for Singles {
    const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    fn load<S: Simd, T: Float, const REVERSED: bool>(simd: S, values: &[[T; 2]; ORDERS]) -> Self {
        Self(bytemuck::pod_read_unaligned(bytemuck::cast_slice(values.as_flattened())))
            .orient::<S, REVERSED>(simd)
    }

    #[inline(always)]
    fn store<S: Simd, T: Float, const REVERSED: bool>(
        self,
        simd: S,
        values: &mut [[T; 2]; ORDERS],
    ) {
        bytemuck::cast_slice_mut(values.as_flattened_mut())
            .copy_from_slice(&self.orient::<S, REVERSED>(simd).0);
    }

    #[inline(always)]
    fn times(self, factors: Lanes) -> Self {
        self * Self::twice(factors)
    }

    #[inline(always)]
    fn clear(&mut self, lane: usize, part: usize) {
        self.0[2 * lane + part] = 0.0;
    }
}

macro_rules! elementwise {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Singles {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for index in 0..WIDTH {
                    self.0[index] = self.0[index].$method(other.0[index]);
                }
                self
            }
        }
    )*};
}
elementwise!(Add add, Mul mul);

/// For each column c and each i below [`HELD`], adds Σⱼ `table`(j, i) · `input`(c, j) to
/// `output`(c, i).
///
/// The sum over j starts from zero, so that a long sum is rounded in short pieces.
pub(super) struct Product<'a> {
    /// The factors, with one row for each term j.
    pub table: &'a [[Singles; HELD]],
    pub input: &'a [Singles],
    pub output: &'a mut [Singles],
    /// For each column, where it starts in the input and in the output.
    pub columns: &'a [[usize; 2]],
}

impl Product<'_> {
    #[inline(always)]
    pub fn add<S: Simd>(mut self, simd: S) {
        let rest = if S::REGISTER_COUNT >= 32 {
            self.add_columns::<S, 4>(simd, self.columns)
        } else {
            self.add_columns::<S, 2>(simd, self.columns)
        };
        self.add_columns::<S, 1>(simd, rest);
    }

    /// Takes the columns `COUNT` at a time, and returns those left over.
    #[inline(always)]
    fn add_columns<'c, S: Simd, const COUNT: usize>(
        &mut self,
        simd: S,
        columns: &'c [[usize; 2]],
    ) -> &'c [[usize; 2]] {
        let (whole, rest) = columns.as_chunks::<COUNT>();
        for columns in whole {
            let mut inputs = [&self.input[..0]; COUNT];
            for (input, [start, _]) in inputs.iter_mut().zip(columns) {
                *input = &self.input[*start..][..self.table.len()];
            }
            for part in 0..WIDTH / S::F32_LANES {
                let mut sums = [[simd.splat_f32s(0.0); HELD]; COUNT];
                for (j, row) in self.table.iter().enumerate() {
                    for (sums, input) in sums.iter_mut().zip(inputs) {
                        let value = input[j].part::<S>(part);
                        for (sum, factor) in sums.iter_mut().zip(row) {
                            *sum = simd.mul_add_e_f32s(factor.part::<S>(part), value, *sum);
                        }
                    }
                }
                for (sums, [_, start]) in sums.into_iter().zip(columns) {
                    for (sum, output) in sums.into_iter().zip(&mut self.output[*start..][..HELD]) {
                        output.set_part::<S>(part, simd.add_f32s(output.part::<S>(part), sum));
                    }
                }
            }
        }
        rest
    }
}
