//! What the composed forms share: a list of pairs as tensors. A sparse product is the plainest case.

use std::sync::Arc;

use burn::tensor::{IndexingUpdateOp, Int, Tensor, TensorData};

use crate::ops::{Direction, Local, LocalOp, Place, Sparse, apply_locally};

/// The device of a tensor, if it has kernels.
pub(super) fn local<const D: usize>(x: &Tensor<D>) -> Option<Local> {
    Place::of(&x.device()).ok()?.local()
}

/// Pairs along the last axis of tensors of rank 4.
pub(super) struct Pairs {
    pub centres: Tensor<1, Int>,
    pub samples: Tensor<1, Int>,
    count: usize,
}

impl Pairs {
    /// `list` has the centre and the sample of each pair, among `count` centres.
    pub fn new(list: impl Iterator<Item = [usize; 2]>, count: usize, beside: &Tensor<4>) -> Self {
        let (centres, samples): (Vec<i32>, Vec<i32>) =
            list.map(|[centre, sample]| (centre as i32, sample as i32)).unzip();
        let [centres, samples] = [centres, samples]
            .map(|indices| Tensor::from_data(indices.as_slice(), &beside.device()));
        Self { centres, samples, count }
    }

    /// `[1, 1, rows, pairs]`.
    pub fn constant(&self, values: Vec<f64>, beside: &Tensor<4>) -> Tensor<4> {
        let [pairs] = self.centres.dims();
        let shape = [1, 1, values.len() / pairs, pairs];
        Tensor::from_data(TensorData::new(values, shape), (&beside.device(), beside.dtype()))
    }

    /// The sum over each centre's pairs.
    pub fn sum(&self, terms: Tensor<4>) -> Tensor<4> {
        let [a, b, c, _] = terms.dims();
        let zeros = Tensor::zeros([a, b, c, self.count], (&terms.device(), terms.dtype()));
        zeros.select_assign(3, self.centres.clone(), terms, IndexingUpdateOp::Add)
    }
}

/// Applies `op` along the last axis, upwards.
pub(crate) fn sparse_product(op: &Arc<LocalOp<Sparse>>, x: Tensor<4>) -> Tensor<4> {
    let (matrix, [a, b, c, _]) = (op.on_cpu().0, x.dims());
    match local(&x) {
        Some(local) => {
            apply_locally(&local, op.clone(), x, Direction::Up, [a, b, c, matrix.sizes[1]])
        }
        None => composed(matrix, x),
    }
}

pub(super) fn composed(matrix: &Sparse, x: Tensor<4>) -> Tensor<4> {
    let pairs =
        Pairs::new(matrix.terms().map(|(row, source, _)| [row, source]), matrix.sizes[1], &x);
    let factors = pairs.constant(matrix.terms().map(|(.., factor)| factor).collect(), &x);
    pairs.sum(x.select(3, pairs.samples.clone()) * factors)
}
