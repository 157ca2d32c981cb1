//! Moving each order from one equiangular grid to another, as one op.

use std::ops::Range;

use crate::grid::Circle;

/// Up: from the rings of `inner` to those of `outer`, through each order's Fourier series in θ.
///
/// An item is `[spins, rings, columns]` complex numbers on either side.
#[derive(Debug)]
pub(crate) struct ThetaResample {
    pub inner: Circle,
    pub outer: Circle,
    /// The highest frequency on the inner side.
    pub highest: usize,
    /// Without it, this is plain interpolation.
    pub quadrature: Option<Quadrature>,
    /// The lengths of the runs of neighbouring orders that make up the columns.
    pub runs: Vec<usize>,
    /// For each spin and column, whether it changes sign over the pole. It alternates along a run.
    pub odd: Vec<bool>,
}

/// The product with |sin θ| that makes a plain sum over the inner rings exact.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Quadrature {
    /// The circle on which to multiply.
    pub fine: Circle,
    /// A factor for each outer ring's weight.
    pub weight: f64,
}

impl ThetaResample {
    pub fn columns(&self) -> usize {
        self.runs.iter().sum()
    }

    /// The columns in blocks of at most `size`, each within one run.
    pub fn blocks(&self, size: usize) -> Vec<Range<usize>> {
        let (mut start, mut blocks) = (0, Vec::new());
        for run in &self.runs {
            let end = start + run;
            blocks.extend((start..end).step_by(size).map(|first| first..end.min(first + size)));
            start = end;
        }
        blocks
    }
}
