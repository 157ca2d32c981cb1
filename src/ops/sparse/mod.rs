//! A sparse matrix that multiplies every item, such as that of a bilinear interpolation.
//!
//! Both directions gather, with one table each, so no two threads add to the same output. The cost
//! is one multiply-add for each entry and item.

mod cpu;
#[cfg(gpu)]
mod gpu;

use std::sync::Arc;

use burn::tensor::Tensor;

#[cfg(gpu)]
use crate::ops::runtime::GpuPart;
use crate::{
    ops::{
        neighbours::pairs::Pairs,
        runtime::{Direction, LinearOp, Op, Place},
    },
    util::{Buckets, Lazy},
};

/// A sparse matrix in compressed rows: the terms of each output in turn.
pub(crate) struct Rows {
    /// Where each output's terms start, and where the last ones end.
    pub starts: Vec<u32>,
    pub sources: Vec<u32>,
    pub factors: Vec<f64>,
}

/// Up: each sample above is a sum of a few samples below, each times a factor.
pub(crate) struct Sparse {
    /// The samples of an item below the op, and above it.
    pub sizes: [usize; 2],
    up: Rows,
    down: Lazy<Rows>,
}

impl Sparse {
    /// Builds the matrix from `rows`, which has the sources and the factors of each sample above.
    /// There must be fewer than 2³² terms.
    pub fn new<Row: IntoIterator<Item = (usize, f64)>>(
        below: usize,
        rows: impl Iterator<Item = Row>,
    ) -> Self {
        let mut up = Rows { starts: vec![0], sources: Vec::new(), factors: Vec::new() };
        for row in rows {
            for (source, factor) in row.into_iter().filter(|(_, factor)| *factor != 0.0) {
                up.sources.push(source as u32);
                up.factors.push(factor);
            }
            up.starts.push(up.sources.len() as u32);
        }
        Self { sizes: [below, up.starts.len() - 1], up, down: Lazy::default() }
    }

    /// The output, the source and the factor of each term on the way up.
    pub(crate) fn terms(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let Rows { starts, sources, factors } = &self.up;
        starts.windows(2).enumerate().flat_map(move |(row, ends)| {
            (ends[0] as usize..ends[1] as usize)
                .map(move |at| (row, sources[at] as usize, factors[at]))
        })
    }

    pub(crate) fn rows(&self, direction: Direction) -> &Rows {
        if direction == Direction::Up {
            return &self.up;
        }
        self.down.get_or_build(|| {
            // The transpose lists the same terms, sorted by their sources.
            let keys = self.up.sources.iter().map(|&source| source as usize);
            let mut buckets = Buckets::new(self.sizes[0], keys);
            let mut sources = vec![0; self.up.sources.len()];
            let mut factors = vec![0.0; self.up.sources.len()];
            for (row, source, factor) in self.terms() {
                let place = buckets.place(source);
                sources[place] = row as u32;
                factors[place] = factor;
            }
            Rows { starts: buckets.into_starts(), sources, factors }
        })
    }
}

impl LinearOp for Sparse {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }
}

/// Multiplies the last axis of `x` by the matrix. A server runs the composed form.
pub(crate) fn sparse_product(op: &Arc<Op<Sparse>>, x: Tensor<4>) -> Tensor<4> {
    let mut shape = x.dims();
    shape[3] = op.definition().sizes[1];
    match Place::with_kernels(&x.device()) {
        Some(_) => op.apply(x, Direction::Up, shape),
        None => composed(op.definition(), x),
    }
}

pub(super) fn composed(matrix: &Sparse, x: Tensor<4>) -> Tensor<4> {
    let pairs =
        Pairs::new(matrix.terms().map(|(row, source, _)| [row, source]), matrix.sizes[1], &x);
    let factors = pairs.constant(matrix.terms().map(|(.., factor)| factor).collect(), &x);
    pairs.sum(x.select(3, pairs.samples.clone()) * factors)
}
