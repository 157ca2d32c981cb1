//! Attention over neighbours, with a running peak, and its backward pass from either side.
//!
//! Tensors are `[heads, depth, samples]`, where the heads run through all items. A team of threads takes
//! one centre of one head. Each member holds up to 8 of the centre's channels, and their sums, in its
//! registers. The team goes through the neighbours four at a time, and adds up its members' parts of each
//! dot product in workgroup memory. So a query and a key together cost two reads for each channel in each
//! pass, and a result is written once.
//!
//! Those reads set the pace. So the inputs come with their channels in fours where they can, as
//! `[heads, depth / 4, samples, 4]`, and one read takes all four. A workgroup's centres lie side by side, and
//! find most of their neighbours in the cache.
//!
//! For large inputs one key takes the whole share, and then score − peak and gradient · value −
//! gradient · output must cancel to the last bit. So all kernels form these sums in one order, and
//! with explicit multiply-adds, which leave a shader compiler no choice of rounding.

mod arguments;
mod backward;
mod forward;
mod steps;
mod team;

pub use self::{
    arguments::{HeadLaunch, NOTES, THREADS, TILE, TeamsLaunch, Toward, Variant},
    backward::{attend_backward, take_notes},
    forward::{attend, join_rounds},
    steps::share_of,
};
