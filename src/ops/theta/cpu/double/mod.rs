//! The kernel of the θ stage in f64, for one field or a few.
//!
//! Each step of the recursion is multiplied into the first field straight from the registers, so a
//! single field never stores a value of d. The kernel takes the steps in tiles, whose terms stay in the
//! first-level cache while every group of rings passes by. A step of one pair of rings costs 2
//! multiply-adds for the recursion, and 4 for each vector.

mod channels;
mod contract;
mod kernel;
mod rings;

pub(super) use self::kernel::{Kernel, STRIPS, Scratch};
