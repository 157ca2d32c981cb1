//! The kernel of the θ stage for batches in f32.
//!
//! A tile of d is made in f64, rounded, and multiplied into every field as a small matrix product.
//! That runs with twice the lanes of f64, and the tensors' rows need no shuffling. The recursion is
//! paid once for up to 64 strips, so the cost is close to 2 multiply-adds in f32 for each degree,
//! order and pair of rings of a real field.

mod kernel;
mod product;
mod tile;

pub(super) use self::kernel::{Kernel, LEAST_FIELDS, Scratch, most_strips};
