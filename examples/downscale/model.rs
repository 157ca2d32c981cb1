//! Local filters on the coarse anomalies, whose mixture depends on the place.

use burn::{
    module::Module,
    tensor::{Device, Tensor, activation::gelu},
};
use burn_harmonics::{Error, Grid, nn::*};

const WIDTH: usize = 32;
/// In radians: two and a half coarse rows.
const CUTOFF: f64 = 0.44;

/// Filters that are the same everywhere cannot know that winds turn the other way in the south, or
/// where the coasts are. So a small network of the place sets the gain of each.
#[derive(Module, Debug)]
pub struct Model {
    filters: DiscoConv,
    describe: Pointwise,
    place: PositionEmbedding,
    gains: Pointwise,
    mix: Pointwise,
}

impl Model {
    /// `facts` is the channels that describe a place.
    pub fn new([coarse, fine]: &[Grid; 2], facts: usize, device: &Device) -> Result<Self, Error> {
        let filters = DiscoConvConfig::new(coarse.clone(), [2, WIDTH], DiscoBasis::Morlet([5, 5]));
        let filters =
            filters.with_output(Some(fine.clone())).with_transposed(true).with_cutoff(Some(CUTOFF));
        Ok(Self {
            filters: filters.with_bias(false).init(device)?,
            describe: PointwiseConfig::new([facts, WIDTH]).init(device)?,
            place: PositionEmbeddingConfig::new(fine.clone(), WIDTH).init(device)?,
            gains: PointwiseConfig::new([WIDTH; 2]).init(device)?,
            mix: PointwiseConfig::new([WIDTH, 2]).with_gain(0.1).init(device)?,
        })
    }

    /// From coarse anomalies, and one set of facts for all months, to what interpolation misses.
    pub fn forward(&self, anomalies: Tensor<4>, facts: Tensor<4>) -> Tensor<4> {
        let gains = self.gains.forward(gelu(self.place.forward(self.describe.forward(facts))));
        self.mix.forward(self.filters.forward(anomalies) * gains)
    }
}
