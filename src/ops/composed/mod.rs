//! θ stages made of plain Burn ops. They run on any backend, under the hand-written backward pass.

mod precompute;
mod price_mcewen;

use burn::tensor::Tensor;

pub(crate) use self::precompute::table_floats as precompute_floats;
use self::{precompute::Precompute, price_mcewen::PriceMcEwen};
use super::{Direction, Needs, ThetaSpec};
use crate::{Method, constant::Constant};

/// The same map as [`Theta`](super::Theta).
#[derive(Debug)]
pub(crate) struct Composed {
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

impl Composed {
    /// `None` if the spec's method runs as a kernel.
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

    pub(super) fn needs(&self) -> Needs {
        match &self.algorithm {
            Algorithm::Precompute(algorithm) => algorithm.needs(),
            Algorithm::PriceMcEwen(_) => {
                Needs::items(4 * self.spec.spins.len() * self.rings * self.spec.band_limit)
            }
        }
    }

    pub(super) fn apply<const D: usize>(
        &self,
        input: Tensor<D>,
        direction: Direction,
    ) -> Tensor<4> {
        let (spec, up) = (&self.spec, direction == Direction::Up);
        let item =
            [spec.spins.len(), if up { spec.band_limit } else { self.rings }, 2 * spec.columns()];
        let batch = input.shape().num_elements() / item.iter().product::<usize>();
        let input = input.reshape([batch, item[0], item[1], item[2]]);
        let run = |input| match &self.algorithm {
            Algorithm::Precompute(algorithm) => algorithm.apply(spec, input, direction),
            Algorithm::PriceMcEwen(algorithm) => algorithm.apply(spec, input, direction),
        };
        if up { run(self.ignored.clear(input)) } else { self.ignored.clear(run(input)) }
    }
}
