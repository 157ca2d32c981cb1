//! A small, constant matrix that multiplies the levels of every column of a tensor.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::{
    ops::{
        mixed_precision::Precision,
        pointwise::{Operands, PointwiseMap},
        runtime::{
            Recording,
            cpu::{Float, activation::Nonlinearity},
            transpose::reshape_for_kernel,
        },
    },
    util::Constant,
};

/// The bytes of one level that are summed together. They fill eight of AVX2's registers, which is enough
/// to hide the wait for each addition.
pub(super) const RUN_BYTES: usize = 256;

/// A matrix that acts on the second axis of `[batch, levels, ..]`. It is cheap to clone.
///
/// Its backward pass is the product with its transpose, so autodiff saves nothing for it.
#[derive(Clone)]
pub(crate) struct ColumnMap(Arc<[Entries; 2]>);

/// The matrix or its transpose.
struct Entries {
    dense: Constant,
    /// For each row, the columns whose entries are not zero, with those entries.
    sparse: Vec<Vec<(usize, f64)>>,
}

impl Entries {
    fn new(rows: Vec<Vec<f64>>) -> Self {
        let not_zero = |row: &Vec<f64>| {
            row.iter().copied().enumerate().filter(|(_, entry)| *entry != 0.0).collect()
        };
        let sparse = rows.iter().map(not_zero).collect();
        Self { sparse, dense: Constant::new([1, rows.len(), rows[0].len()], move || rows.concat()) }
    }

    /// Multiplies with the kernel of a pointwise layer, whose channels are the levels here.
    fn times<const D: usize>(&self, levels: Tensor<D>, addend: Option<Tensor<D>>) -> Tensor<D> {
        let weights = self.dense.beside(&levels);
        let [_, _, outputs, inputs] = weights.dims();
        let mut shape = levels.dims();
        let samples = shape[2..].iter().product();
        shape[1] = outputs;
        let map = PointwiseMap {
            nonlinearity: Nonlinearity::Identity,
            precision: Precision::Exact,
            dtype: levels.dtype(),
        };
        let product = map.apply(Operands {
            x: reshape_for_kernel(levels, [shape[0], inputs, samples]),
            weights: weights.reshape([outputs, inputs]),
            bias: None,
            addend: addend.map(|addend| reshape_for_kernel(addend, [shape[0], outputs, samples])),
        });
        reshape_for_kernel(product, shape)
    }
}

impl ColumnMap {
    /// Takes the rows of a matrix that is not empty.
    pub fn new(rows: &[Vec<f64>]) -> Self {
        let column = |number: usize| rows.iter().map(|row| row[number]).collect();
        Self(Arc::new([rows.to_vec(), (0..rows[0].len()).map(column).collect()].map(Entries::new)))
    }

    /// The rows and the columns of the matrix.
    pub(super) fn shape(&self) -> [usize; 2] {
        self.0.each_ref().map(|entries| entries.sparse.len())
    }

    /// The product with a tensor in f32 or f64 that is not empty.
    pub fn times<const D: usize>(&self, levels: Tensor<D>) -> Tensor<D> {
        self.apply(levels, None)
    }

    /// The product plus `addend`, which takes no pass of its own.
    pub fn times_plus<const D: usize>(&self, levels: Tensor<D>, addend: Tensor<D>) -> Tensor<D> {
        self.apply(levels, Some(addend))
    }

    fn apply<const D: usize>(&self, levels: Tensor<D>, addend: Option<Tensor<D>>) -> Tensor<D> {
        let mut recording = Recording::default();
        let (levels, levels_slot) = recording.input(levels);
        let (addend, addend_slot) = addend.map(|addend| recording.input(addend)).unzip();
        let both = self.0.clone();
        recording.finish(self.0[0].times(levels, addend), move |gradient, inputs| {
            inputs.set(levels_slot, || both[1].times(gradient.clone(), None));
            if let Some(slot) = addend_slot {
                inputs.set(slot, || gradient);
            }
        })
    }

    /// Multiplies a strip that holds one level after another, each a whole number of [`RUN_BYTES`] long. The
    /// matrix is square. Its zeros cost nothing, so a difference between levels is as cheap as a sum.
    #[inline(always)]
    pub(super) fn times_strip<T: Float>(
        &self,
        is_transposed: bool,
        source: &[T],
        result: &mut [T],
    ) {
        let rows = &self.0[usize::from(is_transposed)].sparse;
        let width = result.len() / rows.len();
        let run = RUN_BYTES / size_of::<T>();
        for (row, level) in rows.iter().zip(result.chunks_exact_mut(width)) {
            for (first, values) in (0..).step_by(run).zip(level.chunks_exact_mut(run)) {
                let mut sums = [T::zero(); RUN_BYTES / size_of::<f32>()];
                for &(column, entry) in row {
                    let entry = T::round_from(entry);
                    for (sum, &term) in
                        sums[..run].iter_mut().zip(&source[column * width + first..][..run])
                    {
                        *sum = *sum + entry * term;
                    }
                }
                values.copy_from_slice(&sums[..run]);
            }
        }
    }
}
