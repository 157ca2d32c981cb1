//! The CPU kernels. They work on slices, and know nothing of Burn.

mod allocator;
mod contract;
mod float;
mod fourier;
mod gamma_series;
mod memory;
mod pool;
mod reorder;
mod resample;
mod row_factors;
#[cfg(test)]
mod tests;
mod theta;
mod vectors;
mod wigner_delta;
mod windows;
mod workers;

use self::float::{PerFloat, complex, complex_mut};
pub(super) use self::{contract::CpuKernel, float::Float, pool::PooledBytes};
pub(crate) use self::{memory::prefetch, pool::Lease};
