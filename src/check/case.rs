//! One case of the check: a call, with its name and its bound.

use burn::tensor::Tensor;

use super::trial::{Call, Trial};
use crate::{ComplexTensor, Error};

/// The bound in f32 on a linear op, and on a layer, which chains several.
pub(super) const LINEAR: f64 = 5e-6;
pub(super) const LAYER: f64 = 1e-5;

/// One public call, at a size that fills no tile or workgroup evenly.
pub struct Case {
    /// The kernel that the case is for.
    pub kernel: &'static str,
    /// The work, in words.
    pub work: &'static str,
    /// The most relative error that is allowed in f32.
    pub bound_in_f32: f64,
    /// The call itself.
    pub call: Call,
}

impl Case {
    pub(super) fn new(
        [kernel, work]: [&'static str; 2],
        bound_in_f32: f64,
        call: impl Fn(&mut Trial) -> Result<Tensor<1>, Error> + Send + Sync + 'static,
    ) -> Self {
        Self { kernel, work, bound_in_f32, call: Box::new(call) }
    }
}

pub(super) fn flat<const D: usize>(values: ComplexTensor<D>) -> Tensor<1> {
    values.into_interleaved().reshape([-1])
}
