//! A linear map of spectra, whose matrices are built on the host and applied on any device.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::{
    ops::{self, elementwise},
    util::{Constant, Matrix, Rearrange},
};

/// A matrix on the host, with its copies on each device.
#[derive(Clone)]
pub(super) struct SpectrumMatrix {
    pub host: Arc<Matrix>,
    table: Constant,
}

impl SpectrumMatrix {
    pub fn new(matrix: Matrix) -> Self {
        let host = Arc::new(matrix);
        let [rows, columns] = host.shape();
        let entries = host.clone();
        Self { host, table: Constant::new([1, rows, columns], move || entries.0.concat()) }
    }

    /// Multiplies each row of `[spectra, columns]`.
    fn times(&self, spectra: Tensor<2>) -> Tensor<2> {
        let matrix = self.table.beside(&spectra).reshape(self.host.shape());
        ops::matmul(spectra, matrix.transpose())
    }
}

/// Multiplies each spectrum by one matrix. For two fields of spin 2, a second matrix exchanges E and B.
#[derive(Clone)]
pub(super) struct SpectrumMap {
    pub direct: SpectrumMatrix,
    /// What EE and BB each take from the other. EB and BE take its negative.
    pub exchange: Option<SpectrumMatrix>,
}

impl SpectrumMap {
    pub fn new(direct: Matrix, exchange: Option<Matrix>) -> Self {
        Self { direct: SpectrumMatrix::new(direct), exchange: exchange.map(SpectrumMatrix::new) }
    }

    /// The map whose matrices are `change` of this one's.
    pub fn map(&self, change: impl Fn(&Matrix) -> Matrix) -> Self {
        Self::new(
            change(&self.direct.host),
            self.exchange.as_ref().map(|matrix| change(&matrix.host)),
        )
    }

    /// The matrices of the combinations of spectra that do not mix: that of EE + BB, and that of EE − BB.
    /// There is only one if nothing is exchanged.
    pub fn separated(&self) -> Vec<Matrix> {
        let direct = &*self.direct.host;
        match &self.exchange {
            None => vec![direct.clone()],
            Some(exchange) => [1.0, -1.0].map(|sign| direct + &(&*exchange.host * sign)).into(),
        }
    }

    /// Undoes [`separated`](Self::separated).
    pub fn from_separated(mut matrices: Vec<Matrix>) -> Self {
        let of_sum = matrices.remove(0);
        let Some(of_difference) = matrices.pop() else { return Self::new(of_sum, None) };
        let [direct, exchange] =
            [0.5, -0.5].map(|half| &(&of_sum * 0.5) + &(&of_difference * half));
        Self::new(direct, Some(exchange))
    }

    /// Applies the map along the last axis. If it exchanges, the axis before that holds EE, EB, BE and BB.
    #[track_caller]
    pub fn apply<const D: usize>(&self, spectra: Tensor<D>) -> Tensor<D> {
        let found = spectra.dims();
        let [outputs, inputs] = self.direct.host.shape();
        if self.exchange.is_some() {
            assert!(
                found.ends_with(&[4, inputs]),
                "expected the spectra EE, EB, BE and BB, of shape [.., 4, {inputs}], found {found:?}"
            );
        }
        assert!(
            found[D - 1] == inputs,
            "expected spectra of shape [.., {inputs}], found {found:?}"
        );
        let mut shape = found;
        shape[D - 1] = outputs;
        if shape.contains(&0) {
            return ops::reshape_empty(spectra, shape);
        }
        ops::in_full_precision(spectra, |spectra| {
            let rows: Tensor<2> = spectra.reshape([-1, inputs as i64]);
            let direct = self.direct.times(rows.clone());
            let Some(exchange) = &self.exchange else { return direct.reshape(shape) };
            let signs = Tensor::<3>::from_data(
                [[[1.0], [-1.0], [-1.0], [1.0]]],
                (&rows.device().without_autodiff(), rows.dtype()),
            );
            let in_fours = [-1, 4, outputs as i64];
            let exchanged = exchange.times(rows).reshape(in_fours).reversed(1);
            let inputs = [direct.reshape(in_fours), exchanged, signs];
            let [sum] =
                elementwise(inputs, |[direct, exchanged, sign]| [direct + sign * exchanged]);
            sum.reshape(shape)
        })
    }
}
