//! Features that turn as real harmonics do, for exactly equivariant networks.
//!
//! [`Irreps`] lists the degrees, the parities and the copies in a tensor of features, as e3nn does.
//! [`RealHarmonics`] makes such features from Cartesian vectors, and [`Irreps::from_coefficients`] from fields on
//! the sphere. The layers [`TensorProduct`](crate::nn::TensorProduct), [`IrrepsLinear`](crate::nn::IrrepsLinear),
//! [`IrrepsNorm`](crate::nn::IrrepsNorm) and [`Gate`](crate::nn::Gate) take them. They use no grid, so they commute
//! with every rotation to the rounding of their type. [`couplings`] has the coefficients that they rest on.
//!
//! ```
//! use burn::tensor::{Device, Distribution, Tensor};
//! use burn_harmonics::{RotationBatch, irreps::{Pole, RealHarmonicsConfig}};
//!
//! let device = Device::flex();
//! let harmonics = RealHarmonicsConfig::new(4).init(&device)?;
//! assert_eq!(harmonics.irreps().to_string(), "1x0e+1x1o+1x2e+1x3o");
//!
//! let vectors = Tensor::<2>::random([100, 3], Distribution::Normal(0.0, 1.0), &device);
//! let rotation = RotationBatch::random(1, &device);
//! let of_turned = harmonics.forward(rotation.rotate_vectors(vectors.clone()));
//! let turned = harmonics.irreps().rotate(harmonics.forward(vectors), &rotation, Pole::Z);
//! assert!((of_turned - turned).abs().max().into_scalar::<f32>() < 1e-5);
//! # Ok::<(), burn_harmonics::Error>(())
//! ```

pub mod couplings;
mod features;
mod harmonics;
mod irrep;
mod list;
mod pole;

pub use self::{
    harmonics::{RealHarmonics, RealHarmonicsConfig},
    irrep::{Irrep, Parity},
    list::Irreps,
    pole::Pole,
};
