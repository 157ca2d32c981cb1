//! Tests that hold the kernels to their composed forms, or to direct sums.

mod fused;
mod neighbours;
pub(super) mod series;
