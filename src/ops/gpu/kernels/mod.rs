//! The code that runs on a GPU, written once in CubeCL for every runtime.
//!
//! It only adds and multiplies. Every root and angle comes from a table built on the host in f64,
//! since a GPU's own are rough in f32 and may be wrong in f64. It uses no atomics, so results repeat
//! exactly.
//!
//! This folder uses nothing else of the crate, so that `roofline` can compile it for CUDA.

#![expect(
    clippy::collapsible_if,
    clippy::needless_range_loop,
    reason = "conditions and loops that are resolved when a kernel is compiled"
)]

mod complex;
pub mod copy;
pub mod fft;
pub mod gamma_series;
pub mod half_turn;
pub mod interpolation;
mod launch;
pub mod local;
pub mod product;
pub mod resample;
pub mod rows;
pub mod stored_theta;
pub mod theta;

pub use self::launch::{ABSENT, Groups, GroupsLaunch, THREADS_OF_A_PASS};
