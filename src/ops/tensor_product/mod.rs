//! The weighted tensor product of two sets of features, which commutes with rotations.
//!
//! A path takes a block of copies of one degree from each input. It couples pairs of those copies,
//!
//! ```text
//! z(u, v)ₖ = gain · Σᵢⱼ c(i, j, k) · x(u)ᵢ · y(v)ⱼ
//! ```
//!
//! and adds the z to a block of the output, each times a weight. The items share their weights, or each has
//! its own. Only about 2 in 2ℓ + 1 of the couplings c are not zero, and the kernels visit only those. The
//! backward pass couples again, so it saves only the inputs.
//!
//! Linear layers, gates and norms of such features are products too, with scalars as their second input.

mod composed;
mod coupling;
mod cpu;
#[cfg(gpu)]
mod gpu;
mod paths;

use std::{fmt, sync::Arc};

use burn::tensor::Tensor;

pub use self::paths::Connection;
use self::paths::Paths;
pub(crate) use self::{
    coupling::Coupling,
    paths::{Block, Path},
};
use crate::ops::runtime::Place;

/// A product with its tables. Clones share them.
#[derive(Clone)]
pub(crate) struct SparseProduct {
    paths: Arc<Paths>,
    #[cfg(gpu)]
    stages: Arc<crate::util::Lazy<gpu::Stages>>,
}

impl SparseProduct {
    /// `outputs` are the blocks of the output in their order, and each path ends in one of them. There is at
    /// least one path, and a path with a full connection has weights.
    pub fn new(input_widths: [usize; 2], outputs: &[Block], paths: Vec<Path>) -> Self {
        Self {
            paths: Arc::new(Paths::new(input_widths, outputs, paths)),
            #[cfg(gpu)]
            stages: Arc::default(),
        }
    }

    /// The number of weights.
    pub fn weights(&self) -> usize {
        self.paths.weights
    }

    /// Takes two inputs of `[items, width]` to the output. The weights are `[1 or items, weights]`, if the
    /// product has any. All are in f32 or all in f64, and none is empty.
    pub fn apply(&self, inputs: [Tensor<2>; 2], weights: Option<Tensor<2>>) -> Tensor<2> {
        match Place::expect(&inputs[0].device()) {
            Place::Cpu(cpu) => cpu::apply(cpu, &self.paths, inputs, weights),
            #[cfg(gpu)]
            place @ Place::Gpu(_) => {
                let stages = self.stages.get_or_build(|| gpu::Stages::new(&self.paths));
                stages.apply(&place, inputs, weights)
            }
            #[cfg(feature = "remote")]
            Place::Server(_) => self.composed(inputs, weights),
        }
    }

    /// The same map in Burn's ops, with dense couplings.
    #[cfg_attr(not(any(test, feature = "remote")), expect(dead_code, reason = "servers run it"))]
    pub fn composed(&self, inputs: [Tensor<2>; 2], weights: Option<Tensor<2>>) -> Tensor<2> {
        composed::apply(&self.paths, inputs, weights)
    }
}

impl fmt::Debug for SparseProduct {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SparseProduct").field("paths", &self.paths.iter().count()).finish()
    }
}
