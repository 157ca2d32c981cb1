//! A model of next month's anomaly, which treats winds as vectors.

use burn::{
    module::Module,
    tensor::{Device, Tensor},
};
use burn_harmonics::{
    Error, Grid, ShtConfig, elementwise,
    nn::{Mlp, MlpConfig, SphereConv, SphereConvConfig, WindConfig, WindDecoder, WindEncoder},
};

/// The model's state is this many winds. Each is a fading mean of the past anomalies, and this is the share
/// that the newest month has in it. So the first is last month's anomaly, and the last remembers about a year.
pub const SHARES: [f64; 3] = [1.0, 0.3, 0.08];
const WIDTH: usize = 16;
/// A typical anomaly, in m/s.
const SCALE: f64 = 2.0;

/// Takes a state of `[batch, 6, rows, columns]` on by one month, whose anomaly is given.
pub fn remember(state: Tensor<4>, anomaly: Tensor<4>) -> Tensor<4> {
    let faded =
        |(mean, share): (Tensor<4>, f64)| {
            let [mean] = elementwise::apply([mean, anomaly.clone()], |[mean, new]| {
                [mean + share * (new - mean)]
            });
            mean
        };
    Tensor::cat(state.split(2, 1).into_iter().zip(SHARES).map(faded).collect(), 1)
}

/// A filter over the sphere and a small network at each place, between the layers that take and give vectors.
#[derive(Module, Debug)]
pub struct Model {
    encoder: WindEncoder,
    filter: SphereConv,
    mlp: Mlp,
    decoder: WindDecoder,
}

impl Model {
    pub fn new(grid: &Grid, device: &Device) -> Result<Self, Error> {
        let sphere = ShtConfig::new(grid.clone());
        let channels = 2 * SHARES.len();
        let winds = (0..channels).step_by(2).map(|east| [east, east + 1]).collect();
        let filter = SphereConvConfig::new(sphere.clone(), [channels, 2]).with_anchors(Some(8));
        Ok(Self {
            encoder: WindConfig::new(sphere.clone(), channels, winds).init_encoder(device)?,
            filter: filter.with_gain(0.1).init(device)?,
            mlp: MlpConfig::new([channels, 2])
                .with_hidden(Some(WIDTH))
                .with_gain(0.1)
                .init(device)?,
            decoder: WindConfig::new(sphere, 2, vec![[0, 1]]).init_decoder(device)?,
        })
    }

    /// The anomaly of the month after a state.
    pub fn forward(&self, state: Tensor<4>) -> Tensor<4> {
        let scalars = self.encoder.forward(state * SCALE.recip());
        self.decoder
            .forward(self.mlp.forward_and_add(scalars.clone(), self.filter.forward(scalars)))
            * SCALE
    }
}
