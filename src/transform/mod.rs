//! The plans: stages composed from Burn tensor ops around the custom ones.
//!
//! Depends on `ops` and `grid`.

mod config;
mod constant;
mod field;
mod longitude;
mod plan;
mod resample;
mod route;
mod sht;

pub use self::{
    config::ShtConfig,
    field::{ComplexField, FieldKind, RealField},
    sht::{RealSht, Sht},
};
