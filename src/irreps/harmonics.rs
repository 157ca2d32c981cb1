//! The real harmonics of Cartesian vectors, as users see them.

use std::{f64::consts::PI, fmt};

use burn::{
    config::Config,
    tensor::{Device, Tensor},
};

use super::{list::Irreps, pole::Pole};
use crate::{
    Error, Normalisation,
    ops::{self, Harmonics, HarmonicsOp},
    util::parameterless,
};

/// The options from which `init` builds [`RealHarmonics`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct RealHarmonicsConfig {
    /// L: degrees run over 0 ≤ ℓ < L. It is one more than e3nn's `lmax`, and may be up to 16,384.
    pub band_limit: usize,
    /// Whether degree ℓ is multiplied by the ℓ-th power of the vector's length, which makes it a polynomial.
    /// This is e3nn's `normalize=False`.
    #[config(default = false)]
    pub solid: bool,
    /// The size of the harmonics. e3nn's `integral`, `component` and `norm` are `Orthonormal`, `FourPi` and
    /// `Schmidt`. A network usually takes `FourPi`, whose components have a mean square of 1.
    #[config(default = "Normalisation::Orthonormal")]
    pub normalisation: Normalisation,
    /// The axis of the order m = 0. e3nn's is y.
    #[config(default = "Pole::Z")]
    pub pole: Pole,
}

/// The real harmonics Rₗₘ of Cartesian vectors.
///
/// With this crate's Yₗₘ and m > 0: Rₗ₀ = Yₗ₀, Rₗₘ = (−1)ᵐ √2 Re Yₗₘ and Rₗ,₋ₘ = (−1)ᵐ √2 Im Yₗₘ. Harmonic (ℓ, m)
/// is feature ℓ² + ℓ + m. They are found without angles, so the gradient is right on the axis too. The zero
/// vector has only degree 0. There the plain harmonics have a gradient of zero, and the solid ones their true one.
///
/// It is cheap to clone, and can sit in a Burn `Module`.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{Normalisation, irreps::{Pole, RealHarmonicsConfig}};
///
/// let device = Device::flex();
/// let as_in_e3nn = RealHarmonicsConfig::new(2).with_pole(Pole::Y).with_normalisation(Normalisation::Schmidt);
/// let values = as_in_e3nn.init(&device)?.forward(Tensor::<2>::from_floats([[3.0, 0.0, 4.0]], &device));
/// let expected = Tensor::from_floats([[1.0, 0.6, 0.0, 0.8]], &device);
/// assert!((values - expected).abs().max().into_scalar::<f32>() < 1e-6);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "spherical_harmonics", alias = "SphericalHarmonics", alias = "SolidHarmonics")]
pub struct RealHarmonics {
    config: RealHarmonicsConfig,
    irreps: Irreps,
    op: HarmonicsOp,
}

impl RealHarmonicsConfig {
    /// Builds the harmonics.
    ///
    /// # Errors
    /// If the band-limit is out of range, or this crate has no kernels for the device.
    pub fn init(&self, device: &Device) -> Result<RealHarmonics, Error> {
        let irreps = Irreps::of_harmonics(1, self.band_limit)?;
        ops::find_device(device)?;
        let gain = |degree: usize| match self.normalisation {
            Normalisation::Orthonormal => ((2 * degree + 1) as f64 / (4.0 * PI)).sqrt(),
            Normalisation::FourPi => ((2 * degree + 1) as f64).sqrt(),
            Normalisation::Schmidt => 1.0,
        };
        let gains = (0..self.band_limit).map(gain).collect();
        let op = HarmonicsOp::new(Harmonics::new(gains, self.solid, self.pole.axes()));
        Ok(RealHarmonics { config: self.clone(), irreps, op })
    }
}

impl RealHarmonics {
    /// Takes vectors of `[.., 3]` to their harmonics, as `[.., L²]`.
    ///
    /// # Panics
    /// If the last axis is not 3.
    #[track_caller]
    pub fn forward<const D: usize>(&self, vectors: Tensor<D>) -> Tensor<D> {
        let mut shape = vectors.dims();
        assert!(shape[D - 1] == 3, "expected vectors of shape [.., 3], found {shape:?}");
        shape[D - 1] = self.irreps.dimension();
        if shape.contains(&0) {
            return ops::reshape_empty(vectors, shape);
        }
        let count = shape[..D - 1].iter().product();
        ops::in_full_precision(vectors, |vectors| {
            let values = self.op.apply(ops::reshape_for_kernel(vectors, [count, 3]));
            ops::reshape_for_kernel(values, shape)
        })
    }

    /// What the harmonics are as features: `0e + 1o + 2e` and so on.
    pub fn irreps(&self) -> &Irreps {
        &self.irreps
    }
}

impl fmt::Debug for RealHarmonics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RealHarmonics")
            .field("band_limit", &self.config.band_limit)
            .field("solid", &self.config.solid)
            .field("normalisation", &self.config.normalisation)
            .field("pole", &self.config.pole)
            .finish()
    }
}

parameterless!(RealHarmonics);
