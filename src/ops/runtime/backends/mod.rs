//! One thin adapter for each backend.

pub(crate) mod autodiff;
#[cfg(gpu)]
pub(crate) mod cube;
pub(crate) mod flex;
#[cfg(gpu)]
mod fusion;
#[cfg(feature = "remote")]
pub(crate) mod remote;
