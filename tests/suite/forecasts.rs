//! The losses, measures and noise of ensemble forecasts, against closed forms.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use burn::tensor::{DType, Tensor};
use burn_harmonics::{Grid, ShtConfig, nn::*};

use crate::support::{
    assert_close,
    check::{check_gradient, noise},
    device, panic_message, sampled, tensor, values,
};

fn below(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

fn field(grid: &Grid, value: impl Fn(f64, f64) -> f64) -> Tensor<4> {
    sampled(grid, value).unsqueeze()
}

#[test]
fn the_score_of_gaussian_quantiles_is_the_closed_form() {
    let (grid, members, sigma) = (Grid::clenshaw_curtis(5, 3), 200, 2.0);
    let quantile = |k: usize| {
        // Out of order, since nothing may rely on sorted members.
        let level = ((k * 77 % members) as f64 + 0.5) / members as f64;
        288.0
            + sigma
                * (0..50)
                    .map(|bit| 4.0 / 2_f64.powi(bit))
                    .fold(-4.0, |z, step| if below(z + step) < level { z + step } else { z })
    };
    let quantiles: Vec<f64> = (0..members).map(quantile).collect();
    let ensemble =
        tensor(&quantiles, [1, members, 1, 1, 1], &device()).expand([1, members, 1, 5, 3]);
    let closed = |z: f64| {
        sigma
            * (z * (2.0 * below(z) - 1.0) + (2.0 / PI).sqrt() * (-z * z / 2.0).exp()
                - 1.0 / PI.sqrt())
    };
    let places = grid.coordinates().unwrap().into_iter().zip(grid.weights().unwrap());
    let expected: f64 =
        places.map(|([theta, _], weight)| closed(theta - 1.0) * weight / (4.0 * PI)).sum();
    let (loss, target) = (
        CrpsLossConfig::new(grid.clone()).init(&device()).unwrap(),
        field(&grid, |theta, _| 288.0 + sigma * (theta - 1.0)),
    );
    assert_close(&values(loss.forward(ensemble.cast(DType::F32), target)), &[expected], 1e-4, ());
}

#[test]
fn plain_and_fair_scores_are_their_sums_over_pairs_with_ties() {
    let (grid, members) = (Grid::gl(4), [3.0, -1.0, 3.0, 0.5]);
    let shape = field(&grid, |theta, phi| 1.0 + theta.sin() * phi.sin());
    let (ensemble, target) =
        (tensor(&members, [1, 4, 1, 1, 1], &device()) * shape.clone().unsqueeze(), shape * 0.5);
    let apart: f64 = members.iter().flat_map(|a| members.map(|b| (a - b).abs())).sum();
    for (fair, pairs) in [(false, 16.0), (true, 12.0)] {
        let expected = 6.5 / 4.0 - apart / (2.0 * pairs);
        let loss = CrpsLossConfig::new(grid.clone()).with_fair(fair).init(&device()).unwrap();
        assert_close(
            &values(loss.forward(ensemble.clone(), target.clone())),
            &[expected],
            1e-13,
            fair,
        );
        // The shape is √4π Y₀₀, and √(4π/3) times one real harmonic of degree 1.
        let spectral = SpectralCrpsLossConfig::new(ShtConfig::new(grid.clone()))
            .with_fair(fair)
            .init(&device())
            .unwrap();
        assert_close(
            &values(spectral.forward(ensemble.clone(), target.clone())),
            &[expected * (1.0 + 3_f64.sqrt().recip())],
            1e-13,
            fair,
        );
        check_gradient("CRPS", noise([2, 3, 2, 4, 7], 1), |x| {
            loss.forward_no_reduction(x, noise([2, 2, 4, 7], 2))
        });
        check_gradient("spectral CRPS", noise([2, 3, 2, 4, 7], 1), |x| {
            spectral.forward_no_reduction(x, noise([2, 2, 4, 7], 2))
        });
    }
    let fair = CrpsLossConfig::new(grid).with_fair(true).init(&device()).unwrap();
    assert!(
        panic_message(|| fair.forward(ensemble.narrow(1, 0, 1), target))
            .contains("2 or more members")
    );
}

#[test]
fn the_adjusted_error_and_the_correlation_of_turned_dipoles_have_closed_forms() {
    let (grid, turn) = (Grid::gl(4), 0.7_f64);
    let dipole = |mean: f64, size: f64, turn: f64| {
        field(&grid, move |theta, phi| mean + size * theta.sin() * (phi - turn).cos())
    };
    let loss = AmseLossConfig::new(ShtConfig::new(grid.clone())).init(&device()).unwrap();
    let expected = 0.25 + (3.0 - 2.0_f64).powi(2) / 3.0 + 2.0 * 3.0 * (1.0 - turn.cos());
    for (dtype, bound) in [(DType::F64, 1e-12), (DType::F32, 1e-4)] {
        let found = loss.forward(dipole(288.5, 2.0, turn).cast(dtype), dipole(288.0, 3.0, 0.0));
        assert_close(&values(found), &[expected], bound, dtype);
    }
    check_gradient("AMSE", noise([2, 1, 4, 7], 1), |x| {
        loss.forward_no_reduction(x, noise([2, 1, 4, 7], 2))
    });
    let zeros = dipole(0.0, 0.0, 0.0).autodiff().require_grad();
    let found = loss.forward(zeros.clone(), dipole(0.0, 3.0, 0.0));
    assert_close(&values(found.clone()), &[9.0], 1e-12, ());
    assert!(values(zeros.grad(&found.backward()).unwrap()).iter().all(|slope| slope.is_finite()));

    let scores = ForecastScoresConfig::new(grid.clone()).init(&device()).unwrap();
    let found = scores.anomaly_correlation(
        dipole(288.0, 2.0, turn),
        dipole(288.0, 3.0, 0.0),
        dipole(288.0, 0.0, 0.0),
    );
    assert_close(&values(found), &[turn.cos()], 1e-12, ());
    let pair = Tensor::stack(vec![dipole(1.0, 3.0, 0.0), dipole(1.0, -3.0, 0.0)], 1);
    assert_close(&values(scores.spread_over_skill(pair, dipole(3.0, 0.0, 0.0))), &[1.5], 1e-12, ());
}

#[test]
fn noise_has_its_spectrum_and_its_memory_from_the_first_step() {
    let (transform, spectrum) = (ShtConfig::new(Grid::gl(6)), vec![0.0, 4.0, 0.0, 1.0, 0.5, 2.0]);
    let config =
        SphereNoiseConfig::new(transform.clone(), vec![spectrum.clone()]).with_correlation(0.6);
    let (sht, series) =
        (transform.init_real(&device()).unwrap(), config.init(2_000, 1, &device()).unwrap());
    let steps: Vec<_> = series.take(3).map(|step| sht.forward(step)).collect();
    for (first, second, kept) in [(0, 0, 1.0), (2, 2, 1.0), (1, 2, 0.6), (0, 2, 0.36)] {
        let found =
            sht.cross_spectrum::<4, 3>(steps[first].clone(), steps[second].clone()).mean_dim(0);
        for (found, power) in values(found).into_iter().zip(&spectrum) {
            assert!(
                (found - kept * power).abs() < 0.06 * power + 1e-9,
                "{found} for {kept} of {power}"
            );
        }
    }
    let first = |seed| values(config.init(1, seed, &device()).unwrap().next().unwrap());
    assert!(first(1) == first(1) && first(1) != first(2));
    let short = SphereNoiseConfig::new(transform, vec![vec![1.0; 5]]).init(1, 1, &device());
    assert!(short.unwrap_err().to_string().contains("length of a spectrum"));
}
