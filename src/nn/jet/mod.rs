//! Values that carry their own derivatives in position and time.
//!
//! Burn's gradients have no graph, so a loss on them trains nothing. A jet carries the derivatives forward
//! through a network as ordinary tensors, by the chain rule. One backward pass then serves a loss on any of
//! them. A step costs about five times that of the values alone, since each part takes every product.

mod arithmetic;
mod chain_rule;
mod parts;
mod seeds;

pub(super) use self::seeds::{MOST_HARMONICS, count_points};
pub use self::{parts::Jet, seeds::uniform_points};
