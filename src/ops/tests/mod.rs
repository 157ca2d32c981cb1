//! Tests that hold the kernels to their composed forms, or to direct sums.

mod formula;
mod fused;
#[cfg(gpu)]
mod gpu;
mod irreps;
mod neighbours;
#[cfg(gpu)]
pub(super) mod padding;
pub(super) mod series;
