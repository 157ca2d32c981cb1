//! Operations on coefficients and fields. Depends on `transform` and the layers below it.

mod algebra;
mod at_vectors;
mod calculus;
mod conjugate_gradients;
mod convention;
mod filters;
mod fit;
mod fit_config;
mod generators;
mod integrals;
mod least_squares;
mod point_fit;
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
    fit_config::LeastSquaresConfig,
    polarisation::Polarisation,
    rotation::Rotation,
    rotation_batch::RotationBatch,
};
