//! Cases that only f32, f16 or a real size can get wrong, against closed forms.

use std::f64::consts::PI;

use burn::tensor::{DType, Tensor};
use burn_harmonics::{
    Calculus, ComplexTensor, Grid, Rotation, ShtConfig, nn::*, num_complex::Complex64,
    wigner_functions::big_d,
};

use crate::support::{
    assert_close, check::floats, device, relative_error, sampled, tensor, values,
};

/// Coefficients in f32 that are 1 at one degree and order.
fn one_mode(l: usize, degree: usize, order: usize) -> ComplexTensor<2> {
    let zeros = Tensor::zeros([l, 2 * l], (&device(), DType::F32));
    ComplexTensor::from_interleaved(
        zeros.slice_fill([degree..degree + 1, 2 * order..2 * order + 1], 1.0),
    )
}

#[test]
fn the_mean_of_a_constant_is_that_constant_on_fifty_million_samples() {
    // The software GPU's buffers hold no more than this.
    let nside = if cfg!(gpu) { 1024 } else { 2048 };
    let (grid, shape) = (Grid::healpix(nside), [1, 1, 1, 12 * nside * nside]);
    let field = Tensor::<4>::full(shape, 1.1, (&device(), DType::F32));
    let mean = AreaMeanConfig::new(grid.clone()).init(&device()).unwrap();
    assert_close(&values(mean.forward(field.clone())), &[1.1], 1e-6, ());
    let loss = AreaLossConfig::new(grid).init(&device()).unwrap();
    assert_close(&values(loss.forward(field.zeros_like(), field)), &[1.21], 1e-6, ());
}

#[test]
fn a_norm_finds_the_pattern_under_a_large_mean() {
    let grid = Grid::healpix(256);
    // √3 cos θ has a mean of 0 and a variance of 1.
    let pattern = sampled(&grid, |theta, _| 3.0_f64.sqrt() * theta.cos()).unsqueeze::<4>();
    let norm = AreaNormConfig::new(grid, 1).init(&device()).unwrap();
    let found = norm.forward((pattern.clone() + 288.0).cast(DType::F32));
    assert!(relative_error(&values(found), &values(pattern)) < 5e-5);
}

#[test]
fn a_rotation_of_a_high_order_has_wigners_phases() {
    let (l, angles) = (600, [5.9_f32, 1.1, -4.3].map(f64::from));
    let rotation = Rotation::new(l, &device()).unwrap();
    let turned = rotation
        .rotate_real(one_mode(l, l - 1, 500), tensor(&angles, [3], &device()).cast(DType::F32));
    let entry = |m, n| big_d(l - 1, m, n, angles).unwrap();
    let expected: Vec<Complex64> = (0..l as i32).map(|m| entry(m, 500) + entry(m, -500)).collect();
    let error =
        relative_error(&floats(turned.narrow(0, l - 1, 1)), bytemuck::cast_slice(&expected));
    assert!(error < 5e-6, "{error:e}");
}

#[test]
fn values_at_points_of_a_high_order_have_the_right_phases() {
    let (l, order) = (600, 400);
    let places: Vec<f64> =
        (0..40).flat_map(|i| [0.9 + 0.03 * i as f32, 0.157 * i as f32]).map(f64::from).collect();
    let sht = ShtConfig::new(Grid::gl(l)).init_real(&device()).unwrap();
    let found = sht
        .evaluate(one_mode(l, l - 1, order), tensor(&places, [40, 2], &device()).cast(DType::F32));
    let norm = ((2 * l - 1) as f64 / (4.0 * PI)).sqrt();
    let value = |place: &[f64]| {
        2.0 * norm * big_d(l - 1, order as i32, 0, [place[1], place[0], 0.0]).unwrap().re
    };
    let error = relative_error(&values(found), &places.chunks(2).map(value).collect::<Vec<_>>());
    assert!(error < 5e-6, "{error:e}");
}

#[test]
fn a_laplacian_is_right_where_its_factors_do_not_fit_the_type() {
    let config = ShtConfig::new(Grid::gl(300));
    for (dtype, radius, size, bound) in
        [(DType::F16, 1.0, 0.125, 1e-3), (DType::F32, 1e25, 1e30, 1e-6)]
    {
        let calculus = Calculus::new(&config, radius, &device()).unwrap();
        let found = calculus.laplacian((one_mode(300, 299, 7) * size).cast(dtype));
        let expected = floats(one_mode(300, 299, 7))
            .iter()
            .map(|one| -one * size * 299.0 * 300.0 / (radius * radius))
            .collect::<Vec<_>>();
        assert!(relative_error(&floats(found), &expected) < bound, "{dtype:?}");
    }
}
