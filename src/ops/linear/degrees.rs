//! A factor for each degree, on the entries that the conventions do not ignore.

use std::{ops::Range, sync::Arc};

/// The entries of `[degrees, columns]` coefficients that count.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Triangle {
    pub degrees: usize,
    /// M.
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

    /// The columns that count in one degree.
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
