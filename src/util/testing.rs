//! Holds a fused kernel to its composed form.

use std::fmt::Debug;

use burn::tensor::{DType, Device, Tensor, TensorData};
use rand::{Rng, SeedableRng, rngs::StdRng};

/// Values in −1..1 that f32 holds exactly, as f64 on the CPU. The shape is the seed.
pub(crate) fn noise<const D: usize>(shape: [usize; D]) -> Tensor<D> {
    let mut rng =
        StdRng::seed_from_u64(shape.iter().fold(1, |seed, &size| seed * 31 + size as u64));
    let values: Vec<f32> =
        (0..shape.iter().product()).map(|_| rng.random_range(-1.0..1.0)).collect();
    Tensor::from_data(TensorData::new(values, shape), (&Device::flex(), DType::F64))
}

/// Moves a tensor to the GPU whose feature is on, or leaves it on the CPU.
pub(crate) fn there<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    x.to_device(
        &cfg_select! {
            feature = "cuda" => Device::cuda(0),
            feature = "rocm" => Device::rocm(0),
            feature = "wgpu" => Device::wgpu(Default::default()),
            _ => Device::flex(),
        }
        .autodiff(),
    )
}

/// Moves a tensor back to the CPU.
pub(crate) fn back<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    x.to_device(&Device::flex().autodiff())
}

/// The value of a form in this type, and then for each input the gradient of a seeded sum of that value.
pub(crate) fn value_and_gradients<const N: usize, const D: usize, const D2: usize>(
    inputs: &[Tensor<D>; N],
    dtype: DType,
    form: &dyn Fn([Tensor<D>; N]) -> Tensor<D2>,
) -> Vec<Vec<f64>> {
    let inputs = inputs.clone().map(|input| input.cast(dtype).autodiff().require_grad());
    let output = form(inputs.clone());
    // Noise of the output's own shape could equal an input.
    let weights = noise([1, 1, 1, 1, output.shape().num_elements()]).reshape(output.dims());
    let gradients = (output.clone() * (weights + 0.5).cast(dtype)).sum().backward();
    let gradients =
        inputs.map(|input| input.grad(&gradients).unwrap().try_into_vec_as::<f64>().unwrap());
    [&[output.try_into_vec_as::<f64>().unwrap()], &gradients[..]].concat()
}

/// Each result is within a relative `tolerance` of the expected one, in the L2 norm.
#[track_caller]
pub(crate) fn assert_close(
    found: &[Vec<f64>],
    expected: &[Vec<f64>],
    tolerance: f64,
    context: impl Debug,
) {
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert_eq!(found.len(), expected.len(), "{context:?}");
        let error: f64 = found.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum();
        let size: f64 = expected.iter().map(|value| value * value).sum();
        let error = error.sqrt();
        let size = size.sqrt();
        assert!(
            error <= tolerance * size,
            "result {index} is off by {error:e} of {size:e}, past {tolerance:e}: {context:?}"
        );
    }
}

/// Both forms, in f64 and in f32, agree with the composed one in f64: in their value, and in the
/// gradient of a seeded sum of it for each input.
#[track_caller]
pub(crate) fn assert_same<const N: usize, const D: usize, const D2: usize>(
    inputs: [Tensor<D>; N],
    fused: impl Fn([Tensor<D>; N]) -> Tensor<D2>,
    composed: impl Fn([Tensor<D>; N]) -> Tensor<D2>,
    context: impl Debug,
) {
    let expected = value_and_gradients(&inputs, DType::F64, &composed);
    for (found, tolerance) in [
        (value_and_gradients(&inputs, DType::F64, &fused), 1e-12),
        (value_and_gradients(&inputs, DType::F32, &fused), 3e-6),
        (value_and_gradients(&inputs, DType::F32, &composed), 3e-6),
    ] {
        assert_close(&found, &expected, tolerance, &context);
    }
}
