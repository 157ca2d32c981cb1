//! A generalised spherical CNN, whose nonlinearities are tensor products of coefficients.
//!
//! After its first transform it uses no grid. So a rotation of its input's coefficients changes its logits
//! only by rounding.

use burn::{
    module::Module,
    nn::{BatchNorm, BatchNormConfig, Linear, LinearConfig},
    tensor::{Device, Tensor},
};
use burn_harmonics::{
    ComplexTensor, Error, Grid, RealSht, Rotation, RotationBatch, ShtConfig,
    irreps::Irreps,
    nn::{
        IrrepsLinear, IrrepsLinearConfig, IrrepsNorm, IrrepsNormConfig, SelfProduct,
        SelfProductConfig,
    },
};

use crate::models::{Classifier, Recipe};

/// The band-limit before each block, and after the last. Degree 0 is all that no rotation changes.
const BAND_LIMITS: [usize; 4] = [10, 7, 5, 1];
/// The channels of each block.
const CHANNELS: [usize; 3] = [64, 96, 192];

/// A convolution and a norm, and then each channel plus its product with itself.
#[derive(Module, Debug)]
struct Block {
    convolution: IrrepsLinear,
    norm: IrrepsNorm,
    product: SelfProduct,
    #[module(skip)]
    hidden: Irreps,
    #[module(skip)]
    output: Irreps,
}

impl Block {
    fn new(
        input: &Irreps,
        channels: usize,
        band_limit: usize,
        device: &Device,
    ) -> Result<Self, Error> {
        let hidden = Irreps::of_harmonics(channels, input.band_limit())?;
        Ok(Self {
            convolution: IrrepsLinearConfig::new(input.clone(), hidden.clone())
                .with_bias(true)
                .init(device)?,
            norm: IrrepsNormConfig::new(hidden.clone()).init(device)?,
            product: SelfProductConfig::new(channels, [input.band_limit(), band_limit])
                .init(device)?,
            hidden,
            output: Irreps::of_harmonics(channels, band_limit)?,
        })
    }

    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        let hidden = self.norm.forward(self.convolution.forward(features));
        let products = self.product.forward(self.hidden.to_coefficients(hidden.clone()));
        // The features are in the order of their degrees, so the lower ones come first.
        hidden.narrow(1, 0, self.output.dimension()) + self.output.from_coefficients(products)
    }
}

#[derive(Module, Debug)]
pub struct Products {
    sht: RealSht,
    #[module(skip)]
    input: Irreps,
    blocks: Vec<Block>,
    norm: BatchNorm,
    head: Linear,
}

impl Products {
    pub fn new(grid: &Grid, device: &Device) -> Result<Self, Error> {
        let input = Irreps::of_harmonics(1, BAND_LIMITS[0])?;
        let mut features = input.clone();
        let mut blocks = Vec::new();
        for (channels, &band_limit) in CHANNELS.into_iter().zip(&BAND_LIMITS[1..]) {
            let block = Block::new(&features, channels, band_limit, device)?;
            features = block.output.clone();
            blocks.push(block);
        }
        Ok(Self {
            sht: ShtConfig::new(grid.clone()).with_band_limit(BAND_LIMITS[0]).init_real(device)?,
            input,
            blocks,
            norm: BatchNormConfig::new(features.dimension()).init(device),
            head: LinearConfig::new(features.dimension(), 10).init(device),
        })
    }

    fn logits_of(&self, coefficients: ComplexTensor<4>) -> Tensor<2> {
        let features = self.input.from_coefficients(coefficients);
        let invariants =
            self.blocks.iter().fold(features, |features, block| block.forward(features));
        self.head.forward(self.norm.forward(invariants))
    }

    /// The most that any logit moves when each image's coefficients get a random rotation.
    pub fn exact_drift(&self, images: Tensor<4>) -> Result<f64, Error> {
        let device = images.device();
        let rotations = RotationBatch::random(images.dims()[0], &device);
        let coefficients = self.sht.forward(images);
        let plan = Rotation::new(self.sht.band_limit(), &device)?;
        let turned = plan.rotate_real_by(coefficients.clone(), &rotations);
        Ok((self.logits_of(turned) - self.logits_of(coefficients)).abs().max().into_scalar())
    }
}

impl Classifier for Products {
    /// Its weights start with a size of 1, as in e3nn, so they take larger steps.
    const RECIPE: Recipe = Recipe { epochs: 20, rate: 0.03, weight_decay: 0.02 };

    fn logits(&self, images: Tensor<4>) -> Tensor<2> {
        self.logits_of(self.sht.forward(images))
    }
}
