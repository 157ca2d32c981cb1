//! Tables over the layers, in the forms that the formulas take.

use crate::{
    ops::ColumnMap,
    util::{Constant, Matrix},
};

impl From<Matrix> for ColumnMap {
    fn from(matrix: Matrix) -> Self {
        Self::new(&matrix.0)
    }
}

/// A value for each layer, which broadcasts against `[batch, layers, .., ..]`.
pub(super) fn by_layer(values: Vec<f64>) -> Constant {
    Constant::new([values.len(), 1, 1], move || values.clone())
}
