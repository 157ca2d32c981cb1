//! The physics that is learnt: one small network, which sees a single column of air at a time.

use burn::{
    module::Module,
    tensor::{Device, Tensor},
};
use burn_harmonics::{
    Error,
    atmosphere::{Air, Physics, Surroundings, Tendencies},
    elementwise,
    nn::{Mlp, MlpConfig},
};

use crate::{DAY, LAYERS};

const HIDDEN: usize = 96;

#[derive(Module, Debug)]
pub struct ColumnNetwork {
    mlp: Mlp,
}

impl ColumnNetwork {
    /// It starts out doing almost nothing.
    pub fn new(device: &Device) -> Result<Self, Error> {
        let config = MlpConfig::new([3 * LAYERS + 2, 3 * LAYERS]).with_hidden(Some(HIDDEN));
        Ok(Self { mlp: config.with_gain(0.01).init(device)? })
    }
}

impl Physics for ColumnNetwork {
    fn tendencies(&self, air: &Air, surroundings: &Surroundings) -> Tendencies {
        // Each input is brought to a size near 1. The air is some 90 K colder at the top than at the ground.
        let fields =
            [&air.east, &air.north, &air.temperature, &surroundings.sigma].map(Tensor::clone);
        let in_layers = elementwise::apply(fields, |[u, v, temperature, sigma]| {
            [u / 10.0, v / 5.0, (temperature - 200.0 - 90.0 * sigma) / 15.0]
        });
        let fields = [&air.surface_pressure, &surroundings.sin_latitude].map(Tensor::clone);
        let at_ground = elementwise::apply(fields, |[pressure, sine]| {
            [(pressure - 1e5) / 1e3, 4.0 * sine.square() - 2.0]
        });

        // The outputs are in m/s per day and in K per day, each times a typical size.
        let rates = self.mlp.forward(Tensor::cat([&in_layers[..], &at_ground].concat(), 1));
        let rates = [0, 1, 2].map(|field| rates.clone().narrow(1, field * LAYERS, LAYERS));
        let [east, north, warming] = elementwise::apply(rates, |[east, north, warming]| {
            [east * (2.0 / DAY), north * (2.0 / DAY), warming * (1.0 / DAY)]
        });
        Tendencies::new().with_wind([east, north]).with_temperature(warming)
    }
}
