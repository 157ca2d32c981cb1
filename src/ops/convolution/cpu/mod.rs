//! A local convolution on the CPU, and both parts of its backward pass, with one kernel.
//!
//! The source is first laid out with its channels in the lanes, so any grid suits it. `gather` sums
//! each basis function over one centre's neighbours. `call` does that for a tile of centres, and
//! multiplies the tile by the weights while it is in the cache, so the sums never reach memory.
//!
//! The backward pass gathers the output's gradient around each input. That tile times the weights is
//! the input's gradient, and times the input it is the weights' gradient. So nothing is scattered.

mod call;
mod filter;
mod gather;

pub(crate) use self::{call::ConvolutionCall, filter::PackedFilter};
