//! The plans: stages composed from Burn tensor ops around the custom ones.
//!
//! Depends on `layout`, `complex`, `ops` and the layers below.

mod assembly;
mod config;
mod deal;
#[cfg(feature = "remote")]
mod delegate;
mod field;
mod longitude;
mod plan;
mod points;
mod recipe;
mod resample;
mod route;
mod shards;
mod sht;
mod tables;
#[cfg(test)]
mod tests;
mod wigner;
mod wigner_config;

#[cfg(feature = "remote")]
pub(crate) use self::plan::{Map, Plan};
pub use self::{
    config::ShtConfig,
    field::{ComplexField, FieldKind, RealField},
    sht::{RealSht, Sht},
    wigner::{RealWigner, Wigner},
    wigner_config::WignerConfig,
};
pub(crate) use self::{field::sealed::Floats, plan::check_shape};
