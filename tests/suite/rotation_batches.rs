//! Rotations as matrices and quaternions, against closed forms and finite differences.

use std::f64::consts::PI;

use burn::tensor::{DType, Tensor};
use burn_harmonics::{
    Error, Grid, Rotation, RotationBatch, WignerConfig,
    irreps::{Pole, RealHarmonicsConfig},
};

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, floats, noise},
    device, dot, panic_message, tensor, values,
};

/// The identity, half turns about four axes, a turn about z, one with β near π, and a general one.
const UNKIND: [[f64; 4]; 8] = [
    [1.0, 0.0, 0.0, 0.0],
    [0.0, 1.0, 0.0, 0.0],
    [0.0, 0.0, 1.0, 0.0],
    [0.0, 0.0, 0.0, -1.0],
    [0.0, 0.6, -0.6, 0.6],
    [0.6, 0.0, 0.0, 0.8],
    [1e-9, 0.6, 0.8, -2e-9],
    [-0.3, 0.5, 0.7, -0.2],
];

fn rows<const WIDTH: usize>(rows: &[[f64; WIDTH]]) -> Tensor<2> {
    tensor(rows.as_flattened(), [rows.len(), WIDTH], &device())
}

fn unkind() -> RotationBatch {
    RotationBatch::from_quaternions(rows(&UNKIND))
}

/// The matrix of a turn about x, y or z.
fn about(axis: usize, angle: f64) -> Tensor<3> {
    let [a, b] = [(axis + 1) % 3, (axis + 2) % 3];
    let mut matrix = [[0.0; 3]; 3];
    matrix[axis][axis] = 1.0;
    [matrix[a][a], matrix[b][b]] = [angle.cos(); 2];
    [matrix[b][a], matrix[a][b]] = [angle.sin(), -angle.sin()];
    rows(&matrix).unsqueeze()
}

#[test]
fn angles_and_rotation_vectors_give_the_matrices_of_plain_turns() {
    let expected = about(2, 0.3).matmul(about(1, 2.0)).matmul(about(2, -4.0));
    let found = RotationBatch::from_angles(rows(&[[0.3, 2.0, -4.0]])).matrices();
    assert_close(&values(found), &values(expected), 1e-14, "angles");
    for (axis, angle) in [(0, 0.0), (1, 1e-7), (2, 0.0999), (0, -0.1001), (1, PI), (2, 7.0)] {
        let mut vector = [0.0; 3];
        vector[axis] = angle;
        let found = RotationBatch::from_rotation_vectors(rows(&[vector])).matrices();
        assert_close(&values(found), &values(about(axis, angle)), 1e-14, angle);
    }
}

#[test]
fn composing_and_inverting_multiply_and_transpose_the_matrices() {
    let other = RotationBatch::from_quaternions(noise([1, 4], 1));
    let expected = unkind().matrices().matmul(other.matrices().transpose());
    assert_close(
        &values(unkind().compose(&other.inverse()).matrices()),
        &values(expected),
        1e-14,
        "product",
    );
    let vectors = noise([8, 5, 3], 2);
    let expected = vectors.clone().matmul(unkind().matrices().transpose());
    assert_close(&values(unkind().rotate_vectors(vectors)), &values(expected), 1e-14, "vectors");
    let again = RotationBatch::from_matrices(unkind().matrices()).unwrap();
    assert_close(&values(again.matrices()), &values(unkind().matrices()), 1e-14, "matrices");
}

#[test]
fn the_angle_between_rotations_is_accurate_near_zero_and_near_a_half_turn() {
    let angles = [0.0, 1e-9, 0.7, PI - 1e-9, PI, 5.0];
    let turns = RotationBatch::from_rotation_vectors(rows(
        &angles.map(|angle| [0.6 * angle, 0.0, -0.8 * angle]),
    ));
    let start = RotationBatch::from_quaternions(noise([1, 4], 3));
    let expected = angles.map(|angle| angle.min(2.0 * PI - angle));
    assert_close(&values(start.angle_to(&turns.compose(&start))), &expected, 1e-14, "angles");

    // The square of the angle from the identity is that of the rotation vector.
    let vectors = rows(&[[0.0; 3], [0.01, 0.0, 0.02], [1.0, -2.0, 0.5]]).autodiff().require_grad();
    let identity = RotationBatch::identity(1, (&device(), DType::F64));
    let found = identity.angle_to(&RotationBatch::from_rotation_vectors(vectors.clone()));
    let gradient = vectors.grad(&(found.clone() * found).sum().backward()).unwrap();
    assert_close(&values(gradient), &values(vectors * 2.0), 1e-13, "gradient");
}

/// Under the uniform measure each entry has a mean of 0 and a mean square of 1/3, and the mean angle is
/// π/2 + 2/π.
#[test]
fn random_rotations_are_uniform() {
    const COUNT: usize = 20_000;
    let drawn = RotationBatch::random(COUNT, &device());
    assert_close(&values(drawn.matrices().mean_dim(0)), &[0.0; 9], 0.03, "means");
    assert_close(&values(drawn.matrices().square().mean_dim(0)), &[1.0 / 3.0; 9], 0.015, "squares");
    let angles = drawn.angle_to(&RotationBatch::identity(1, &device()));
    assert_close(&values(angles.mean()), &[PI / 2.0 + 2.0 / PI], 0.015, "angle");
}

#[test]
fn the_harmonics_of_rotated_vectors_are_the_rotated_harmonics() {
    for pole in [Pole::Z, Pole::Y] {
        let harmonics = RealHarmonicsConfig::new(20).with_pole(pole).init(&device()).unwrap();
        let vectors = noise([1, 3, 3], 4);
        let found = harmonics.irreps().rotate(harmonics.forward(vectors.clone()), &unkind(), pole);
        assert_close(
            &values(found),
            &values(harmonics.forward(unkind().rotate_vectors(vectors))),
            1e-13,
            pole,
        );
    }
}

#[test]
fn a_batch_turns_coefficients_as_its_angles_do() {
    let plan = Rotation::new(9, &device()).unwrap();
    let angles = rows(&[[0.3, 0.0, 1.0], [2.0, PI, -1.0], [-4.0, 1.2, 0.5]]);
    let batch = RotationBatch::from_angles(angles.clone());
    let coefficients = complex_noise([3, 2, 9, 17], 5);
    let expected = plan.rotate(coefficients.clone(), angles);
    assert_close(
        &floats(plan.rotate_by(coefficients, &batch)),
        &floats(expected),
        1e-13,
        "complex",
    );
}

#[test]
fn gradients_match_finite_differences_at_the_identity_and_at_half_turns() {
    let plan = Rotation::new(5, &device()).unwrap();
    let real = |batch: &RotationBatch| {
        plan.rotate_real_by(complex_noise([2, 5, 5], 6), batch).into_interleaved()
    };
    let complex =
        |batch: &RotationBatch| plan.rotate_by(complex_noise([5, 9], 7), batch).into_interleaved();
    for quaternion in UNKIND {
        let name = format!("{quaternion:?}");
        let start = rows(&[quaternion]);
        check_gradient(&name, start.clone(), |q| real(&RotationBatch::from_quaternions(q)));
        let matrix = RotationBatch::from_quaternions(start).matrices();
        check_gradient(&name, matrix, |matrix| {
            complex(&RotationBatch::from_matrices(matrix).unwrap())
        });
    }
    for vector in [[0.0; 3], [0.0, PI, 0.0], [0.0, 0.0, PI], [0.05, 0.0, -0.02]] {
        check_gradient("vector", rows(&[vector]), |v| {
            real(&RotationBatch::from_rotation_vectors(v))
        });
    }
    let each =
        |q| plan.rotate_by(complex_noise([1, 2, 5, 9], 8), &RotationBatch::from_quaternions(q));
    check_gradient("a batch", rows(&UNKIND), |q| each(q).into_interleaved());
}

/// A correlation at a sample is the overlap of the field with the template that the sample's matrix has turned.
#[test]
fn a_wigner_grids_matrices_and_weights_describe_its_samples() {
    let config =
        WignerConfig::new(Grid::mwss(4).with_longitude_offset(0.2), 4).with_gamma_samples(9);
    let wigner = config.init(&device()).unwrap();
    let matrices = wigner.sample_matrices();
    let matrices =
        tensor(matrices.as_flattened().as_flattened(), [matrices.len(), 3, 3], &device());
    let batch = RotationBatch::from_matrices(matrices.clone()).unwrap();
    let [field, template] = [1, 2].map(|seed| complex_noise([1, 4, 7], seed));
    let turned = Rotation::new(4, &device()).unwrap().rotate_by(template.clone(), &batch);
    let overlaps =
        (turned.into_interleaved() * field.clone().into_interleaved()).sum_dim(2).sum_dim(1);
    assert_close(
        &values(wigner.correlate::<3, 4>(field, template).re()),
        &values(overlaps),
        1e-12,
        "samples",
    );

    let entries = values(matrices.narrow(1, 0, 1).narrow(2, 1, 1).square());
    assert_close(
        &[dot(&entries, &wigner.sample_weights())],
        &[8.0 * PI * PI / 3.0],
        1e-14,
        "weights",
    );
}

#[test]
fn reflections_and_other_matrices_are_refused_by_their_index() {
    let identity = about(0, 0.0);
    for (factor, cause) in [(-1.0, "reflection"), (1.1, "is 1.210, not 1"), (f64::NAN, "NaN")] {
        let matrices = Tensor::cat(vec![identity.clone(), identity.clone() * factor], 0);
        let refusal = RotationBatch::from_matrices(matrices).unwrap_err();
        assert!(matches!(refusal, Error::NotRotation { index: 1, .. }));
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
    let message = panic_message(|| unkind().rotate_vectors(noise([3, 3], 1)));
    assert!(message.contains("8 or 1") && message.contains("[3, 3]"), "{message}");
}

#[test]
fn an_empty_batch_gives_empty_results() {
    let none = RotationBatch::random(0, &device());
    let again = RotationBatch::from_matrices(
        none.compose(&RotationBatch::identity(1, &device())).matrices(),
    )
    .unwrap();
    assert_eq!(again.angle_to(&none).dims(), [0]);
    let turned =
        Rotation::new(3, &device()).unwrap().rotate_by(complex_noise([1, 3, 5], 1), &again);
    assert_eq!(turned.dims(), [0, 3, 5]);
}
