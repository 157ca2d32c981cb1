//! The integral of a field over the sphere, as the sum of its samples times the grid's quadrature
//! weights.

use std::sync::Arc;

use burn::tensor::Tensor;

#[cfg(gpu)]
use super::gpu;
use super::{Segment, WeightedSum, long_sum};
#[cfg(gpu)]
use crate::ops::runtime::with_transpose;
use crate::{
    grid::Sampling,
    ops::runtime::{Cpu, Direction, Op},
    util::Constant,
};

/// The quadrature of one grid.
#[derive(Clone, Debug)]
pub(crate) struct Integral {
    pub(crate) segments: Arc<[Segment]>,
    /// The samples that the composed form adds before it weighs them.
    pub(crate) run: usize,
    /// The weight of each of those runs, as one row each.
    pub(crate) weights: Constant,
}

impl Integral {
    pub fn new(sampling: &Sampling) -> Self {
        let rings = sampling.rings();
        let mut segments: Vec<_> = rings
            .iter()
            .map(|(_, ring)| Segment { samples: ring.samples, weight: ring.weight })
            .collect();
        // HEALPix pixels all have one weight, so their order does not matter.
        if let Sampling::Healpix { nside, .. } = sampling {
            segments = vec![Segment { samples: 12 * nside * nside, ..segments[0] }];
        }
        let is_regular = segments.iter().all(|segment| segment.samples == segments[0].samples);
        let run = if is_regular { segments[0].samples } else { 1 };
        let segments: Arc<[_]> = segments.into();
        let shared_segments = segments.clone();
        let runs = sampling.shape().iter().product::<usize>() / run;
        let weights = move || {
            shared_segments
                .iter()
                .flat_map(|segment| vec![segment.weight; segment.samples / run])
                .collect()
        };
        Self { segments, run, weights: Constant::new([1, runs, 1], weights) }
    }

    /// The same weights for a complex field, with each of them on both floats of its sample.
    pub fn over_both_parts(&self) -> Self {
        let doubled = |segment: &Segment| Segment { samples: 2 * segment.samples, ..*segment };
        let segments = self.segments.iter().map(doubled).collect();
        Self { segments, run: 2 * self.run, weights: self.weights.clone() }
    }

    /// The sum of the weights.
    pub fn area(&self) -> f64 {
        self.segments.iter().map(|segment| segment.weight * segment.samples as f64).sum()
    }

    /// Integrates `[a, b, samples, floats]` in f32 or f64, which gives `[a, b, 1, floats]`.
    pub fn apply(&self, x: Tensor<4>) -> Tensor<4> {
        #[cfg(gpu)]
        if gpu::takes(&x) {
            return self.on_gpu(x);
        }
        if Cpu::of(&x.device()).is_none() {
            return self.composed(x);
        }
        let [a, b, _, width] = x.dims();
        let op = Op::new(WeightedSum { segments: self.segments.clone(), width });
        op.apply(x, Direction::Down, [a, b, 1, width])
    }

    #[cfg(gpu)]
    fn on_gpu(&self, x: Tensor<4>) -> Tensor<4> {
        let [a, b, samples, width] = x.dims();
        let weights = self.weights.beside(&x);
        let run = self.run;
        with_transpose(x, Direction::Down, [a, b, 1, width], move |x, direction, shape| {
            if direction == Direction::Down {
                return gpu::sum_terms(x, Some(weights.clone()));
            }
            let of_runs = (x * weights.clone()).unsqueeze_dim::<5>(3);
            of_runs.expand([a, b, samples / run, run, width]).reshape(shape)
        })
    }

    pub(crate) fn composed(&self, mut x: Tensor<4>) -> Tensor<4> {
        let [a, b, samples, width] = x.dims();
        if self.run > 1 {
            let runs = samples / self.run;
            x = long_sum(x.reshape([a * b, runs, self.run, width]), 2).reshape([a, b, runs, width]);
        }
        let weights = self.weights.beside(&x);
        long_sum(x * weights, 2)
    }
}
