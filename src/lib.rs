//! Differentiable spin spherical harmonic and Wigner transforms for [Burn](https://burn.dev).
//!
//! The repository's `docs/tutorial.md` goes from a file to a trained model.
//!
//! Describe a [`Grid`], turn a [`ShtConfig`] into a plan, and call [`Sht::forward`] and
//! [`Sht::inverse`] on tensors. Gradients flow through both. [`WignerConfig`] does the same on
//! SO(3), and [`Rotation`] turns coefficients. [`Calculus`] has derivatives and winds, and the
//! plans have spectra, filters, regridding and values at any points. For a masked sky there are
//! [`Sht::wiener_filter`] and [`ModeCoupling`], and for lensing [`Sht::inverse_displaced`]. [`PointSht`] evaluates and
//! fits at fixed scattered points, and [`Wavelets`] splits a field by scale and direction. [`nn`] has
//! layers for spherical CNNs and neural operators, and scattering covariances. [`irreps`] has the real harmonics of
//! vectors and the features of exactly equivariant networks, and [`RotationBatch`] has rotations as matrices. [`elementwise`] and [`optim`] keep
//! the rest of a model fast on the CPU. [`dynamics`] has time steppers and gradients through long runs, and [`atmosphere`] a
//! differentiable dynamical core. [`Sht::sharded`] spreads a transform over several
//! devices, and [`DeviceCheck`] tests one. The features `io`, `plot`, `remote` and `torch` add files, pictures, servers and
//! the models of torch-harmonics. `zarr` adds Zarr stores, and `dataset` lets Burn's data loader read them.
//!
//! ```
//! use burn::tensor::{Device, Distribution, Tensor};
//! use burn_harmonics::{ComplexTensor, Grid, ShtConfig};
//!
//! let device = Device::flex();
//! let sht = ShtConfig::new(Grid::healpix(8)).with_spin(2).with_band_limit(16).init(&device)?;
//! let [q, u] = [(); 2].map(|()| Tensor::<3>::random([4, 1, 768], Distribution::Default, &device));
//! let coefficients = sht.forward(ComplexTensor::new(q, u));
//! assert_eq!(coefficients.dims(), [4, 16, 31]);
//! # Ok::<(), burn_harmonics::Error>(())
//! ```
//!
//! # Conventions
//!
//! They are those of Price and McEwen's S2FFT, so arrays pass between the two unchanged.
//!
//! - The band-limit L is exclusive: 0 ≤ ℓ < L.
//! - Harmonics are orthonormal, with the Condon–Shortley phase:
//!   ₛYₗₘ(θ, φ) = (−1)ˢ √((2ℓ+1)/4π) · dˡ(m, −s; θ) · e^(imφ).
//! - A complex field's coefficients are `[.., L, 2L−1]`, with order m in column L−1+m. A real
//!   field's are `[.., L, L]`, for m ≥ 0. An order limit M takes the place of L in the last axis.
//!   [`layout`] converts to other orders.
//! - Entries with |m| > ℓ or ℓ < |s| are zero on output and ignored on input, as is the imaginary
//!   part at m = 0 of a real field. Ignored entries get a zero gradient.
//! - Fields are `[.., rows, columns]`, from north to south and eastward from φ = 0. A HEALPix map
//!   is one row, `[.., 1, pixels]`.
//! - The output has the input's float type. f16 and bf16 are computed in f32.
//! - Of several fields, the widest type wins, and f16 beside bf16 gives f32. Angles, points,
//!   responses, weights and parameters are no fields, so they do not widen a result.
//! - A NaN in an entry that is not ignored spreads through its own field, and to no other.

#![warn(missing_docs)]

pub mod atmosphere;
mod check;
mod complex;
mod distributed;
pub mod dynamics;
pub mod elementwise;
mod error;
#[cfg(any(feature = "io", feature = "plot"))]
mod file;
mod grid;
#[cfg(feature = "io")]
pub mod io;
pub mod irreps;
pub mod layout;
mod method;
pub mod nn;
mod ops;
pub mod optim;
#[cfg(feature = "plot")]
pub mod plot;
mod points;
mod real_basis;
mod recursion;
mod spectral;
mod stages;
#[cfg(feature = "torch")]
pub mod torch;
mod transform;
mod util;
mod wavelets;

pub use num_complex;

#[cfg(feature = "remote")]
pub use self::distributed::remote;

#[cfg(any(feature = "io", feature = "plot"))]
pub use self::file::FileError;
pub use self::{
    check::{DeviceCheck, DeviceReport, KernelReport},
    complex::ComplexTensor,
    error::Error,
    grid::{Grid, LatLonGrid, Ring},
    method::Method,
    ops::CpuSettings,
    points::{PointSht, PointsConfig},
    spectral::{
        Calculus, Convention, Decoupling, DegreeBins, LeastSquaresConfig, ModeCoupling,
        Normalisation, Polarisation, Rotation, RotationBatch, gaussian_beam, wigner_functions,
    },
    transform::{
        ComplexField, FieldKind, RealField, RealSht, RealWigner, Sht, ShtConfig, Wigner,
        WignerConfig,
    },
    wavelets::{RealWavelets, Tiling, WaveletConfig, WaveletMaps, WaveletScale, Wavelets},
};

/// What this package's own command, tests and benchmarks use. It is no part of the public API, and
/// may change in any release.
#[doc(hidden)]
pub mod __private {
    #[cfg(any(feature = "io", feature = "plot"))]
    pub use crate::file::{one_line, replace as replace_file};
    #[cfg(gpu)]
    pub use crate::ops::export::OBSERVER as KERNEL_OBSERVER;
    pub use crate::{
        check::{cases::all as kernel_cases, trial::Trial},
        error::DEVICE_FAILURES,
        ops::find_device,
    };
}

/// Runs the examples of the manual as doctests.
#[cfg(doctest)]
#[doc = include_str!("../docs/atmosphere.md")]
#[doc = include_str!("../docs/calculus.md")]
#[doc = include_str!("../docs/datasets.md")]
#[doc = include_str!("../docs/devices.md")]
#[doc = include_str!("../docs/equivariant.md")]
#[doc = include_str!("../docs/inference.md")]
#[doc = include_str!("../docs/layers.md")]
#[doc = include_str!("../docs/migration.md")]
#[doc = include_str!("../docs/physics.md")]
#[doc = include_str!("../docs/wavelets.md")]
#[doc = include_str!("../docs/weather.md")]
struct Manual;

/// Runs the examples in the README as doctests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
