//! Attention over neighbours on the CPU, and its backward pass. No pair is kept between them.
//!
//! A block of centres of one ring lies in the lanes. `reach` lists every sample that any of them
//! reaches, with a mask that says which. Scores and sums are then small matrix products, on any grid.
//! `passes` walks that list in chunks: once for the output, once for the gradient of the queries, and
//! once from the other side for those of the keys and the values.

mod passes;
mod reach;

pub(crate) use self::passes::AttentionCall;
