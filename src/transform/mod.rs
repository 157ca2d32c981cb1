//! The plans as users see them: configs, shapes and batches around the stages.
//!
//! Depends on `stages`, `layout`, `complex` and the layers below.

mod config;
mod field;
mod plan;
mod plan_config;
mod point_sums;
mod shapes;
mod sht;
mod spin_planes;
mod tables;
mod wigner;
mod wigner_config;

pub(crate) use self::spin_planes::SpinPlanes;
pub use self::{
    config::ShtConfig,
    field::{ComplexField, FieldKind, RealField},
    sht::{RealSht, Sht},
    wigner::{RealWigner, Wigner},
    wigner_config::WignerConfig,
};
pub(crate) use self::{
    field::sealed::Floats, plan::Plan, plan_config::PlanConfig, shapes::check_shape,
};
