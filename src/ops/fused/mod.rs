//! Ops that the CPU runs as one kernel with a hand-written backward pass.
//!
//! On the CPU each of Burn's element-wise ops is a pass over memory on one thread, and a chain of
//! them costs more than a transform. Every other device runs the same op composed from Burn's, and
//! tests hold the two forms equal in value and gradient. The composed forms of `pairs` and
//! `rotation` need complex tensors, so they are with their callers.

mod band;
mod degrees;
mod gram;
mod halves;
mod integral;
mod mixing;
mod norm;
mod overlaps;
mod pairs;
mod pointwise;
mod product;
mod rotation;
mod steering;
mod sums;
#[cfg(test)]
mod tests;

#[cfg(gpu)]
pub(super) use self::pointwise::sample_products;
#[cfg(feature = "remote")]
pub(crate) use self::product::contract;
pub(crate) use self::{
    band::{BandFilter, resize},
    degrees::{DegreeFactors, Mask},
    gram::Gram,
    halves::join_halves,
    integral::Integral,
    mixing::Mixing,
    norm::Norm,
    overlaps::{Overlaps, times_sign},
    pairs::{join_pair, split_pair},
    pointwise::pointwise,
    product::matmul,
    rotation::rotate_on_cpu,
    steering::Steering,
    sums::{broadcast, long_sum},
};
