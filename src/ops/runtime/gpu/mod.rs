//! The parts from which the kernels for GPUs are built. Each kernel is written once in CubeCL,
//! which compiles it for every runtime.
//!
//! All kernels keep three rules.
//!
//! - A kernel takes no sine, logarithm or error function from the device, since those are rough in
//!   f32, and some drivers get them wrong in f64. It sums a series, or reads a table that the host
//!   builds in f64.
//! - A kernel uses no atomics, so its results repeat exactly.
//! - The host checks all sizes against the device's limits before a launch. A panic on CubeCL's own
//!   thread would leave the output unwritten, with no error.
//!
//! Two habits decide much of a kernel's speed. It starts several reads before it uses the first, and
//! clamps their places into the buffer, since a read that is used within a branch holds up the next
//! one. And a workgroup of 256 threads keeps to 128 registers, or an NVIDIA core holds only one.

pub(crate) mod activation;
pub(crate) mod complex;
pub(crate) mod export;
pub(crate) mod fft;
mod kernel;
mod launch;
mod padding;
mod target;
pub(crate) mod team;
pub(crate) mod threads;
pub(crate) mod work;

pub(crate) use self::{
    kernel::GpuKernel,
    launch::launch,
    padding::RowPadding,
    target::{Buffer, Target, capacity, half},
    threads::{ABSENT, Groups, THREADS_OF_A_PASS},
    work::Work,
};
