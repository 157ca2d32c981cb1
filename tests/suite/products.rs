//! Matrix products, which on a GPU or a server are a kernel of this crate, against the CPU's in f64.

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::ComplexTensor;

use crate::support::{device, random, relative_error, tensor, values};

/// Re(a · b) for real a and b, then the gradients of half its squared norm.
fn product(shapes: [[usize; 5]; 2], device: &Device, dtype: DType) -> [Vec<f64>; 3] {
    let [a, b] = [0, 1].map(|which| {
        let numbers = random(shapes[which].iter().product(), which as u64);
        // A mean makes the sums grow, and rounding with them.
        let numbers: Vec<f64> =
            numbers.iter().map(|value| f64::from(*value as f32 + 2.0)).collect();
        tensor(&numbers, shapes[which], device).cast(dtype).autodiff().require_grad()
    });
    let complex = |x: &Tensor<5>| ComplexTensor::new(x.clone(), x.zeros_like());
    let output = complex(&a).matmul(complex(&b)).re();
    let gradients = (output.clone().square().sum() / 2.0).backward();
    [output, a.grad(&gradients).unwrap(), b.grad(&gradients).unwrap()].map(values)
}

pub fn assert_products_keep_f32(device: &Device) {
    let cases = [
        [[1, 1, 1, 1, 1], [1, 1, 1, 1, 1]],
        [[2, 3, 2, 65, 33], [2, 3, 2, 33, 130]],
        [[1, 1, 1, 5, 70], [2, 3, 4, 70, 3]],
        [[2, 1, 3, 7, 16], [1, 4, 1, 16, 64]],
    ];
    for shapes in cases {
        let expected = product(shapes, &Device::flex(), DType::F64);
        for (found, expected) in product(shapes, device, DType::F32).iter().zip(&expected) {
            // TF32 would err by 1e-4.
            let error = relative_error(found, expected);
            assert!(error <= 1e-6, "{error:e} in {shapes:?}");
        }
    }
}

#[test]
fn products_and_their_gradients_keep_the_precision_of_f32() {
    assert_products_keep_f32(&device());
}

#[test]
#[cfg(gpu)]
fn a_sum_longer_than_one_launch_may_loop_over() {
    let shapes = [[1, 1, 1, 1, 1_100_000], [1, 1, 1, 1_100_000, 1]];
    let [a, b] = shapes.map(|shape| {
        let halves = tensor(&vec![0.5; 1_100_000], shape, &device());
        ComplexTensor::new(halves.clone(), halves.zeros_like())
    });
    assert_eq!(values(a.matmul(b).re()), [275_000.0]);
}
