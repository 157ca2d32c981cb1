//! Complex tensors, against `num_complex`.

use burn::tensor::DType;
use burn_harmonics::{
    ComplexTensor,
    num_complex::{Complex32, Complex64},
};

use crate::support::{assert_close, device, panic_message, random, tensor, values};

fn sample(shape: [usize; 2], seed: u64) -> (Vec<Complex64>, ComplexTensor<2>) {
    let numbers = bytemuck::cast_slice(&random(2 * shape[0] * shape[1], seed)).to_vec();
    let tensor = ComplexTensor::from_values(&numbers, shape, &device());
    (numbers, tensor)
}

#[track_caller]
fn check<const D: usize>(
    found: ComplexTensor<D>,
    shape: [usize; D],
    expected: impl Fn(usize) -> Complex64,
) {
    assert_eq!(found.dims(), shape);
    let expected: Vec<_> = (0..shape.iter().product()).map(expected).collect();
    assert_close(
        bytemuck::cast_slice(&found.to_values::<f64>()),
        bytemuck::cast_slice(&expected),
        1e-14,
        shape,
    );
}

#[test]
fn binary_operators_broadcast_either_side() {
    let at = |numbers: &[Complex64], [rows, columns]: [usize; 2], i: usize| {
        numbers[i / 4 % rows * columns + i % columns]
    };
    for (left, right) in [([3, 4], [3, 4]), ([3, 4], [3, 1]), ([3, 1], [1, 4]), ([1, 4], [3, 4])] {
        let ((a, x), (b, y)) = (sample(left, 1), sample(right, 2));
        let (a, b) = (|i| at(&a, left, i), |i| at(&b, right, i));
        check(x.clone() + y.clone(), [3, 4], |i| a(i) + b(i));
        check(x.clone() - y.clone(), [3, 4], |i| a(i) - b(i));
        check(x.clone() * y.clone(), [3, 4], |i| a(i) * b(i));
        check(x.clone() / y.clone(), [3, 4], |i| a(i) / b(i));
        check(x.clone() * y.re(), [3, 4], |i| a(i) * b(i).re);
        check(x / y.im(), [3, 4], |i| a(i) / b(i).im);
    }
}

#[test]
fn unary_operators_and_scalars_match() {
    let ((a, x), factor) = (sample([3, 4], 3), Complex64::new(0.3, -2.0));
    check(-x.clone(), [3, 4], |i| -a[i]);
    check(x.clone().conj(), [3, 4], |i| a[i].conj());
    check(x.clone() * 3.0 / 7.0, [3, 4], |i| a[i] * 3.0 / 7.0);
    check(x.clone() * factor, [3, 4], |i| a[i] * factor);
    check(ComplexTensor::from_real(x.norm_sqr()), [3, 4], |i| a[i].norm_sqr().into());
}

#[test]
fn sums_products_and_rearrangements_match() {
    let ((a, x), (b, y)) = (sample([3, 4], 4), sample([4, 2], 5));
    check(x.clone().matmul(y), [3, 2], |i| {
        (0..4).map(|k| a[i / 2 * 4 + k] * b[k * 2 + i % 2]).sum()
    });
    check(x.clone().sum_dim(0), [1, 4], |i| a[i] + a[4 + i] + a[8 + i]);
    check(x.clone().sum_dim(1), [3, 1], |i| a[4 * i..][..4].iter().sum());
    check(x.clone().swap_dims(0, 1), [4, 3], |i| a[i % 3 * 4 + i / 3]);
    check(x.clone().reshape([2, 3, 2]).swap_dims(0, 1), [3, 2, 2], |i| {
        a[i / 2 % 2 * 6 + i / 4 * 2 + i % 2]
    });
    let parts = vec![x.clone().narrow(1, 1, 3), x.narrow(1, 0, 1)];
    check(ComplexTensor::cat(parts, 1), [3, 4], |i| a[i / 4 * 4 + (i + 1) % 4]);
}

#[test]
fn division_survives_moduli_whose_squares_leave_the_range() {
    let divisors = [Complex32::new(3e25, 4e25), Complex32::new(3e-25, 4e-25)];
    let divisors = ComplexTensor::from_values(&divisors, [2], &device());
    assert_eq!(divisors.dtype(), DType::F32);
    let found = values(((divisors.clone() * 2.0) / divisors).into_interleaved());
    assert_close(&found, &[2.0, 0.0, 2.0, 0.0], 1e-6, "quotient");
}

#[test]
fn the_gradient_of_a_weighted_power_is_its_closed_form() {
    let ((a, x), (b, y)) = (sample([3, 4], 6), sample([3, 4], 7));
    let x = ComplexTensor::from_interleaved(x.into_interleaved().autodiff()).require_grad();
    let gradients = (x.clone() * y).norm_sqr().sum().backward();
    check(x.grad(&gradients).unwrap(), [3, 4], |i| 2.0 * b[i].norm_sqr() * a[i]);
}

#[test]
fn empty_tensors_keep_their_shapes() {
    let empty = ComplexTensor::zeros([0, 3], &device());
    assert_eq!((empty.clone() * empty.clone().conj()).dims(), [0, 3]);
    assert_eq!(empty.clone().reshape([2, 0, 5]).re().dims(), [2, 0, 5]);
    let fresh = || ComplexTensor::zeros([0, 3], &device());
    for result in
        [-fresh(), fresh() * 2.0, fresh() / 2.0, fresh() * Complex64::I, fresh() / fresh()]
    {
        assert_eq!(result.norm_sqr().dims(), [0, 3]);
    }
    assert!(empty.to_values::<f32>().is_empty());
}

#[test]
fn mismatched_shapes_are_named() {
    let real = |shape: [usize; 2]| tensor(&[0.0; 6], shape, &device());
    assert!(
        panic_message(|| ComplexTensor::new(real([2, 3]), real([3, 2])))
            .contains("[2, 3], found [3, 2]")
    );
    assert!(
        panic_message(|| ComplexTensor::from_interleaved(real([2, 3]))).contains("found [2, 3]")
    );
    assert!(
        panic_message(|| sample([2, 3], 0).1 + sample([2, 2], 0).1).contains("[2, 3] and [2, 2]")
    );
    assert!(
        panic_message(|| ComplexTensor::from_values(&[Complex64::I], [2], &device()))
            .contains("expected 2 values")
    );
}
