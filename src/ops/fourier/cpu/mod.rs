//! The DFT of rows on the CPU. `rows` has the kernel, and the other two files serve it.

mod row_factors;
mod rows;
mod windows;
