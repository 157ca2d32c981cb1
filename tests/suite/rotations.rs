//! Wigner's functions and the rotation of coefficients.

use std::f64::consts::{FRAC_PI_2, PI};

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::{
    ComplexTensor, Grid, Rotation, ShtConfig,
    num_complex::Complex64,
    wigner_functions::{big_d, big_d_matrix, small_d, small_d_matrix},
};

use crate::support::{
    assert_close, device, dot, panic_message, random, reference::wigner_d, relative_error, tensor,
    values,
};

const L: usize = 7;
const FLOATS: usize = 2 * L * (2 * L - 1);

/// One item's rotation, as a direct sum over the factorial formula.
fn direct(coefficients: &[f64], [alpha, beta, gamma]: [f64; 3]) -> Vec<f64> {
    let (coefficients, highest): (&[Complex64], _) =
        (bytemuck::cast_slice(coefficients), L as i64 - 1);
    let entry = |l: i64, m: i64| -> Complex64 {
        let term = |n: i64| {
            let phase = Complex64::cis(-(m as f64) * alpha - n as f64 * gamma);
            phase
                * wigner_d(l, m, n, beta)
                * coefficients[(l * (2 * highest + 1) + highest + n) as usize]
        };
        (-l..=l).map(term).sum()
    };
    (0..=highest)
        .flat_map(|l| (-highest..=highest).map(move |m| entry(l, m)))
        .flat_map(|z| [z.re, z.im])
        .collect()
}

#[test]
fn small_d_matches_the_factorial_formula_at_any_angle() {
    for beta in [0.0, 1e-200, 1e-9, 0.4, FRAC_PI_2, 2.5, PI, -0.7, 4.0, 100.0] {
        for l in [0, 1, 2, 9] {
            let expected: Vec<f64> =
                (-l..=l).flat_map(|m| (-l..=l).map(move |n| wigner_d(l, m, n, beta))).collect();
            assert_close(&small_d_matrix(l as usize, beta).unwrap(), &expected, 1e-14, (l, beta));
            assert_close(
                &[small_d(l as usize, -l as i32, 0, beta).unwrap()],
                &[expected[l as usize]],
                1e-14,
                (l, beta),
            );
        }
    }
    assert!(small_d(3, 1, 0, f64::NAN).unwrap().is_nan());
    assert_eq!(
        small_d(3, -4, 0, 1.0).unwrap_err().to_string(),
        "|m| is 4, but it must be from 0 to 3"
    );
    assert!(small_d_matrix(usize::MAX, 1.0).is_err());
}

#[test]
fn big_d_adds_the_phases_of_alpha_and_gamma() {
    let angles = [0.3, 1.1, -2.0];
    let expected = Complex64::cis(-2.0 * 0.3 - 2.0) * wigner_d(3, 2, -1, 1.1);
    for found in [big_d(3, 2, -1, angles).unwrap(), big_d_matrix(3, angles).unwrap()[5 * 7 + 2]] {
        assert!((found - expected).norm() <= 1e-15);
    }
}

#[test]
fn each_batch_item_turns_by_its_own_angles() {
    let angles = [[0.3, 1.1, -2.0], [5.0, 0.0, 1.0], [-40.0, PI, 0.5]];
    let mut coefficients = random(6 * FLOATS, 1);
    // An ignored entry.
    coefficients[0] = f64::NAN;
    let input = ComplexTensor::from_interleaved(tensor(
        &coefficients,
        [3, 2, L, 2 * (2 * L - 1)],
        &device(),
    ));
    let found = Rotation::new(L, &device())
        .unwrap()
        .rotate(input, tensor(angles.as_flattened(), [3, 3], &device()));
    let expected: Vec<f64> = coefficients
        .chunks(FLOATS)
        .enumerate()
        .flat_map(|(item, floats)| direct(floats, angles[item / 2]))
        .collect();
    assert_close(&values(found.into_interleaved()), &expected, 1e-13, "rotation");
}

#[test]
fn a_quarter_turn_about_y_takes_the_north_pole_to_the_x_axis() {
    let sht = ShtConfig::new(Grid::gl(2)).init_real(&device()).unwrap();
    let sample = |field: fn(&[f64; 2]) -> f64| {
        sht.grid().coordinates().unwrap().iter().map(field).collect::<Vec<_>>()
    };
    let height = sht.forward(tensor(&sample(|[theta, _]| theta.cos()), [2, 3], &device()));
    let turned = Rotation::new(2, &device())
        .unwrap()
        .rotate_real(height, tensor(&[0.0, FRAC_PI_2, 0.0], [3], &device()));
    assert_close(
        &values(sht.inverse(turned)),
        &sample(|[theta, phi]| theta.sin() * phi.cos()),
        1e-14,
        "x",
    );
}

#[test]
fn gradients_in_the_angles_and_coefficients_are_right_at_the_poles_too() {
    let (device, shape) = (device().autodiff(), [L, 2 * (2 * L - 1)]);
    let (coefficients, weights) = (random(FLOATS, 2), random(FLOATS, 3));
    for point in [[0.3, 1.1, -2.0], [0.3, 0.0, -2.0], [0.3, PI, -2.0], [0.0; 3]] {
        let (input, angles) = (
            tensor(&coefficients, shape, &device).require_grad(),
            tensor(&point, [3], &device).require_grad(),
        );
        let turned = Rotation::new(L, &device)
            .unwrap()
            .rotate(ComplexTensor::from_interleaved(input.clone()), angles.clone());
        let gradients =
            (turned.into_interleaved() * tensor(&weights, shape, &device)).sum().backward();

        let slope = |axis: usize| {
            let loss = |step: f64| {
                let mut moved = point;
                moved[axis] += step;
                dot(&direct(&coefficients, moved), &weights)
            };
            (loss(-2e-4) - 8.0 * loss(-1e-4) + 8.0 * loss(1e-4) - loss(2e-4)) / 12e-4
        };
        assert_close(&values(angles.grad(&gradients).unwrap()), &[0, 1, 2].map(slope), 1e-9, point);
        // The adjoint of a rotation is its inverse.
        let undone = direct(&weights, [-point[2], -point[1], -point[0]]);
        assert_close(&values(input.grad(&gradients).unwrap()), &undone, 1e-13, point);
    }
}

#[test]
fn f32_keeps_its_accuracy_where_first_values_underflow() {
    let coefficients = random(2 * 200 * 200, 4);
    let run = |device: Device, dtype| {
        let input =
            ComplexTensor::from_interleaved(tensor(&coefficients, [200, 400], &device)).cast(dtype);
        let turned = Rotation::new(200, &device)
            .unwrap()
            .rotate_real(input, tensor(&[0.25, 0.5, -0.75], [3], &device));
        assert_eq!(turned.dtype(), dtype);
        values(turned.into_interleaved())
    };
    let error = relative_error(&run(device(), DType::F32), &run(Device::flex(), DType::F64));
    assert!(error <= 2e-5, "{error:e}");
}

#[test]
fn empty_batches_pass_and_bad_shapes_are_named() {
    let plan = Rotation::new(3, &device()).unwrap();
    let turn = |shape: [usize; 3], angles: [usize; 2]| {
        plan.rotate(ComplexTensor::zeros(shape, &device()), Tensor::<2>::zeros(angles, &device()))
    };
    assert_eq!(turn([0, 3, 5], [0, 3]).dims(), [0, 3, 5]);
    assert_eq!(turn([1, 3, 5], [0, 3]).dims(), [0, 3, 5]);
    assert!(panic_message(|| turn([2, 3, 3], [2, 3])).contains("[.., 3, 5], found [2, 3, 3]"));
    assert!(
        panic_message(|| turn([2, 3, 5], [2, 4])).contains("angles of shape [.., 3], found [2, 4]")
    );
    assert!(panic_message(|| turn([2, 3, 5], [4, 3])).contains("[4, 3] do not line up"));
    assert!(Rotation::new(0, &device()).is_err());
}
