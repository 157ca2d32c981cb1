//! The plans: stages composed from Burn tensor ops around the custom ones.
//!
//! Depends on `ops` and `grid`.

mod assembly;
mod config;
mod field;
mod longitude;
mod plan;
mod resample;
mod route;
mod sht;
#[cfg(test)]
mod tests;
mod wigner;
mod wigner_config;

pub(crate) use self::plan::check_shape;
pub use self::{
    config::ShtConfig,
    field::{ComplexField, FieldKind, RealField},
    sht::{RealSht, Sht},
    wigner::{RealWigner, Wigner},
    wigner_config::WignerConfig,
};
