//! The kernel for batches in f32.
//!
//! A tile of d is made in f64, rounded, and multiplied into every field as a small matrix product.
//! That runs at twice the lanes of f64, and the tensors' rows need no shuffling.

mod kernel;
mod product;
mod tile;

pub(super) use self::kernel::{Kernel, LEAST_FIELDS, Scratch, most_strips};
