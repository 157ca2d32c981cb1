//! Tests that need a GPU: each kernel against its composed form on the CPU, and the kernels' limits.

mod limits;
mod passes;
mod products;
