//! Small parts that every layer uses. Depends on nothing else in the crate.

mod axes;
mod buckets;
#[cfg(any(test, feature = "io", feature = "remote"))]
pub(crate) mod cache;
mod constant;
mod hash;
mod lazy;
pub(crate) mod limits;
mod matrix;
mod module;
mod padding;
mod read;
mod registry;
mod sizes;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use self::{
    axes::Rearrange,
    buckets::Buckets,
    constant::Constant,
    hash::mix,
    lazy::{Lazy, LazyMap},
    matrix::Matrix,
    module::parameterless,
    padding::{Ends, pad_or_crop, reverse_complex},
    read::{block_on, expect_floats, read_floats},
    registry::Registry,
    sizes::smooth_size,
};

/// What `std::f64::consts::TAU` lacks of 2π.
pub(crate) const TAU_REST: f64 = 2.449_293_598_294_706_4e-16;
