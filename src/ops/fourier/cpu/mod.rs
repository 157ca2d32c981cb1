//! The DFT of rows on the CPU. `rows` has the kernel, and the other two files serve it.

mod direct;
mod line;
mod row_factors;
mod rows;
mod windows;
