//! Chooses the algorithm, and clears the entries that the conventions ignore.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{precompute::Precompute, price_mcewen::PriceMcEwen};
use crate::{
    Method,
    ops::{
        runtime::{Direction, Needs, Place, with_transpose},
        theta::ThetaSpec,
    },
    util::Constant,
};

/// The map that a [`ThetaSpec`] describes.
#[derive(Debug)]
pub(crate) struct TensorTheta {
    spec: ThetaSpec,
    rings: usize,
    ignored: Constant,
    algorithm: Algorithm,
}

#[derive(Debug)]
enum Algorithm {
    Precompute(Precompute),
    PriceMcEwen(PriceMcEwen),
}

impl TensorTheta {
    /// Builds the stage, or returns `None` if the spec's method runs as a kernel.
    pub fn new(spec: &ThetaSpec) -> Option<Self> {
        let algorithm = match spec.method {
            Method::Precompute => Algorithm::Precompute(Precompute::new(spec)),
            Method::PriceMcEwen => Algorithm::PriceMcEwen(PriceMcEwen::default()),
            _ => return None,
        };
        let lowest =
            spec.spins.iter().map(|spin| spec.lowest_degree.max(spin.unsigned_abs() as usize));
        let ignored =
            Constant::ignored(lowest.collect(), spec.band_limit, spec.orders(), spec.real);
        Some(Self { spec: spec.clone(), rings: spec.ring_count(), ignored, algorithm })
    }
}

impl TensorTheta {
    /// What its tables and its intermediate tensors ask of a GPU.
    pub fn needs(&self) -> Needs {
        match &self.algorithm {
            Algorithm::Precompute(algorithm) => algorithm.needs(),
            Algorithm::PriceMcEwen(_) => {
                Needs::items(4 * self.spec.spins.len() * self.rings * self.spec.band_limit)
            }
        }
    }

    /// Applies the θ stage to each item of an f32 or f64 tensor. The result has this `shape`.
    pub fn apply(
        self: Arc<Self>,
        input: Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Tensor<4> {
        let needs = self.needs().and(Needs::items(shape.iter().product()));
        Place::expect(&input.device()).require(needs, input.dtype());
        with_transpose(input, direction, shape, move |input, direction, _| {
            self.run(input, direction)
        })
    }

    fn run(&self, input: Tensor<4>, direction: Direction) -> Tensor<4> {
        let spec = &self.spec;
        let up = direction == Direction::Up;
        let run = |input| match &self.algorithm {
            Algorithm::Precompute(algorithm) => algorithm.apply(spec, input, direction),
            Algorithm::PriceMcEwen(algorithm) => algorithm.apply(spec, input, direction),
        };
        if up { run(self.ignored.clear(input)) } else { self.ignored.clear(run(input)) }
    }
}
