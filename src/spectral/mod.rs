//! Operations on coefficients. Depends on `transform` and the layers below it.

mod rotation;
mod trigonometry;
pub mod wigner_functions;

pub use rotation::Rotation;
