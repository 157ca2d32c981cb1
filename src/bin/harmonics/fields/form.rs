//! One field, and what all fields of a file share.

use burn::tensor::DType;
use burn_harmonics::io::{Column, HealpixMap};

use super::arrangement::Arrangement;
use crate::sampling::Sampled;

#[derive(Clone, Default)]
pub struct Field {
    /// Re and im alternate if it is complex. Masked samples are zero.
    pub values: Vec<f64>,
    /// Whether each float is masked. It is empty if nothing is masked.
    pub masked: Vec<bool>,
}

impl From<Vec<f64>> for Field {
    fn from(values: Vec<f64>) -> Self {
        Self { values, masked: Vec::new() }
    }
}

impl From<Column> for Field {
    fn from(Column { values, observed, .. }: Column) -> Self {
        let is_whole = observed.iter().all(|&observed| observed);
        Self {
            values,
            masked: if is_whole {
                Vec::new()
            } else {
                observed.iter().map(|observed| !observed).collect()
            },
        }
    }
}

impl Field {
    pub fn is_masked(&self, at: usize) -> bool {
        self.masked.get(at) == Some(&true)
    }

    /// The values, with `mark` where they are masked.
    pub fn marked(&self, mark: f64) -> Vec<f64> {
        self.values
            .iter()
            .enumerate()
            .map(|(at, &value)| if self.is_masked(at) { mark } else { value })
            .collect()
    }

    pub fn into_column(self, name: String) -> Column {
        let mut column = Column::new(name, self.values);
        column
            .observed
            .iter_mut()
            .zip(self.masked)
            .for_each(|(observed, masked)| *observed = !masked);
        column
    }
}

#[derive(Clone)]
pub struct Form {
    pub sampled: Sampled,
    /// The sizes of the batch's axes.
    pub leading: Vec<usize>,
    pub complex: bool,
    pub dtype: DType,
    /// A FITS file's header and columns, without their values.
    pub header: Option<HealpixMap>,
    pub arrangement: Arrangement,
}

impl Form {
    /// Real fields that come from no file.
    pub fn new(sampled: Sampled, leading: Vec<usize>, dtype: DType, south_to_north: bool) -> Self {
        let arrangement = Arrangement { south_to_north, ..Arrangement::default() };
        Self { sampled, leading, complex: false, dtype, header: None, arrangement }
    }

    /// Fields in the batch.
    pub fn count(&self) -> usize {
        self.leading.iter().product()
    }

    /// Floats in one sample.
    pub fn width(&self) -> usize {
        1 + usize::from(self.complex)
    }

    pub fn column(&self, index: usize) -> Option<&Column> {
        self.header.as_ref()?.columns.get(index)
    }

    /// A field's name in its file, or else its number.
    pub fn name(&self, index: usize) -> String {
        let name =
            self.column(index).map(|column| column.name.clone()).filter(|name| !name.is_empty());
        name.unwrap_or_else(|| format!("map_{index}"))
    }

    /// The factor on U: 1, or −1 if the file's U has the IAU's sign and not HEALPix's.
    pub fn sign_of_u(&self) -> f64 {
        let convention =
            self.header.as_ref().and_then(|map| map.polarisation_convention.as_deref());
        if convention == Some("IAU") { -1.0 } else { 1.0 }
    }

    /// Joins Q and U as Q + iU, in HEALPix's convention.
    pub fn joined(&self, q: &Field, u: &Field) -> Vec<f64> {
        q.values.iter().zip(&u.values).flat_map(|(&q, u)| [q, u * self.sign_of_u()]).collect()
    }

    /// Splits Q + iU into Q and U again, which undoes [`joined`](Self::joined).
    pub fn parted(&self, both: &[f64]) -> [Vec<f64>; 2] {
        [(0, 1.0), (1, self.sign_of_u())]
            .map(|(part, sign)| both.chunks(2).map(|pair| sign * pair[part]).collect())
    }
}
