//! Attention over neighbours, with a running peak, and its backward pass from either side.
//!
//! Tensors are `[heads, depth, samples]`, where the heads run through all items. A thread takes one
//! centre of one head, and goes through its neighbours a tile at a time. Its registers hold one number
//! for each neighbour of the tile and none for each channel, so a head may have any width. For each
//! channel, a tile reads the centre's value once and updates the centre's sum once. That is three
//! accesses beside two for each neighbour.
//!
//! Those accesses set the pace. So inputs in half precision come with their channels in pairs, as
//! `[heads, depth / 2, samples, 2]`, and one access takes both of a pair.
//!
//! For large inputs one key takes the whole share, and then score − peak and gradient · value −
//! gradient · output must cancel to the last bit. So all kernels form these sums in one order, and
//! with explicit multiply-adds, which leave a shader compiler no choice of rounding.

mod arguments;
mod backward;
mod forward;
mod steps;

pub use self::{
    arguments::{HeadLaunch, NOTES, THREADS, Toward, Variant},
    backward::{attend_backward, take_notes},
    forward::{attend, join_rounds},
    steps::share_of,
};
