//! Operations on coefficients. Depends on `transform` and the layers below it.

mod calculus;
mod conjugate_gradients;
mod convention;
mod least_squares;
mod parts;
mod polarisation;
mod random;
mod regrid;
mod rotation;
mod statistics;
pub mod wigner_functions;

pub(crate) use self::regrid::fit;
pub use self::{
    calculus::Calculus,
    convention::{Convention, Normalisation},
    least_squares::LeastSquaresConfig,
    polarisation::Polarisation,
    rotation::Rotation,
    statistics::gaussian_beam,
};
