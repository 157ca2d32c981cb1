//! Isotropic filters: one factor for each degree.

use std::f64::consts::LN_2;

use burn::tensor::Tensor;

use crate::{
    ComplexTensor, FieldKind, Sht,
    ops::{self, DegreeFactors},
    transform::check_shape,
};

/// # Filters
///
/// These are differentiable, and take any leading axes.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig};
/// # let device = Device::flex();
/// let sht = ShtConfig::new(Grid::gl(4)).init_real(&device)?;
/// let coefficients = sht.forward(Tensor::<3>::ones([2, 4, 7], &device));
/// let high_pass = Tensor::<1>::from_floats([0.0, 0.0, 1.0, 1.0], &device);
/// let detail = sht.inverse(sht.filter(sht.smooth(coefficients, 0.1), high_pass));
/// assert!(detail.abs().max().into_scalar::<f32>() < 1e-5);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
impl<K: FieldKind> Sht<K> {
    /// Multiplies each degree by its `response`, which is `[.., L]`.
    ///
    /// The response's leading axes line up with the last ones before the degree, and broadcast. So
    /// `[L]` treats every field alike, and `[channels, L]` each channel on its own.
    #[track_caller]
    pub fn filter<const D: usize, const R: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        response: Tensor<R>,
    ) -> ComplexTensor<D> {
        let input_shape = coefficients.dims();
        let found = response.dims();
        check_shape("a response", &[self.band_limit()], &found, self);
        let fits = |(a, b): (&usize, &usize)| a == b || *a == 1 || *b == 1;
        assert!(
            R < D && found.iter().zip(&input_shape[D - 1 - R..]).all(fits),
            "a response of shape {found:?} does not line up with coefficients of shape {input_shape:?}"
        );
        let mut shape = [1; D];
        shape[D - 1 - R..D - 1].copy_from_slice(&found);
        coefficients.in_full_precision(|coefficients| {
            let response = ops::cast(response, coefficients.dtype()).reshape(shape);
            self.clear(coefficients) * response
        })
    }

    /// Convolves with a Gaussian beam whose full width at half maximum is `fwhm` radians.
    ///
    /// The response is that of [`gaussian_beam`], at this plan's spin.
    ///
    /// # Panics
    /// If the width is negative or not finite.
    #[track_caller]
    pub fn smooth<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        fwhm: f64,
    ) -> ComplexTensor<D> {
        let beam = gaussian_beam(fwhm, self.band_limit(), self.spin());
        self.scale(coefficients, &DegreeFactors::new(beam.len(), |l| beam[l as usize]))
    }
}

/// The response of a Gaussian beam at each ℓ < L: exp(−(ℓ(ℓ+1) − s²) σ² / 2), with σ² = fwhm² / 8 ln 2.
///
/// `fwhm` is in radians. At spin 2 this is healpy's beam for polarisation.
///
/// # Panics
/// If the width is negative or not finite.
#[track_caller]
pub fn gaussian_beam(fwhm: f64, band_limit: usize, spin: i32) -> Vec<f64> {
    assert!((0.0..f64::INFINITY).contains(&fwhm), "a beam's width must be 0 or more, not {fwhm}");
    let variance = fwhm * fwhm / (8.0 * LN_2);
    let floor = f64::from(spin).powi(2);
    let response = |l: f64| (-0.5 * variance * (l * (l + 1.0) - floor).max(0.0)).exp();
    (0..band_limit).map(|l| response(l as f64)).collect()
}
