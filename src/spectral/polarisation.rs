//! Transforms between the Stokes parameters Q and U and the modes E and B.

use std::fmt;

use burn::tensor::{Device, Tensor};

use super::{
    fit::{Fit, Synthesis, Weighting, checked_floats, prior_of_rank},
    spin_pair::SpinPair,
};
use crate::{
    ComplexTensor, Error, LeastSquaresConfig, RealSht, ShtConfig,
    ops::{self, DegreeFactors, Interleave},
    util::{block_on, parameterless},
};

/// A plan for linear polarisation in healpy's convention: Q + iU = −Σ (Eₗₘ + iBₗₘ) · ₂Yₗₘ.
///
/// Q and U are `[.., rows, columns]`. E and B are the coefficients of real fields, `[.., L, M]`, and
/// are zero below ℓ = 2. For data in the IAU convention, negate U. All methods take any leading
/// axes and are differentiable. The plan is cheap to clone and can sit in a Burn `Module`.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{Grid, Polarisation, ShtConfig};
///
/// let device = Device::flex();
/// let plan = Polarisation::new(&ShtConfig::new(Grid::healpix(4)).with_band_limit(8), &device)?;
/// let [q, u] = [(); 2].map(|()| Tensor::<2>::ones([1, 192], &device));
/// let [e, _b] = plan.forward(q, u);
/// assert_eq!(plan.scalar().power_spectrum::<2, 1>(e).dims(), [8]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
///
/// # Panics
/// Every method panics if an input has the wrong shape, if two inputs differ in shape, or if the
/// device cannot take the work.
#[derive(Clone)]
pub struct Polarisation {
    pair: SpinPair,
    /// The factor −1 for each degree, which is the sign in the definition of E and B.
    sign: DegreeFactors,
}

impl Polarisation {
    /// A plan with the grid and the options of `config`.
    ///
    /// # Errors
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device, or if L is below
    /// 3.
    pub fn new(config: &ShtConfig, device: &Device) -> Result<Self, Error> {
        let pair = SpinPair::new(config, 2, Interleave { conjugate: false }, device)?;
        Ok(Self { sign: DegreeFactors::new(pair.scalar.band_limit(), |_| -1.0), pair })
    }

    /// Makes a copy of this plan whose transforms are divided among several devices.
    ///
    /// # Errors
    /// If the plan cannot be sharded, or a device refuses its piece.
    /// [`Sht::sharded`](crate::Sht::sharded) says how sharding works.
    pub fn sharded(&self, devices: &[Device]) -> Result<Self, Error> {
        Ok(Self { pair: self.pair.sharded(devices)?, ..self.clone() })
    }

    /// The transform for intensity, which also gives the spectra and the maps of E and B.
    pub fn scalar(&self) -> &RealSht {
        &self.pair.scalar
    }

    /// Takes maps of Q and U to the coefficients of E and B.
    #[track_caller]
    pub fn forward<const D: usize>(&self, q: Tensor<D>, u: Tensor<D>) -> [ComplexTensor<D>; 2] {
        self.pair.forward([q, u], &self.sign)
    }

    /// Takes the coefficients of E and B to maps of Q and U.
    #[track_caller]
    pub fn inverse<const D: usize>(
        &self,
        e: ComplexTensor<D>,
        b: ComplexTensor<D>,
    ) -> [Tensor<D>; 2] {
        self.pair.inverse(e, Some(b), &self.sign)
    }

    /// Takes the coefficients of E and B to maps of Q and U that are lensed by a deflection.
    ///
    /// `east` and `north` are those of [`Sht::inverse_displaced`](crate::Sht::inverse_displaced).
    #[track_caller]
    #[doc(alias = "lens", alias = "alm2lenmap_spin")]
    pub fn inverse_displaced<const D: usize, const P: usize>(
        &self,
        e: ComplexTensor<D>,
        b: ComplexTensor<D>,
        east: Tensor<P>,
        north: Tensor<P>,
    ) -> [Tensor<D>; 2] {
        self.pair.inverse_displaced([e, b], &self.sign, [east, north])
    }

    /// The most probable coefficients of E and B, given noisy maps of Q and U and the spectra EE and BB.
    ///
    /// `weights` are the inverse variances of the noise in each of Q and U. In all else this is
    /// [`Sht::wiener_filter`](crate::Sht::wiener_filter). A BB of zeros asks for a sky of E alone.
    ///
    /// # Errors
    /// If that filter would fail.
    #[track_caller]
    pub fn wiener_filter<const D: usize, const S: usize>(
        &self,
        [q, u]: [Tensor<D>; 2],
        weights: Tensor<D>,
        [ee, bb]: [Tensor<S>; 2],
        config: &LeastSquaresConfig,
    ) -> Result<[ComplexTensor<D>; 2], Error> {
        let scalar = self.scalar();
        let maps = checked_floats("a field", ComplexTensor::new(q, u), scalar.field_shape(), self);
        assert!(
            ee.dims() == bb.dims(),
            "expected a BB of shape {:?}, found {:?}",
            ee.dims(),
            bb.dims()
        );
        let dtype = ops::common_type(ee.dtype(), bb.dtype());
        let spectra = [ee, bb].map(|spectra| prior_of_rank(scalar, ops::cast(spectra, dtype)));
        let spectra = Tensor::cat(spectra.into(), D - 2);
        let fit = Fit::new(maps, 2, Weighting::Given(weights), Some(spectra));
        let both = block_on(fit.solve(scalar, self.clone(), config))?;
        let degrees = scalar.band_limit();
        Ok([0, degrees].map(|first| both.clone().narrow(D - 2, first, degrees)))
    }
}

impl Synthesis for Polarisation {
    fn synthesise(&self, modes: ComplexTensor<4>) -> Tensor<4> {
        self.pair.synthesise(modes, &self.sign).into_interleaved()
    }

    fn adjoint(&self, samples: Tensor<4>) -> ComplexTensor<4> {
        self.pair.adjoint(ComplexTensor::from_interleaved(samples), &self.sign)
    }
}

impl fmt::Debug for Polarisation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Polarisation").field("scalar", &self.pair.scalar).finish_non_exhaustive()
    }
}

parameterless!(Polarisation);
