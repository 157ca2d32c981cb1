//! The kernel in f64, for one field or a few.
//!
//! It takes the rings in bands and the steps in tiles, so that a band's sums and a tile's terms
//! stay in the first-level cache, and the rings of the next band arrive meanwhile.

mod channels;
mod contract;
mod kernel;

pub(super) use self::kernel::{Kernel, STRIPS, Scratch};
