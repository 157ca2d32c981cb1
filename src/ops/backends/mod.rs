//! One thin adapter for each backend.

mod autodiff;
#[cfg(feature = "gpu")]
mod cube;
pub(super) mod flex;
#[cfg(feature = "gpu")]
mod fusion;
#[cfg(feature = "remote")]
mod remote;
