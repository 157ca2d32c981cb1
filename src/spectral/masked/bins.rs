//! Ranges of degrees over which a spectrum is averaged.

use std::{f64::consts::TAU, ops::Range};

use burn::tensor::Tensor;

use super::spectrum_map::SpectrumMap;
use crate::{
    Error,
    error::check_range,
    util::{Matrix, limits},
};

/// Ranges of degrees, over each of which a spectrum is averaged with equal weights.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::DegreeBins;
///
/// let bins = DegreeBins::linear(12, 4)?;
/// assert_eq!(bins.ranges(), [2..6, 6..10]);
/// assert_eq!(bins.centres(), [3.5, 7.5]);
/// assert_eq!(bins.average(Tensor::<2>::ones([5, 12], &Device::flex())).dims(), [5, 2]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[doc(alias = "NmtBin", alias = "bandpowers")]
pub struct DegreeBins {
    ranges: Vec<Range<usize>>,
    averages_d_ell: bool,
}

impl DegreeBins {
    /// Bins with these ranges, which must rise and may leave gaps.
    ///
    /// # Errors
    /// If there is no range, or one is empty, overlaps the one before it, or ends above 16,384.
    #[doc(alias = "from_edges")]
    pub fn new(ranges: impl IntoIterator<Item = Range<usize>>) -> Result<Self, Error> {
        let mut checked: Vec<Range<usize>> = Vec::new();
        for range in ranges {
            check_range("the end of a bin", range.end, 1, limits::COUPLED_DEGREES)?;
            let lowest = checked.last().map_or(0, |before| before.end);
            if range.is_empty() || range.start < lowest {
                let reason = format!(
                    "bin {} is {range:?}, but it must hold a degree, and start at {lowest} or above",
                    checked.len()
                );
                return Err(Error::InvalidOptions { reason });
            }
            checked.push(range);
        }
        check_range("the number of bins", checked.len(), 1, limits::COUPLED_DEGREES)?;
        Ok(Self { ranges: checked, averages_d_ell: false })
    }

    /// Bins of `width` degrees each, from ℓ = 2 up to the last whole one below the band-limit.
    ///
    /// # Errors
    /// If not even one bin fits, or the band-limit is above 16,384.
    #[doc(alias = "from_lmax_linear", alias = "from_nside_linear")]
    pub fn linear(band_limit: usize, width: usize) -> Result<Self, Error> {
        check_range("the band-limit", band_limit, 3, limits::COUPLED_DEGREES)?;
        check_range("the width of a bin", width, 1, band_limit - 2)?;
        Self::new((2..=band_limit - width).step_by(width).map(|start| start..start + width))
    }

    /// Averages Dₗ = ℓ(ℓ+1) Cₗ / 2π in the place of Cₗ. The inputs are still Cₗ.
    ///
    /// Decoupling takes whatever is averaged to be flat within a bin, so this suits a steep spectrum such as
    /// the CMB's. It then refuses a bin that holds ℓ = 0.
    #[must_use]
    #[doc(alias = "is_Dell")]
    pub fn with_d_ell(self, averages_d_ell: bool) -> Self {
        Self { averages_d_ell, ..self }
    }

    /// The degrees of each bin.
    pub fn ranges(&self) -> &[Range<usize>] {
        &self.ranges
    }

    /// The mean degree of each bin.
    #[doc(alias = "get_effective_ells")]
    pub fn centres(&self) -> Vec<f64> {
        self.ranges.iter().map(|range| (range.start + range.end - 1) as f64 / 2.0).collect()
    }

    /// Averages spectra `[.., L]` to `[.., bins]`. It is differentiable.
    ///
    /// # Panics
    /// If the spectra end before the last bin does.
    #[track_caller]
    #[doc(alias = "bin_cell")]
    pub fn average<const D: usize>(&self, spectra: Tensor<D>) -> Tensor<D> {
        let found = spectra.dims();
        let end = self.end();
        assert!(found[D - 1] >= end, "expected spectra of {end} degrees or more, found {found:?}");
        SpectrumMap::new(self.averaging(found[D - 1]), None).apply(spectra)
    }

    /// The degree after the last bin.
    pub(super) fn end(&self) -> usize {
        self.ranges[self.ranges.len() - 1].end
    }

    /// What Cₗ is multiplied by before it is averaged.
    pub(super) fn factor(&self, degree: usize) -> f64 {
        if self.averages_d_ell { (degree * (degree + 1)) as f64 / TAU } else { 1.0 }
    }

    /// The weight of each degree in each bin, as `[bins, degrees]`.
    pub(super) fn averaging(&self, degrees: usize) -> Matrix {
        Matrix::from_fn([self.ranges.len(), degrees], |bin, degree| {
            let range = &self.ranges[bin];
            if range.contains(&degree) { self.factor(degree) / range.len() as f64 } else { 0.0 }
        })
    }

    /// Averages the rows of a matrix that has one for each degree.
    pub(super) fn of_rows(&self, matrix: &Matrix) -> Matrix {
        let of_bin = |range: &Range<usize>| {
            let weights = range.clone().map(|degree| self.factor(degree) / range.len() as f64);
            let rows = Matrix(matrix.0[range.clone()].to_vec());
            (&Matrix(vec![weights.collect()]) * &rows).0.remove(0)
        };
        Matrix(self.ranges.iter().map(of_bin).collect())
    }

    /// Takes a matrix that acts on spectra to one that acts on the bins' values, which are flat within each bin.
    pub(super) fn of_columns(&self, matrix: &Matrix) -> Matrix {
        Matrix::from_fn([matrix.shape()[0], self.ranges.len()], |row, bin| {
            self.ranges[bin].clone().map(|degree| matrix.0[row][degree] / self.factor(degree)).sum()
        })
    }
}
