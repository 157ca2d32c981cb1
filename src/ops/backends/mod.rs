//! One thin adapter for each backend.

mod autodiff;
#[cfg(gpu)]
mod cube;
pub(super) mod flex;
#[cfg(gpu)]
mod fusion;
#[cfg(feature = "remote")]
mod remote;
