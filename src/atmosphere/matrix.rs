//! Small matrices over the layers: built on the host in f64, and applied to every column of a tensor.

use std::ops::{Add, Mul};

use burn::tensor::Tensor;

use crate::{
    ops::{self, Nonlinearity, PointwiseMap, PointwiseOperands, Precision, Recording},
    util::Constant,
};

/// A matrix on the host, as its rows.
#[derive(Clone, Debug)]
pub(super) struct Matrix(pub Vec<Vec<f64>>);

impl Matrix {
    pub fn from_fn([rows, columns]: [usize; 2], entry: impl Fn(usize, usize) -> f64) -> Self {
        Self((0..rows).map(|row| (0..columns).map(|column| entry(row, column)).collect()).collect())
    }

    pub fn diagonal(entries: &[f64]) -> Self {
        Self::from_fn(
            [entries.len(); 2],
            |row, column| if row == column { entries[row] } else { 0.0 },
        )
    }

    /// The matrix of one column.
    pub fn column(entries: &[f64]) -> Self {
        Self(entries.iter().map(|&entry| vec![entry]).collect())
    }

    pub fn shape(&self) -> [usize; 2] {
        [self.0.len(), self.0[0].len()]
    }

    /// The inverse, by Gauss–Jordan elimination with the largest pivot of each column.
    pub fn inverse(&self) -> Self {
        let size = self.0.len();
        let identity = Self::diagonal(&vec![1.0; size]);
        let mut rows: Vec<_> =
            self.0.iter().zip(identity.0).map(|(row, unit)| [&row[..], &unit].concat()).collect();
        for column in 0..size {
            let magnitude = |row: usize| rows[row][column].abs();
            let best = (column..size).max_by(|&a, &b| magnitude(a).total_cmp(&magnitude(b)));
            rows.swap(column, best.expect("the column has a row left"));
            let pivot: Vec<f64> =
                rows[column].iter().map(|entry| entry / rows[column][column]).collect();
            for row in &mut rows {
                let factor = row[column];
                row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
            }
            rows[column] = pivot;
        }
        Self(rows.into_iter().map(|row| row[size..].to_vec()).collect())
    }
}

impl Add for &Matrix {
    type Output = Matrix;

    fn add(self, other: Self) -> Matrix {
        Matrix::from_fn(self.shape(), |row, column| self.0[row][column] + other.0[row][column])
    }
}

impl Mul for &Matrix {
    type Output = Matrix;

    fn mul(self, other: Self) -> Matrix {
        let entry = |row: usize, column: usize| {
            self.0[row].iter().zip(&other.0).map(|(left, right)| left * right[column]).sum()
        };
        Matrix::from_fn([self.shape()[0], other.shape()[1]], entry)
    }
}

impl Mul<f64> for &Matrix {
    type Output = Matrix;

    fn mul(self, factor: f64) -> Matrix {
        Matrix::from_fn(self.shape(), |row, column| self.0[row][column] * factor)
    }
}

/// A matrix that acts on the layers of `[batch, layers, .., ..]`, whether those hold samples or coefficients.
///
/// Its backward pass is the product with its transpose, so autodiff saves nothing for it.
#[derive(Clone, Debug)]
pub(super) struct ColumnMap {
    matrix: Constant,
    transpose: Constant,
}

impl From<Matrix> for ColumnMap {
    fn from(matrix: Matrix) -> Self {
        let [rows, columns] = matrix.shape();
        let transpose = Matrix::from_fn([columns, rows], |row, column| matrix.0[column][row]);
        Self {
            matrix: Constant::new([1, rows, columns], move || matrix.0.concat()),
            transpose: Constant::new([1, columns, rows], move || transpose.0.concat()),
        }
    }
}

impl ColumnMap {
    pub fn times(&self, layers: Tensor<4>) -> Tensor<4> {
        self.apply(layers, None)
    }

    /// The product plus `addend`, which takes no pass of its own.
    pub fn times_plus(&self, layers: Tensor<4>, addend: Tensor<4>) -> Tensor<4> {
        self.apply(layers, Some(addend))
    }

    fn apply(&self, layers: Tensor<4>, addend: Option<Tensor<4>>) -> Tensor<4> {
        let mut recording = Recording::default();
        let (layers, layers_slot) = recording.input(layers);
        let (addend, addend_slot) = addend.map(|addend| recording.input(addend)).unzip();
        let transpose = self.transpose.clone();
        recording.finish(product(&self.matrix, layers, addend), move |gradient, inputs| {
            inputs.set(layers_slot, || product(&transpose, gradient.clone(), None));
            if let Some(slot) = addend_slot {
                inputs.set(slot, || gradient);
            }
        })
    }
}

/// Multiplies with the kernel of a pointwise layer, whose channels are the layers here.
fn product(matrix: &Constant, layers: Tensor<4>, addend: Option<Tensor<4>>) -> Tensor<4> {
    let weights = matrix.beside(&layers);
    let [_, _, outputs, inputs] = weights.dims();
    let [batch, _, rows, columns] = layers.dims();
    let map = PointwiseMap {
        nonlinearity: Nonlinearity::Identity,
        precision: Precision::Exact,
        dtype: layers.dtype(),
    };
    let product = map.apply(PointwiseOperands {
        x: ops::reshape_for_kernel(layers, [batch, inputs, rows * columns]),
        weights: weights.reshape([outputs, inputs]),
        bias: None,
        addend: addend
            .map(|addend| ops::reshape_for_kernel(addend, [batch, outputs, rows * columns])),
    });
    ops::reshape_for_kernel(product, [batch, outputs, rows, columns])
}

/// A value for each layer, which broadcasts against `[batch, layers, .., ..]`.
pub(super) fn by_layer(values: Vec<f64>) -> Constant {
    Constant::new([values.len(), 1, 1], move || values.clone())
}
