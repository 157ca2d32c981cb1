//! One thin adapter for each backend.

pub(super) mod autodiff;
#[cfg(gpu)]
pub(super) mod cube;
pub(super) mod flex;
#[cfg(gpu)]
mod fusion;
#[cfg(feature = "remote")]
pub(super) mod remote;
