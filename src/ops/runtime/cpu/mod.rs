//! The parts from which the CPU's kernels are built: SIMD registers, small matrix products, threads
//! and output buffers. They work on slices, and know nothing of Burn.

pub(crate) mod activation;
mod allocator;
pub(crate) mod blocks;
mod float;
mod kernel;
pub(crate) mod matrix;
pub(crate) mod memory;
pub(crate) mod packs;
pub(crate) mod parts;
pub(crate) mod pool;
pub(crate) mod settings;
pub(crate) mod vectors;
pub(crate) mod workers;

pub(crate) use self::{
    float::{Float, PerFloat, complex, complex_mut},
    kernel::CpuKernel,
};
