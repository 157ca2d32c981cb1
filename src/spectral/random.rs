//! Seeded Gaussian random fields.
//!
//! Each coefficient is a hash of the seed, its item, its degree and its order. So a field does not
//! depend on the device, and a larger band-limit only adds detail to it.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use burn::tensor::{Tensor, TensorData};
use num_complex::Complex64;
use rayon::prelude::*;

use crate::{
    ComplexTensor, FieldKind, Sht, ops, ops::elementary::root, transform::check_shape, util::mix,
};

/// Two independent standard normal values, by Box and Muller's method.
fn normal(seed: u64, index: u64) -> Complex64 {
    let uniform = |index| ((mix(seed, index) >> 11) + 1) as f64 / (1_u64 << 53) as f64;
    Complex64::from_polar((-2.0 * uniform(2 * index).ln()).sqrt(), TAU * uniform(2 * index + 1))
}

impl<K: FieldKind> Sht<K> {
    /// The coefficients of Gaussian random fields whose expected power spectra are `spectra`.
    ///
    /// `spectra` is `[.., L]`, and each gives one independent field, in its type and on its device.
    /// The result is differentiable in the spectra where they are positive, and has a gradient of
    /// zero where they are zero. A negative power gives NaN.
    ///
    /// A seed gives the same fields on every device, and the same low degrees at every band-limit.
    ///
    /// # Panics
    /// If the last axis is not L, or the result's rank is not one more than that of `spectra`.
    #[track_caller]
    pub fn random_coefficients<const R: usize, const D: usize>(
        &self,
        spectra: Tensor<R>,
        seed: u64,
    ) -> ComplexTensor<D> {
        let [degrees, columns] = self.coefficient_shape();
        let found = spectra.dims();
        check_shape("spectra", &[degrees], &found, self);
        assert!(D == R + 1, "spectra of shape {found:?} give rank {}, not {D}", R + 1);
        let mut shape = [2 * columns; D];
        shape[..R].copy_from_slice(&found);
        if shape.contains(&0) {
            return ComplexTensor::from_interleaved(ops::reshape_empty(spectra, shape));
        }

        let centre = columns - self.order_limit();
        let mut noise = vec![Complex64::ZERO; shape.iter().product::<usize>() / 2];
        noise.par_chunks_mut(columns).enumerate().for_each(|(row, values)| {
            let item = mix(mix(seed, 0), (row / degrees) as u64);
            let l = row % degrees;
            for (column, value) in values.iter_mut().enumerate().take(centre + l + 1) {
                if let Some(place) = (l + column).checked_sub(centre) {
                    let is_real = K::REAL && column == 0;
                    *value = normal(item, (l * l + place) as u64)
                        * if is_real { 1.0 } else { FRAC_1_SQRT_2 };
                }
            }
        });
        let noise = TensorData::new(bytemuck::cast_slice::<_, f64>(&noise).to_vec(), shape);
        let dtype = spectra.dtype();
        let spectra = ops::cast(spectra, ops::full_precision(dtype));
        let noise = Tensor::from_data(noise, (&spectra.device(), spectra.dtype()));
        let sizes = root(spectra);
        self.clear(ComplexTensor::from_interleaved(noise * sizes.unsqueeze_dim(R))).cast(dtype)
    }
}
