//! Ops over the samples near each sample, on any grid in ring order.
//!
//! Each has a kernel for the CPU and one for GPUs, with a hand-written backward pass. Its composed
//! form lists every pair of neighbours for Burn's `select`. That is its definition, which the tests
//! hold the kernels to, and it is what runs on a server.

mod attention;
mod convolution;
#[cfg(gpu)]
mod on_gpu;
mod pairs;
#[cfg(test)]
mod tests;

pub(crate) use self::{attention::Attention, convolution::Convolution, pairs::sparse_product};
