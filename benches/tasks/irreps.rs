//! The tasks of exactly equivariant networks: tensor products, and the real harmonics of vectors.
//!
//! The loss is the sum of the squares of the output, and the backward pass reaches every input.

use std::hint::black_box;

use burn::tensor::{Device, Distribution, Tensor};
use burn_harmonics::{
    Error, Normalisation, elementwise,
    irreps::{Irreps, RealHarmonicsConfig},
    nn::TensorProductConfig,
};

fn normal(shape: [usize; 2]) -> Tensor<2> {
    Tensor::random(shape, Distribution::Normal(0.0, 1.0), &Device::flex())
}

fn leaf(values: &Tensor<2>) -> Tensor<2> {
    values.clone().autodiff().require_grad()
}

fn backward(output: Tensor<2>) {
    black_box(elementwise::sum(elementwise::map(output, |x| x.square())).backward());
}

/// A product of features with the harmonics of some vectors, which are found beforehand.
pub fn product(
    band_limit: usize,
    copies: usize,
    count: usize,
    is_by_channel: bool,
) -> Result<Box<dyn FnMut()>, Error> {
    let device = Device::flex().autodiff();
    let features = Irreps::of_harmonics(copies, band_limit)?;
    let config = RealHarmonicsConfig::new(band_limit).with_normalisation(Normalisation::FourPi);
    let harmonics = config.init(&device)?;
    let first = normal([count, features.dimension()]);
    let second = harmonics.forward(normal([count, 3]));
    if !is_by_channel {
        let config =
            TensorProductConfig::new(features.clone(), harmonics.irreps().clone(), features);
        let layer = config.init(&device)?;
        return Ok(Box::new(move || backward(layer.forward(leaf(&first), leaf(&second)))));
    }
    let config = TensorProductConfig::by_channel(features, harmonics.irreps().clone(), band_limit)?;
    let layer = config.with_item_weights(true).init(&device)?;
    let weights = normal([count, layer.weight_count()]);
    Ok(Box::new(move || {
        backward(layer.forward_with_weights(leaf(&first), leaf(&second), leaf(&weights)))
    }))
}

pub fn harmonics(
    band_limit: usize,
    count: usize,
    with_gradient: bool,
) -> Result<Box<dyn FnMut()>, Error> {
    let harmonics = RealHarmonicsConfig::new(band_limit).init(&Device::flex())?;
    let vectors = normal([count, 3]);
    if with_gradient {
        return Ok(Box::new(move || backward(harmonics.forward(leaf(&vectors)))));
    }
    Ok(Box::new(move || drop(black_box(harmonics.forward(vectors.clone())))))
}
