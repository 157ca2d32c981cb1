//! Operations on coefficients and fields. Depends on `transform` and the layers below it.

mod algebra;
mod at_vectors;
mod calculus;
mod convention;
mod filters;
mod fit;
mod generators;
mod integrals;
mod masked;
mod polarisation;
mod quaternions;
mod random;
mod regrid;
mod rotation;
mod rotation_batch;
mod spectra;
mod spin_pair;
pub mod wigner_functions;

pub use self::{
    calculus::Calculus,
    convention::{Convention, Normalisation},
    filters::gaussian_beam,
    fit::LeastSquaresConfig,
    masked::{Decoupling, DegreeBins, ModeCoupling},
    polarisation::Polarisation,
    rotation::Rotation,
    rotation_batch::RotationBatch,
};
