//! A linear map that a higher layer computes with Burn ops, such as the solution of a system.

use std::fmt;

use burn::tensor::Tensor;

use super::Direction;

/// Runs below autodiff, so it leaves no graph. It takes the whole batch at once, in any shape.
pub(crate) struct Implicit(pub Box<dyn Fn(Tensor<4>, Direction) -> Tensor<4> + Send + Sync>);

impl fmt::Debug for Implicit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Implicit")
    }
}
