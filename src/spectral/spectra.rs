//! Power spectra and cross-spectra.

use burn::tensor::Tensor;

use crate::{
    ComplexTensor, FieldKind, Sht,
    ops::{self, DegreeFactors},
};

/// # Spectra
///
/// These are differentiable, and take any leading axes. Where the rank changes, name it in the
/// result's type. A wrong rank or shape panics, with the expected and the found one.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig};
/// # let device = Device::flex();
/// let sht = ShtConfig::new(Grid::gl(8)).init_real(&device)?;
/// let spectra: Tensor<2> = sht.power_spectrum(sht.forward(Tensor::<3>::ones([5, 8, 15], &device)));
/// assert_eq!(spectra.dims(), [5, 8]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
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
        let dtype = ops::common_type(a.dtype(), b.dtype());
        // Each factor has the root of the count, so that a sum stays in range if its mean is.
        let roots = DegreeFactors::new(self.band_limit(), |l| (2.0 * l + 1.0).sqrt().recip());
        let [a, b] = [a, b]
            .map(|x| self.scale(x.cast(ops::full_precision(dtype)), &roots).into_interleaved());
        let products = a * b;
        let shape = leading(&products.dims(), 1);
        if shape.contains(&0) {
            return ops::cast(ops::reshape_empty(products, shape), dtype);
        }
        let products = ComplexTensor::from_interleaved(products).scaled_by(self.multiplicities());
        ops::cast(ops::long_sum(products.into_interleaved(), D - 1).reshape(shape), dtype)
    }
}

/// `shape` without its last `dropped` axes, which must leave the rank `D`.
#[track_caller]
pub(super) fn leading<const D: usize>(shape: &[usize], dropped: usize) -> [usize; D] {
    let kept = &shape[..shape.len() - dropped];
    kept.try_into().unwrap_or_else(|_| {
        panic!("the result has shape {kept:?}, so expected rank {}, found {D}", kept.len())
    })
}
