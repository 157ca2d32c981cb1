//! Complex tensors, against `num_complex`.

use burn::tensor::{DType, Int, Tensor, s};
use burn_harmonics::{
    ComplexTensor,
    num_complex::{Complex32, Complex64},
};

use crate::support::{
    assert_close,
    check::{check_gradient, noise},
    device, panic_message, random, tensor, values,
};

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

#[test]
fn polar_forms_match_num_complex() {
    let (a, x) = sample([3, 4], 1);
    check(ComplexTensor::new(x.abs(), x.arg()), [3, 4], |i| {
        Complex64::new(a[i].norm(), a[i].arg())
    });
    check((x.clone() * 3.0).exp(), [3, 4], |i| (a[i] * 3.0).exp());
    let row = x.clone().narrow(0, 0, 1);
    check(ComplexTensor::from_polar(x.re(), row.im() * 9.0), [3, 4], |i| {
        Complex64::from_polar(a[i].re, a[i % 4].im * 9.0)
    });
    let complex = ComplexTensor::<2>::from_interleaved;
    check_gradient("abs", noise([3, 8], 1), |z| complex(z).abs());
    check_gradient("arg", noise([3, 8], 1), |z| complex(z).arg());
    check_gradient("exp", noise([3, 8], 1), |z| complex(z).exp().into_interleaved());

    // Zero, the negative axis, and numbers whose squares leave the range of f32.
    let edges = [0.0, 0.0, -2.0, 0.0, 3e30, 4e30, -3e-30, -4e-30];
    let z =
        ComplexTensor::from_interleaved(tensor(&edges, [8], &device()).cast(DType::F32).autodiff())
            .require_grad();
    for (found, expected) in values(z.abs()).into_iter().zip([0.0, 2.0, 5e30, 5e-30]) {
        assert!((found - expected).abs() <= 3e-7 * expected, "{found} for {expected}");
    }
    assert_close(
        &values(z.arg()),
        &[0.0, std::f64::consts::PI, 4.0_f64.atan2(3.0), (-4.0_f64).atan2(-3.0)],
        2e-7,
        (),
    );
    let gradient = z.grad(&(z.abs() + z.arg()).narrow(0, 0, 2).sum().backward()).unwrap();
    assert_close(&values(gradient.into_interleaved())[..4], &[0.0, 0.0, -1.0, -0.5], 1e-6, ());
    let large = ComplexTensor::from_real(tensor(&[-800.0, -600.0, 709.5], [3], &device())).exp();
    let found = values(large.re());
    assert!(
        found[0] == 0.0
            && (found[1].ln() + 600.0).abs() < 1e-12
            && (found[2].ln() - 709.5).abs() < 1e-12,
        "{found:?}"
    );
}

#[test]
fn values_move_as_in_burn() {
    let ((a, x), (b, y)) = (sample([3, 4], 1), sample([3, 4], 2));
    check(x.clone().slice(1..3), [2, 4], |i| a[4 + i]);
    check(x.clone().slice(s![-1, ..;-2]), [1, 2], |i| a[11 - 2 * i]);
    let indices = Tensor::<1, Int>::from_ints([2, 0], &device());
    check(x.clone().select(0, indices.clone()), [2, 4], |i| a[[8, 0][i / 4] + i % 4]);
    check(x.clone().select(-1, indices), [3, 2], |i| a[i / 2 * 4 + [2, 0][i % 2]]);
    let both = ComplexTensor::stack::<3>(vec![x.clone(), y.clone()], -1);
    check(both.clone(), [3, 4, 2], |i| [&a, &b][i % 2][i / 2]);
    check(both.clone().permute([2, 0, 1]), [2, 3, 4], |i| [&a, &b][i / 12][i % 12]);
    check(both.permute([1, 0, -1]), [4, 3, 2], |i| [&a, &b][i % 2][i / 2 % 3 * 4 + i / 6]);
    let padded = x.clone().unsqueeze::<3>().unsqueeze_dim::<4>(3);
    check(padded.clone().squeeze_dim::<3>(0), [3, 4, 1], |i| a[i]);
    check(padded.squeeze::<2>(), [3, 4], |i| a[i]);
    let (mask, fill) = (y.narrow(0, 0, 1).re().greater_elem(0.0), Complex64::new(2.0, -3.0));
    check(x.clone().mask_fill(mask, fill), [3, 4], |i| if b[i % 4].re > 0.0 { fill } else { a[i] });
    check(x.clone().mean(), [1], |_| a.iter().sum::<Complex64>() / 12.0);
    check(x.clone().mean_dim(-1), [3, 1], |i| a[4 * i..][..4].iter().sum::<Complex64>() / 4.0);
    assert_eq!(
        panic_message(|| x.squeeze_dim::<1>(0)),
        "expected size 1 in axis 0, found shape [3, 4]"
    );
}

#[test]
fn a_tensor_prints_its_numbers_and_shortens_a_long_axis() {
    let z = ComplexTensor::from_interleaved(tensor(
        &[1.0, 2.0, -0.5, -0.25, 0.0, 0.0, 3.0, 1e-9],
        [2, 4],
        &device(),
    ));
    assert!(
        z.to_string()
            .contains("[[1.0+2.0i, -0.5-0.25i],\n [0.0+0.0i, 3.0+1e-9i]],\n  shape:  [2, 2]"),
        "{z}"
    );
    let long = format!("{:.0}", ComplexTensor::zeros([2000], &device()));
    assert!(long.contains("[0+0i, 0+0i, 0+0i, ..., 0+0i, 0+0i, 0+0i]"), "{long}");
}
