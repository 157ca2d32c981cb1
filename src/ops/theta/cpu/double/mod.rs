//! The kernel of the θ stage in f64, for one field or a few.
//!
//! Each step of the recursion is multiplied into the first field straight from the registers, so a
//! single field never stores a value of d. The kernel takes the rings in bands and the steps in
//! tiles. A band's sums and a tile's terms then stay in the first-level cache, while the rings of
//! the next band are fetched. A step of one pair of rings costs 2 multiply-adds for the recursion,
//! and 4 for each vector.

mod channels;
mod contract;
mod kernel;

pub(super) use self::kernel::{Kernel, STRIPS, Scratch};
