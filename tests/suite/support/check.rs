//! A check of any gradient, and shorthands for complex tensors.

use burn::tensor::Tensor;
use burn_harmonics::ComplexTensor;

use super::{device, dot, random, tensor, values};

/// Seeded complex values, in every entry.
pub fn complex_noise<const D: usize>(mut shape: [usize; D], seed: u64) -> ComplexTensor<D> {
    shape[D - 1] *= 2;
    ComplexTensor::from_interleaved(noise(shape, seed))
}

pub fn noise<const D: usize>(shape: [usize; D], seed: u64) -> Tensor<D> {
    tensor(&random(shape.iter().product(), seed), shape, &device())
}

/// The inputs that the scripts in `tests/fixtures` gave the peers.
pub fn peer_noise<const D: usize>(shape: [usize; D]) -> Vec<f64> {
    let value = |index: u64| (((index * 7919 + 13) % 100_003).pow(2) % 1009) as f64 / 504.5 - 1.0;
    (0..shape.iter().product::<usize>() as u64).map(value).collect()
}

pub fn floats<const D: usize>(values: ComplexTensor<D>) -> Vec<f64> {
    super::values(values.into_interleaved())
}

/// Holds autodiff to central differences along a seeded direction, for a seeded sum of the outputs.
#[track_caller]
pub fn check_gradient<const D: usize, const D2: usize>(
    name: &str,
    point: Tensor<D>,
    map: impl Fn(Tensor<D>) -> Tensor<D2>,
) {
    let input = point.clone().autodiff().require_grad();
    let output = map(input.clone());
    let (weights, direction) = (noise(output.dims(), 91), noise(point.dims(), 92));
    let gradient = input.grad(&(output * weights.clone()).sum().backward()).expect(name);
    let found = dot(&values(gradient), &values(direction.clone()));
    let at = |step: f64| {
        dot(&values(map(point.clone() + direction.clone() * step)), &values(weights.clone()))
    };
    let expected = (at(1e-6) - at(-1e-6)) / 2e-6;
    assert!(expected.abs() > 1e-3, "{name} barely depends on its input");
    assert!((found / expected - 1.0).abs() < 1e-6, "{name}: {found} for {expected}");
}
