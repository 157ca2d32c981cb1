//! Dense matrices of modest size, which are built on the host in f64.

use std::ops::{Add, Mul};

/// A matrix on the host, as its rows.
#[derive(Clone, Debug)]
pub(crate) struct Matrix(pub Vec<Vec<f64>>);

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
        let product_row = |factors: &Vec<f64>| {
            let mut sums = vec![0.0; other.shape()[1]];
            for (factor, row) in factors.iter().zip(&other.0) {
                sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += factor * entry);
            }
            sums
        };
        Matrix(self.0.iter().map(product_row).collect())
    }
}

impl Mul<f64> for &Matrix {
    type Output = Matrix;

    fn mul(self, factor: f64) -> Matrix {
        Matrix::from_fn(self.shape(), |row, column| self.0[row][column] * factor)
    }
}
