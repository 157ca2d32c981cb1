//! Operations on coefficients and fields. Depends on `transform` and the layers below it.

mod algebra;
mod calculus;
mod conjugate_gradients;
mod convention;
mod filters;
mod fit;
mod fit_config;
mod integrals;
mod least_squares;
mod point_fit;
mod polarisation;
mod random;
mod regrid;
mod rotation;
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
};
