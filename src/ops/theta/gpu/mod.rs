//! The θ stage on a GPU by recursion. `tables` builds what the kernels read, `launch` runs them,
//! and `shader` has their code.

mod launch;
mod shader;
mod tables;
