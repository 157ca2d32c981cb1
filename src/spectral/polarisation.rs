//! Between the Stokes parameters Q and U and the modes E and B.

use std::fmt;

use burn::tensor::{Device, Tensor};

use super::parts::Parts;
use crate::{ComplexTensor, Error, RealSht, Sht, ShtConfig, util::parameterless};

/// A plan for linear polarisation in healpy's convention: Q + iU = −Σ (Eₗₘ + iBₗₘ) · ₂Yₗₘ.
///
/// Q and U are `[.., rows, columns]`. E and B are the coefficients of real fields, `[.., L, M]`, and
/// are zero below ℓ = 2. For data in the IAU convention, negate U. Both methods take any leading
/// axes and are differentiable. The plan is cheap to clone and can sit in a Burn `Module`.
///
/// # Panics
/// As for [`Sht`], and if two inputs differ in shape.
#[derive(Clone)]
pub struct Polarisation {
    scalar: RealSht,
    tensor: Sht,
    parts: Parts,
}

impl Polarisation {
    /// A plan with the grid and the options of `config`.
    ///
    /// # Errors
    /// As for [`ShtConfig::init_real`], and if L is below 3.
    pub fn new(config: &ShtConfig, device: &Device) -> Result<Self, Error> {
        let (scalar, tensor) =
            (config.init_real(device)?, config.clone().with_spin(2).init(device)?);
        Ok(Self { parts: Parts::new(scalar.order_limit()), scalar, tensor })
    }

    /// The same plan, with its transforms divided among several devices.
    ///
    /// # Errors
    /// As for [`Sht::sharded`].
    pub fn sharded(&self, devices: &[Device]) -> Result<Self, Error> {
        let (scalar, tensor) = (self.scalar.sharded(devices)?, self.tensor.sharded(devices)?);
        Ok(Self { scalar, tensor, ..self.clone() })
    }

    /// The transform for intensity, which also gives the spectra and the maps of E and B.
    pub fn scalar(&self) -> &RealSht {
        &self.scalar
    }

    /// E and B.
    #[track_caller]
    pub fn forward<const D: usize>(&self, q: Tensor<D>, u: Tensor<D>) -> [ComplexTensor<D>; 2] {
        self.parts.split(self.tensor.forward(ComplexTensor::new(q, u)) * -0.5)
    }

    /// Q and U.
    #[track_caller]
    pub fn inverse<const D: usize>(
        &self,
        e: ComplexTensor<D>,
        b: ComplexTensor<D>,
    ) -> [Tensor<D>; 2] {
        let both =
            self.tensor.inverse(-self.parts.join(self.scalar.clear(e), self.scalar.clear(b)));
        [both.re(), both.im()]
    }
}

impl fmt::Debug for Polarisation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Polarisation").field("scalar", &self.scalar).finish_non_exhaustive()
    }
}

parameterless!(Polarisation);
