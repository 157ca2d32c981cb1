//! Clears the ignored entries of coefficients, and multiplies each degree by a factor.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::{
    ops::{Cpu, CpuOp, DegreeScale, Direction, Triangle, apply_on_cpu, in_full_precision},
    util::Constant,
};

/// Factors within this ratio of 1 are safely within the range of f32.
const SAFE_RANGE: f64 = 1e30;

/// One factor for each degree, known in f64.
#[derive(Clone, Debug)]
pub(crate) struct DegreeFactors {
    values: Arc<[f64]>,
    /// Their product is the factors. There are two if one would leave the range of f32.
    tables: Vec<Constant>,
}

impl DegreeFactors {
    /// `factor`(ℓ) for each degree.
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

    /// What [`apply`](Self::apply) does, for a kernel that does more.
    pub fn scale(&self, factors: Option<&DegreeFactors>) -> DegreeScale {
        DegreeScale {
            triangle: self.triangle,
            factors: factors.map_or(&self.ones, |factors| &factors.values).clone(),
        }
    }

    /// Sets the ignored entries of `[items, 1, degrees, floats]` to zero, even where they are NaN,
    /// and multiplies the others by any factors.
    pub fn apply(&self, x: Tensor<4>, factors: Option<&DegreeFactors>) -> Tensor<4> {
        in_full_precision(x, |x| match (Cpu::of(&x.device()), x.dims()) {
            (Some(cpu), shape) => apply_on_cpu(
                cpu,
                Arc::new(CpuOp::new(self.scale(factors))),
                x,
                Direction::Up,
                shape,
            ),
            (None, _) => self.composed(x, factors),
        })
    }

    pub(super) fn composed(&self, x: Tensor<4>, factors: Option<&DegreeFactors>) -> Tensor<4> {
        let x = self.ignored.clear(x);
        if let Some(factors) = factors { factors.times(x) } else { x }
    }
}
