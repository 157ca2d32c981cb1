//! The GPU kernels, written once in CubeCL for every runtime.
//!
//! They only add and multiply. Every root and angle comes from a table built on the host in f64,
//! since a GPU's own are rough in f32 and may be wrong in f64. They use no atomics, so results
//! repeat exactly. Sizes have passed `Capacity::items` before they get here.

mod contract;
mod fourier;
mod reorder;
mod target;
mod theta;
mod wigner_delta;

pub(super) use self::{
    contract::{GpuKernel, GpuTables},
    target::{Buffer, Target, capacity},
};
