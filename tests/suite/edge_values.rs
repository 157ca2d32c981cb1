//! Closed forms at the edges: 0/0, exact zeros, squares out of range, and shapes that broadcast.

use std::f64::consts::PI;

use burn::tensor::{DType, Tensor};
use burn_harmonics::{Grid, LeastSquaresConfig, PointsConfig, ShtConfig, nn::*};

use crate::support::{
    assert_close,
    check::{floats, noise},
    device, relative_error, sampled, values,
};

#[test]
fn equal_members_have_no_spread_and_no_gradient() {
    let scores = ForecastScoresConfig::new(Grid::gl(4)).init(&device()).unwrap();
    for members in [2, 3, 7] {
        let ensemble = noise([1, 1, 1, 4, 7], 1).cast(DType::F32).repeat_dim(1, members);
        let ensemble = ensemble.autodiff().require_grad();
        let ratio =
            scores.spread_over_skill(ensemble.clone(), Tensor::zeros([1, 1, 4, 7], &device()));
        assert_eq!(values(ratio.clone()), [0.0]);
        assert_eq!(values(ensemble.grad(&ratio.backward()).unwrap()), vec![0.0; members * 28]);
    }
}

/// The target 0.5 + cos θ has the power 1/4 at degree 0, and 1/3 at degree 1. A prediction of c
/// everywhere thus costs (c − 0.5)² + 3 · 1/3, whose slope is spread over the samples by their areas.
#[test]
fn the_adjusted_error_of_a_constant_has_no_coherence_above_degree_zero() {
    for grid in [Grid::gl(4), Grid::clenshaw_curtis(33, 64), Grid::mw(24)] {
        let loss = AmseLossConfig::new(ShtConfig::new(grid.clone())).init(&device()).unwrap();
        let target: Tensor<4> = sampled(&grid, |theta, _| 0.5 + theta.cos()).unsqueeze();
        for (dtype, tolerance) in [(DType::F32, 1e-5), (DType::F64, 1e-12)] {
            let prediction = target.full_like(2.0).cast(dtype).autodiff().require_grad();
            let found = loss.forward(prediction.clone(), target.clone().cast(dtype));
            assert_close(&values(found.clone()), &[3.25], tolerance, (&grid, dtype));
            let gradient = values(prediction.grad(&found.backward()).unwrap());
            let expected: Vec<f64> =
                grid.weights().unwrap().iter().map(|area| 3.0 * area / (4.0 * PI)).collect();
            assert_close(&gradient, &expected, tolerance, (&grid, dtype));
        }
    }
}

#[test]
fn noise_scales_with_the_root_of_any_power_whose_root_fits() {
    let config = |power: f64| {
        SphereNoiseConfig::new(ShtConfig::new(Grid::gl(3)), vec![vec![power; 3]])
            .with_correlation(0.5)
    };
    let second_step =
        |power: f64| values(config(power).init(2, 1, &device()).unwrap().nth(1).unwrap());
    for power in [1e-50, 1e40] {
        let expected: Vec<f64> =
            second_step(1.0).iter().map(|value| value * f64::sqrt(power)).collect();
        assert!(relative_error(&second_step(power), &expected) < 1e-6, "{power}");
    }
    assert!(config(1e80).init(1, 1, &device()).unwrap_err().to_string().contains("a power"));
    assert!(config(1.0).init(1, 1, &device().autodiff()).unwrap().next().unwrap().is_autodiff());
}

/// cos θ and cos θ + sin θ cos φ have the correlation 1/√2.
#[test]
fn the_anomaly_correlation_does_not_depend_on_the_unit() {
    let grid = Grid::gl(4);
    let scores = ForecastScoresConfig::new(grid.clone()).init(&device()).unwrap();
    for size in [1e-30, 1e-22, 1.0, 1e30] {
        let prediction = sampled(&grid, |theta, _| size * theta.cos());
        let target = sampled(&grid, |theta, phi| size * (theta.cos() + theta.sin() * phi.cos()));
        let [prediction, target] =
            [prediction, target].map(|field| field.cast(DType::F32).unsqueeze::<4>());
        let found = scores.anomaly_correlation(prediction.clone(), target, prediction.zeros_like());
        assert_close(&values(found), &[0.5_f64.sqrt()], 1e-6, size);
    }
}

#[test]
fn a_norm_takes_any_constant_to_zero() {
    let norm = AreaNormConfig::new(Grid::gl(6), 2).with_groups(Some(1)).init(&device()).unwrap();
    for size in [1e5, 1e13, 1e30] {
        let output = norm.forward(Tensor::<4>::full([1, 2, 6, 11], size, &device()));
        assert_eq!(values(output), [0.0; 132], "{size}");
    }
}

#[test]
fn one_map_with_three_masks_or_three_sets_of_weights_gives_three_fits() {
    let sht = ShtConfig::new(Grid::gl(6)).with_band_limit(3).init_real(&device()).unwrap();
    let stations =
        sht.at_points(&Grid::gl(6).coordinates().unwrap(), &PointsConfig::new()).unwrap();
    let config = LeastSquaresConfig::new();
    let map = noise([1, 6, 11], 1);
    let masks = noise([3, 6, 11], 2).greater_elem(0.6);
    let weights = noise([3, 1, 66], 3).abs();
    let on_the_grid = sht.least_squares(map.clone(), Some(masks.clone()), &config).unwrap();
    let at_points = stations
        .least_squares(map.clone().reshape([1, 1, 66]), Some(weights.clone()), &config)
        .unwrap();
    for item in 0..3 {
        let alone = sht.least_squares(map.clone(), Some(masks.clone().narrow(0, item, 1)), &config);
        assert_close(
            &floats(on_the_grid.clone().narrow(0, item, 1)),
            &floats(alone.unwrap()),
            1e-9,
            item,
        );
        let alone = stations.least_squares(
            map.clone().reshape([1, 1, 66]),
            Some(weights.clone().narrow(0, item, 1)),
            &config,
        );
        assert_close(
            &floats(at_points.clone().narrow(0, item, 1)),
            &floats(alone.unwrap()),
            1e-9,
            item,
        );
    }
}
