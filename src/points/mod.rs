//! Values at scattered points: at any points in one call, through a plan for fixed ones, and at the
//! displaced samples of a grid.
//!
//! Depends on `transform` and the layers below it.

mod config;
mod displaced;
mod evaluate;
mod geodesics;
mod gridded;
mod plan;
mod positions;
mod sets;

pub use self::{config::PointsConfig, plan::PointSht};
