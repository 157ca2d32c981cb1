//! A mask's coupling of the degrees, and its inverse over bins.

use std::fmt;

use burn::tensor::Tensor;

use super::{bins::DegreeBins, spectrum_map::SpectrumMap};
use crate::{
    Error,
    error::check_range,
    ops::{Symbols, coupling_matrix},
    util::{Matrix, limits, parameterless},
};

/// A binned matrix is refused if it would magnify a relative error by more than this. Its results would
/// then have under four digits in f64.
const LARGEST_CONDITION: f64 = 1e12;

/// How masks mix the degrees of the spectra of two fields, each of spin 0 or 2.
///
/// The spectrum of two masked maps is called a pseudo-spectrum. On average it is Σ M(ℓ, ℓ′) C(ℓ′), where C is
/// the spectrum of the whole sky. For spin 0, M(ℓ, ℓ′) = (2ℓ′+1) / 4π · Σ (2ℓ″+1) W(ℓ″) (ℓ ℓ′ ℓ″; 0 0 0)², and
/// W is the spectrum of the masks. The definitions are NaMaster's (Alonso, Sanchez and Slosar 2019).
///
/// | spins | spectra | their shape |
/// |---|---|---|
/// | 0 and 0 | TT | `[.., L]` |
/// | 0 and 2 | TE or TB, which do not mix | `[.., L]` |
/// | 2 and 2 | EE, EB, BE and BB, in that order | `[.., 4, L]` |
///
/// The matrices are built on the host in f64. They take 8 L² bytes, or twice that for two fields of spin 2.
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
/// use burn_harmonics::{DegreeBins, Grid, ModeCoupling, ShtConfig};
///
/// let device = Device::flex();
/// let sht = ShtConfig::new(Grid::healpix(8)).init_real(&device)?;
/// let mask = Tensor::arange(0..768, &device).lower_elem(600).float().reshape([1, 1, 768]);
/// let mask_spectrum: Tensor<2> = sht.power_spectrum(sht.forward(mask.clone()));
/// let coupling = ModeCoupling::new(&mask_spectrum.try_into_vec_as::<f64>()?, 24, [0, 0])?;
/// let decoupling = coupling.decoupling(&DegreeBins::linear(24, 4)?)?;
///
/// let maps = Tensor::<3>::random([7, 1, 768], Distribution::Normal(0.0, 1.0), &device);
/// let pseudo_spectra: Tensor<2> = sht.power_spectrum(sht.forward(maps * mask));
/// assert_eq!(decoupling.decouple(pseudo_spectra).dims(), [7, 5]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[doc(alias = "NmtWorkspace", alias = "MASTER", alias = "pseudo_cl")]
pub struct ModeCoupling {
    spins: [i32; 2],
    map: SpectrumMap,
}

impl ModeCoupling {
    /// The coupling of the degrees below `band_limit`, for two fields of these spins.
    ///
    /// `mask_spectrum` is the power spectrum of the mask, or the cross-spectrum of the two fields' masks. It
    /// counts up to ℓ = 2L − 2, and is taken as zero past its end. NaMaster ends it at 3 nside − 1.
    ///
    /// # Errors
    /// If a spin is neither 0 nor 2, the band-limit is above 16,384 or not above a spin, or the mask's
    /// spectrum is empty or not finite.
    #[doc(alias = "compute_coupling_matrix")]
    pub fn new(mask_spectrum: &[f64], band_limit: usize, spins: [i32; 2]) -> Result<Self, Error> {
        check_range("the band-limit", band_limit, 1, limits::COUPLED_DEGREES)?;
        let (direct, exchange) = match spins {
            [0, 0] => (Symbols::Scalar, None),
            [0, 2] | [2, 0] => (Symbols::Mixed, None),
            [2, 2] => (Symbols::Even, Some(Symbols::Odd)),
            _ => return Err(invalid(format!("the spins are {spins:?}, but each must be 0 or 2"))),
        };
        if spins.contains(&2) && band_limit <= 2 {
            return Err(Error::SpinTooLarge { spin: 2, band_limit });
        }
        if mask_spectrum.is_empty() {
            return Err(invalid("the mask's spectrum is empty".into()));
        }
        check_finite("the mask's spectrum", mask_spectrum)?;
        let matrix = |symbols| coupling_matrix(symbols, mask_spectrum, band_limit);
        Ok(Self { spins, map: SpectrumMap::new(matrix(direct), exchange.map(matrix)) })
    }

    /// The coupling of maps that were smoothed before they were masked. Decoupling then undoes that too.
    ///
    /// `beams` has the response of each field's instrument at each degree, as
    /// [`gaussian_beam`](crate::gaussian_beam) gives it. Include any pixel window.
    ///
    /// # Errors
    /// If a beam has fewer than L values, or one that is not finite.
    pub fn with_beams(&self, beams: [&[f64]; 2]) -> Result<Self, Error> {
        let degrees = self.band_limit();
        for beam in beams {
            if beam.len() < degrees {
                let found = beam.len();
                return Err(invalid(format!("a beam has {found} degrees, but needs {degrees}")));
            }
            check_finite("a beam", &beam[..degrees])?;
        }
        let smoothed = |matrix: &Matrix| {
            Matrix::from_fn([degrees; 2], |row, column| {
                matrix.0[row][column] * beams[0][column] * beams[1][column]
            })
        };
        Ok(Self { spins: self.spins, map: self.map.map(smoothed) })
    }

    /// L: the matrix covers the degrees 0 ≤ ℓ < L.
    pub fn band_limit(&self) -> usize {
        self.map.direct.host.shape()[0]
    }

    /// The L × L matrix that takes each spectrum to its own pseudo-spectrum, in row-major order.
    #[doc(alias = "get_coupling_matrix")]
    pub fn matrix(&self) -> Vec<f64> {
        self.map.direct.host.0.concat()
    }

    /// For two fields of spin 2, the matrix that takes EE to the pseudo-spectrum BB, and BB to EE. Its
    /// negative does the same between EB and BE.
    pub fn leakage_matrix(&self) -> Option<Vec<f64>> {
        self.map.exchange.as_ref().map(|matrix| matrix.host.0.concat())
    }

    /// Takes the spectra of the whole sky to the pseudo-spectra that are expected of it. It is differentiable.
    ///
    /// # Panics
    /// If the spectra do not have the shape in the table above.
    #[track_caller]
    #[doc(alias = "couple_cell")]
    pub fn couple<const D: usize>(&self, spectra: Tensor<D>) -> Tensor<D> {
        self.map.apply(spectra)
    }

    /// Averages the coupling over some bins, and inverts it. That costs the cube of their number.
    ///
    /// # Errors
    /// If a bin reaches past the band-limit, or averages Dₗ at ℓ = 0. Also if the binned matrix is singular,
    /// as it is when the bins are too narrow for the mask.
    pub fn decoupling(&self, bins: &DegreeBins) -> Result<Decoupling, Error> {
        let degrees = self.band_limit();
        check_range("the end of the last bin", bins.end(), 1, degrees)?;
        if bins.factor(bins.ranges()[0].start) == 0.0 {
            return Err(invalid("a bin holds ℓ = 0, where Dₗ says nothing of Cₗ".into()));
        }
        let averaging = bins.averaging(degrees);
        let mut matrices = Vec::new();
        for binned_rows in self.map.map(|matrix| bins.of_rows(matrix)).separated() {
            matrices.push(&checked_inverse(&bins.of_columns(&binned_rows))? * &averaging);
        }
        Ok(Decoupling { map: SpectrumMap::from_separated(matrices) })
    }
}

/// Estimates the binned spectra of the whole sky from those of masked maps. [`ModeCoupling`] builds it, and
/// has an example.
///
/// The estimate has no bias if the spectrum is flat within each bin, and zero outside the bins. So compare it
/// with the `decouple` of a model's [`couple`](ModeCoupling::couple), and not with the model's plain average.
#[derive(Clone)]
pub struct Decoupling {
    map: SpectrumMap,
}

impl Decoupling {
    /// Takes pseudo-spectra `[.., L]` to the sky's spectra `[.., bins]`. It is differentiable.
    ///
    /// Subtract any pseudo-spectrum of the noise first.
    ///
    /// # Panics
    /// If the spectra do not have the shape that [`ModeCoupling`] lists.
    #[track_caller]
    #[doc(alias = "decouple_cell")]
    pub fn decouple<const D: usize>(&self, pseudo_spectra: Tensor<D>) -> Tensor<D> {
        self.map.apply(pseudo_spectra)
    }
}

fn invalid(reason: String) -> Error {
    Error::InvalidOptions { reason }
}

fn check_finite(name: &str, values: &[f64]) -> Result<(), Error> {
    match values.iter().position(|value| !value.is_finite()) {
        None => Ok(()),
        Some(degree) => Err(invalid(format!("{name} is {} at degree {degree}", values[degree]))),
    }
}

/// Inverts a binned matrix, unless it is singular to rounding.
///
/// The measure is the largest row sum of |A| |A⁻¹|. It ignores the scale of each column, which a beam sets.
fn checked_inverse(matrix: &Matrix) -> Result<Matrix, Error> {
    let inverse = matrix.inverse();
    let sums: Vec<f64> =
        inverse.0.iter().map(|row| row.iter().map(|entry| entry.abs()).sum()).collect();
    let is_stable = |row: &Vec<f64>| {
        row.iter().zip(&sums).map(|(entry, sum)| entry.abs() * sum).sum::<f64>() < LARGEST_CONDITION
    };
    if matrix.0.iter().all(is_stable) {
        return Ok(inverse);
    }
    Err(invalid(format!(
        "the mask's coupling over these {} bins is singular: widen them, and leave out the degrees at which a \
         beam or a field of spin 2 is zero",
        matrix.shape()[0]
    )))
}

impl fmt::Debug for ModeCoupling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ModeCoupling")
            .field("band_limit", &self.band_limit())
            .field("spins", &self.spins)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Decoupling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [bins, band_limit] = self.map.direct.host.shape();
        f.debug_struct("Decoupling")
            .field("band_limit", &band_limit)
            .field("bins", &bins)
            .finish_non_exhaustive()
    }
}

parameterless!(ModeCoupling);
parameterless!(Decoupling);
