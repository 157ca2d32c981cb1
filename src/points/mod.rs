//! Values at scattered points: at any points in one call, and through a plan for fixed ones.
//!
//! Depends on `transform` and the layers below it.

mod config;
mod evaluate;
mod gridded;
mod plan;
mod positions;
mod sets;

pub use self::{config::PointsConfig, plan::PointSht};
