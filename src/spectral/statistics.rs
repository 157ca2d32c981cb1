//! Spectra, isotropic filters and area integrals.

use std::f64::consts::LN_2;

use burn::tensor::Tensor;

use crate::{
    ComplexTensor, FieldKind, Sht, ops,
    transform::{Floats, check_shape},
    util::Constant,
};

/// # Statistics
///
/// These are differentiable, and take any leading axes. Where the rank changes, name it in the
/// result's type. A wrong rank or shape panics, with the expected and the found one.
impl<K: FieldKind> Sht<K> {
    /// Cₗ = Σₘ |fₗₘ|² / (2ℓ+1), as `[.., L]`. For a real field the sum includes m < 0.
    #[track_caller]
    pub fn power_spectrum<const D: usize, const D2: usize>(
        &self,
        coefficients: ComplexTensor<D>,
    ) -> Tensor<D2> {
        self.cross_spectrum(coefficients.clone(), coefficients)
    }

    /// Cₗ = Σₘ Re(aₗₘ · conj bₗₘ) / (2ℓ+1), as `[.., L]`. The leading axes broadcast.
    #[track_caller]
    pub fn cross_spectrum<const D: usize, const D2: usize>(
        &self,
        a: ComplexTensor<D>,
        b: ComplexTensor<D>,
    ) -> Tensor<D2> {
        let [a, b] = [a, b].map(|x| self.clear(x).into_interleaved());
        let counts = Constant::by_degree(self.band_limit(), |l| 1.0 / (2.0 * l + 1.0));
        let b = b.cast(if a.dtype().size() == 2 { burn::tensor::DType::F32 } else { a.dtype() });
        ops::in_full_precision(a, |a| {
            let products = a * b;
            let shape = leading(&products.dims(), 1);
            if shape.contains(&0) {
                return ops::reshape_empty(products, shape);
            }
            let products =
                ComplexTensor::from_interleaved(products).scaled_by(self.multiplicities());
            let sums = products.into_interleaved().sum_dim(D - 1);
            let counts = counts.beside(&sums).reshape([self.band_limit()]);
            sums.reshape(shape) * counts.unsqueeze()
        })
    }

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
        let (own, found) = (coefficients.dims(), response.dims());
        check_shape("a response", &[self.band_limit()], &found, self);
        let fits = |(a, b): (&usize, &usize)| a == b || *a == 1 || *b == 1;
        assert!(
            R < D && found.iter().zip(&own[D - 1 - R..]).all(fits),
            "a response of shape {found:?} does not line up with coefficients of shape {own:?}"
        );
        let mut shape = [1; D];
        shape[D - 1 - R..D - 1].copy_from_slice(&found);
        let response = response.cast(coefficients.dtype()).reshape(shape);
        self.clear(coefficients) * response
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
        self.scale(coefficients, &Constant::by_degree(beam.len(), move |l| beam[l as usize]))
    }

    /// ∫ f dΩ on the unit sphere by the grid's weights, as `[.., 1, 1]`. The mean is this over 4π.
    #[track_caller]
    pub fn integrate<const D: usize>(&self, field: K::Field<D>) -> K::Field<D> {
        let width = <K::Field<D> as Floats<D>>::WIDTH;
        let (floats, [rows, columns]) = (field.into_floats(), self.field_shape());
        let mut shape = floats.dims();
        shape[D - 1] /= width;
        check_shape("a field", &[rows, columns], &shape, self);
        (shape[D - 2], shape[D - 1]) = (1, width);
        let items = shape[..D - 2].iter().product();
        if items == 0 {
            return Floats::from_floats(ops::reshape_empty(floats, shape));
        }
        Floats::from_floats(ops::in_full_precision(floats, |floats| {
            let weights = self.areas().beside(&floats).swap_dims(2, 3);
            let floats = floats.reshape([items, rows, columns, width]);
            // A rectangle's weights are the same along each row.
            let sums = if self.grid().exact_band_limit().is_some() {
                (floats.sum_dim(2) * weights.reshape([1, rows, 1, 1])).sum_dim(1)
            } else {
                (floats * weights).sum_dim(2)
            };
            sums.reshape(shape)
        }))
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
    let (variance, floor) = (fwhm * fwhm / (8.0 * LN_2), f64::from(spin).powi(2));
    let response = |l: f64| (-0.5 * variance * (l * (l + 1.0) - floor).max(0.0)).exp();
    (0..band_limit).map(|l| response(l as f64)).collect()
}

/// `shape` without its last `dropped` axes, which must leave the rank `D`.
#[track_caller]
fn leading<const D: usize>(shape: &[usize], dropped: usize) -> [usize; D] {
    let kept = &shape[..shape.len() - dropped];
    kept.try_into().unwrap_or_else(|_| {
        panic!("the result has shape {kept:?}, so expected rank {}, found {D}", kept.len())
    })
}
