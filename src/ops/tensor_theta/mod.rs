//! Two θ stages that are made of plain Burn ops: one from stored matrices, and the paper's own
//! recursion. They need no kernel, and autodiff sees each as one op.

mod op;
mod precompute;
mod price_mcewen;

pub(crate) use self::{op::TensorTheta, precompute::table_floats as precompute_floats};
