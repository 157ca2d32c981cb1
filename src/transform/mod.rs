//! The plans: stages composed from Burn tensor ops around the custom ones.
//!
//! Depends on `ops` and `grid`.

mod assembly;
mod config;
mod field;
mod longitude;
mod plan;
mod points;
mod resample;
mod route;
mod sht;
mod tables;
#[cfg(test)]
mod tests;
mod wigner;
mod wigner_config;

pub use self::{
    config::ShtConfig,
    field::{ComplexField, FieldKind, RealField},
    sht::{RealSht, Sht},
    wigner::{RealWigner, Wigner},
    wigner_config::WignerConfig,
};
pub(crate) use self::{field::sealed::Floats, plan::check_shape};
