//! A spherical CNN, and a planar one of about the same size.

use std::f64::consts::SQRT_2;

use burn::{
    module::Module,
    nn::{
        BatchNorm, BatchNormConfig, Linear, LinearConfig, PaddingConfig2d,
        conv::{Conv2d, Conv2dConfig},
    },
    tensor::{Device, Tensor, activation::relu},
};
use burn_harmonics::{
    Error, Grid, ShtConfig, WignerConfig,
    nn::{AreaMean, AreaMeanConfig, So3Conv, So3ConvConfig, So3Lift, So3LiftConfig},
};

/// The signal after one layer.
struct Layer {
    band_limit: usize,
    /// N.
    orders: usize,
    channels: usize,
    anchors: usize,
    /// ReLU makes higher frequencies, and their aliases would tell the model which way is up. So
    /// there are more rows, and more samples in γ, than the band-limits need.
    rows: usize,
    angles: usize,
}

const LAYERS: [Layer; 3] = [
    Layer { band_limit: 10, orders: 3, channels: 8, anchors: 5, rows: 16, angles: 10 },
    Layer { band_limit: 7, orders: 3, channels: 16, anchors: 4, rows: 12, angles: 10 },
    Layer { band_limit: 5, orders: 3, channels: 32, anchors: 3, rows: 8, angles: 8 },
];
/// Brings the first layer near a mean square of 1, though most of the sphere is blank.
const FIRST_GAIN: f64 = 3.0;

impl Layer {
    fn grid(&self) -> Grid {
        Grid::gauss_legendre(self.rows, 2 * self.rows)
    }

    fn transform(&self) -> WignerConfig {
        let config = WignerConfig::new(self.grid(), self.orders).with_band_limit(self.band_limit);
        config.with_gamma_samples(self.angles)
    }
}

/// How a model is trained.
pub struct Recipe {
    pub epochs: usize,
    /// The first learning rate, from which it falls along a cosine.
    pub rate: f64,
    pub weight_decay: f32,
}

/// From `[batch, 1, rows, columns]` to the logits of the ten digits.
pub trait Classifier: Module {
    const RECIPE: Recipe = Recipe { epochs: 10, rate: 0.01, weight_decay: 0.05 };

    fn logits(&self, images: Tensor<4>) -> Tensor<2>;
}

#[derive(Module, Debug)]
pub struct Spherical {
    lift: So3Lift,
    convs: Vec<So3Conv>,
    mean: AreaMean,
    norm: BatchNorm,
    head: Linear,
}

impl Spherical {
    pub fn new(grid: &Grid, device: &Device) -> Result<Self, Error> {
        let [first, .., last] = &LAYERS;
        let input = ShtConfig::new(grid.clone()).with_band_limit(first.band_limit);
        let lift = So3LiftConfig::new(input, first.transform(), [1, first.channels]);
        let conv = |[from, to]: &[Layer; 2]| {
            let input = from.transform().with_band_limit(to.band_limit);
            let config = So3ConvConfig::new(input, [from.channels, to.channels]).with_gain(SQRT_2);
            config.with_output(Some(to.transform())).with_anchors(Some(to.anchors)).init(device)
        };
        Ok(Self {
            lift: lift.with_anchors(Some(first.anchors)).with_gain(FIRST_GAIN).init(device)?,
            convs: LAYERS.array_windows().map(conv).collect::<Result<_, _>>()?,
            mean: AreaMeanConfig::new(last.grid()).init(device)?,
            norm: BatchNormConfig::new(last.channels).init(device),
            head: LinearConfig::new(last.channels, 10).init(device),
        })
    }
}

impl Classifier for Spherical {
    fn logits(&self, images: Tensor<4>) -> Tensor<2> {
        let lifted = relu(self.lift.forward(images));
        let hidden = self.convs.iter().fold(lifted, |x, conv| relu(conv.forward(x)));
        self.head.forward(self.norm.forward(self.mean.forward(hidden)))
    }
}

/// Sees the grid as a flat image, and ends in the same global mean.
#[derive(Module, Debug)]
pub struct Planar {
    convs: Vec<Conv2d>,
    norm: BatchNorm,
    head: Linear,
}

impl Planar {
    pub fn new(device: &Device) -> Self {
        let channels = [1, 16, 32, 48, 72];
        let conv = |&pair: &[usize; 2]| {
            let config = Conv2dConfig::new(pair, [3, 3]).with_stride([2, 2]);
            config.with_padding(PaddingConfig2d::Explicit(1, 1, 1, 1)).init(device)
        };
        Self {
            convs: channels.array_windows().map(conv).collect(),
            norm: BatchNormConfig::new(channels[4]).init(device),
            head: LinearConfig::new(channels[4], 10).init(device),
        }
    }
}

impl Classifier for Planar {
    fn logits(&self, images: Tensor<4>) -> Tensor<2> {
        let hidden = self.convs.iter().fold(images, |x, conv| relu(conv.forward(x)));
        let features = hidden.flatten::<3>(2, 3).mean_dim(2).squeeze_dim::<2>(2);
        self.head.forward(self.norm.forward(features))
    }
}
