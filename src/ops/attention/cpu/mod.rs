//! Attention over neighbours on the CPU, and its backward pass. No pair is kept between them.
//!
//! A block of centres of one ring lies in the lanes. `reach` lists every sample that any of them
//! reaches, with a mask that says which. Scores and sums are then small matrix products, on any grid.
//! `passes` walks that list in chunks: once for the output, once for the gradient of the queries, and
//! once from the other side for those of the keys and the values.
//!
//! With few neighbours most of that list is masked. So on rings of one length, `shifted` reads it at an
//! offset for each neighbour instead, which gives every lane its own.

mod block;
mod passes;
mod reach;
mod shifted;
mod softmax;

pub(crate) use self::passes::AttentionCall;
