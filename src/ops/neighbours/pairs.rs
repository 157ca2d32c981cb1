//! Lists every pair of neighbours as tensors of indices, for the composed forms of convolution,
//! attention and the sparse product.

use burn::tensor::{IndexingUpdateOp, Int, Tensor, TensorData};

/// Pairs along the last axis of tensors of rank 4.
pub(crate) struct Pairs {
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

    /// Makes a tensor of `[1, 1, rows, pairs]` from `values`, on the device and in the type of
    /// `beside`.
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
