//! Clears the entries of coefficients that the conventions ignore, and multiplies each degree by a
//! factor. Filters and derivatives are made of this.

mod cpu;

use std::{ops::Range, sync::Arc};

use burn::tensor::Tensor;

use crate::{
    ops::runtime::{Cpu, Direction, LinearOp, Op, in_full_precision},
    util::{Constant, Ends, pad_or_crop},
};

/// The shape of `[degrees, columns]` coefficients, and which of their entries are not ignored.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Triangle {
    pub degrees: usize,
    /// The order limit M.
    pub orders: usize,
    pub lowest_degree: usize,
    /// Whether only m ≥ 0 is held, and the imaginary part at m = 0 ignored.
    pub real: bool,
}

impl Triangle {
    /// The column of m = 0.
    pub fn centre(&self) -> usize {
        if self.real { 0 } else { self.orders - 1 }
    }

    pub fn columns(&self) -> usize {
        self.centre() + self.orders
    }

    /// Cuts the last two axes of some coefficients to this size, or pads them with zeros.
    pub fn resize<const D: usize>(&self, floats: Tensor<D>) -> Tensor<D> {
        let ends = if self.real { Ends::Last } else { Ends::Both };
        let floats = pad_or_crop(floats, D - 2, self.degrees, Ends::Last);
        pad_or_crop(floats, D - 1, 2 * self.columns(), ends)
    }

    /// The columns of one degree that are not ignored.
    pub fn kept(&self, degree: usize) -> Range<usize> {
        if degree < self.lowest_degree {
            return 0..0;
        }
        self.centre().saturating_sub(degree)..self.columns().min(self.centre() + degree + 1)
    }
}

/// Multiplies each degree by its factor, and sets the ignored entries to zero. It is symmetric.
#[derive(Clone, Debug)]
pub(crate) struct DegreeScale {
    pub triangle: Triangle,
    pub factors: Arc<[f64]>,
}

impl LinearOp for DegreeScale {}

/// Factors within this ratio of 1 are safely within the range of f32.
const SAFE_RANGE: f64 = 1e30;

/// One factor for each degree, known in f64.
#[derive(Clone, Debug)]
pub(crate) struct DegreeFactors {
    values: Arc<[f64]>,
    /// The factors for Burn's ops. If they could leave the range of f32, they are split into two
    /// tables whose product they are.
    tables: Vec<Constant>,
}

impl DegreeFactors {
    /// Tabulates `factor`(ℓ) for each degree.
    pub fn new(degrees: usize, factor: impl Fn(f64) -> f64) -> Self {
        let values: Arc<[f64]> = (0..degrees).map(|l| factor(l as f64)).collect();
        let table = |part: fn(f64) -> f64| {
            let values = values.clone();
            Constant::by_degree(degrees, move |l| part(values[l as usize]))
        };
        let is_safe =
            |value: &f64| *value == 0.0 || (1.0 / SAFE_RANGE..SAFE_RANGE).contains(&value.abs());
        let tables = if values.iter().all(is_safe) {
            vec![table(|value| value)]
        } else {
            vec![
                table(|value| value.abs().sqrt()),
                table(|value| value.abs().sqrt().copysign(value)),
            ]
        };
        Self { values, tables }
    }

    /// The factors `gain` · √((ℓ−s)(ℓ+s+1)), by which ð raises the spin s. Those of ð̄ take −s and −`gain`.
    pub fn of_spin_shift(degrees: usize, s: f64, gain: f64) -> Self {
        Self::new(degrees, |l| gain * ((l - s) * (l + s + 1.0)).max(0.0).sqrt())
    }

    /// Multiplies `[items, 1, degrees, floats]` in f32 or f64, with Burn's ops.
    pub fn times(&self, x: Tensor<4>) -> Tensor<4> {
        self.tables.iter().fold(x, |x, table| table.beside(&x) * x)
    }
}

/// The entries of one shape of coefficients that are ignored.
#[derive(Clone, Debug)]
pub(crate) struct Mask {
    triangle: Triangle,
    ignored: Constant,
    ones: Arc<[f64]>,
}

impl Mask {
    pub fn new(triangle: Triangle) -> Self {
        let Triangle { degrees, orders, lowest_degree, real } = triangle;
        let columns = -(triangle.centre() as i64)..orders as i64;
        let ignored = Constant::ignored(vec![lowest_degree], degrees, columns, real);
        Self { triangle, ignored, ones: vec![1.0; degrees].into() }
    }

    /// The op that [`apply`](Self::apply) runs, for a kernel that does more in the same pass.
    pub fn scale(&self, factors: Option<&DegreeFactors>) -> DegreeScale {
        DegreeScale {
            triangle: self.triangle,
            factors: factors.map_or(&self.ones, |factors| &factors.values).clone(),
        }
    }

    /// Sets the ignored entries of `[items, 1, degrees, floats]` to zero, even where they are NaN,
    /// and multiplies the others by any factors.
    pub fn apply(&self, x: Tensor<4>, factors: Option<&DegreeFactors>) -> Tensor<4> {
        in_full_precision(x, |x| {
            if Cpu::of(&x.device()).is_none() {
                return self.composed(x, factors);
            }
            let shape = x.dims();
            Op::new(self.scale(factors)).apply(x, Direction::Up, shape)
        })
    }

    pub(crate) fn composed(&self, x: Tensor<4>, factors: Option<&DegreeFactors>) -> Tensor<4> {
        let x = self.ignored.clear(x);
        if let Some(factors) = factors { factors.times(x) } else { x }
    }
}
