//! Autodiff, the adjoints and the forward-mode products.

use burn::tensor::{Device, Tensor};
use burn_harmonics::{ComplexTensor, Grid, Method, ShtConfig, WignerConfig, nn::AreaMeanConfig};

use crate::support::{
    Map, Plan, assert_close, check::noise, device, dot, exact_grids, inexact_grids, random, tensor,
    values,
};

/// Real and complex plans on every sampling, with HEALPix's default iterations.
fn plans(band_limit: usize) -> Vec<Plan> {
    let grids = exact_grids(band_limit).into_iter().chain(inexact_grids());
    let mut configs: Vec<_> =
        grids.map(|grid| ShtConfig::new(grid).with_band_limit(band_limit)).collect();
    for grid in [Grid::mwss(band_limit), Grid::healpix(2)] {
        configs.push(ShtConfig::new(grid).with_order_limit(3).with_lowest_degree(2));
    }
    let kinds =
        |config: &ShtConfig| [None, Some(0), Some(-3)].map(|spin| Plan::new(config.clone(), spin));
    let mut plans: Vec<_> = configs.iter().flat_map(kinds).collect();
    let grids = [Grid::mw(3), Grid::mwss(3), Grid::dh(3), Grid::gl(3), Grid::healpix(1)];
    for (grid, real) in grids.iter().flat_map(|grid| [(grid, true), (grid, false)]) {
        plans.push(Plan::wigner(WignerConfig::new(grid.clone(), 2), real));
    }
    for method in [Method::Precise, Method::Precompute, Method::PriceMcEwen] {
        plans.push(Plan::new(ShtConfig::new(Grid::mwss(4)).with_method(method), Some(-1)));
    }
    plans
}

/// The gradient at `point` of `loss` applied to a map's output.
fn gradient(
    plan: &Plan,
    map: Map,
    point: &[f64],
    device: &Device,
    loss: impl Fn(Tensor<3>) -> Tensor<1>,
) -> Vec<f64> {
    let input = plan.input(map, point, device).require_grad();
    let gradients = loss(plan.apply(map, input.clone())).backward();
    values(input.grad(&gradients).unwrap())
}

#[test]
fn each_adjoint_obeys_the_adjoint_identity() {
    for plan in plans(9) {
        for map in [Map::Forward, Map::Inverse] {
            let (x, y) = (plan.random_input(map, 2, 1), plan.random_input(map.adjoint(), 2, 2));
            let image = plan.run(map, &x);
            let (left, right) = (dot(&image, &y), dot(&x, &plan.run(map.adjoint(), &y)));
            assert_close(&[left], &[right], 1e-12, (map, &plan));
        }
    }
}

#[test]
fn the_backward_pass_is_the_adjoint() {
    let device = device().autodiff();
    for plan in plans(6) {
        for map in Map::ALL {
            let (x, y) = (plan.random_input(map, 2, 3), plan.random_input(map.adjoint(), 2, 4));
            let found = gradient(&plan, map, &x, &device, |out| {
                (out * plan.input(map.adjoint(), &y, &device)).sum()
            });
            assert_close(&found, &plan.run(map.adjoint(), &y), 1e-12, (map, &plan));
        }
    }
}

#[test]
fn gradients_match_finite_differences_in_every_entry() {
    for plan in plans(4) {
        for map in [Map::Forward, Map::Inverse] {
            let point = plan.random_input(map, 1, 5);
            let found = gradient(&plan, map, &point, &device().autodiff(), |out| {
                (out.clone().square() * out).sum()
            });

            // One batch holds the point moved along each axis. Five-point differences are exact for a cubic.
            let losses = |step: f64| -> Vec<f64> {
                let mut moved = point.repeat(point.len());
                moved.iter_mut().step_by(point.len() + 1).for_each(|value| *value += step);
                let outputs = plan.run(map, &moved);
                outputs
                    .chunks(outputs.len() / point.len())
                    .map(|out| out.iter().map(|y| y.powi(3)).sum())
                    .collect()
            };
            let [a, b, c, d] = [-1.0, -0.5, 0.5, 1.0].map(losses);
            let expected: Vec<f64> =
                (0..point.len()).map(|i| (a[i] - 8.0 * b[i] + 8.0 * c[i] - d[i]) / 6.0).collect();
            assert_close(&found, &expected, 1e-12, (map, &plan));
        }
    }
}

#[test]
fn ignored_entries_get_exactly_zero_gradient() {
    for spin in [None, Some(3)] {
        let plan = Plan::new(ShtConfig::new(Grid::mw(11)), spin);
        let point = plan.random_input(Map::Inverse, 1, 6);
        let found =
            gradient(&plan, Map::Inverse, &point, &device().autodiff(), |out| out.square().sum());
        let mut kept = vec![1.0; found.len()];
        plan.fill_ignored(&mut kept, 0.0);
        assert!(found.iter().zip(kept).all(|(&gradient, kept)| (gradient == 0.0) == (kept == 0.0)));
    }
}

#[test]
fn checkpointing_gives_the_same_gradients() {
    for plan in plans(5) {
        let point = plan.random_input(Map::Forward, 2, 7);
        let loss =
            |out: Tensor<3>| plan.apply(Map::Inverse, (out * 2.0 + 1.0).square()).square().sum();
        let expected = gradient(&plan, Map::Forward, &point, &device().autodiff(), loss);
        let found = gradient(
            &plan,
            Map::Forward,
            &point,
            &device().autodiff().gradient_checkpointing(),
            loss,
        );
        assert_close(&found, &expected, 1e-13, &plan);
    }
}

#[test]
fn forward_mode_products_match_finite_differences() {
    let sht = ShtConfig::new(Grid::healpix(2)).with_spin(1).init(&device()).unwrap();
    let noise = |[rows, columns]: [usize; 2], seed| {
        ComplexTensor::from_interleaved(tensor(
            &random(2 * rows * columns, seed),
            [rows, 2 * columns],
            &device(),
        ))
    };
    let close = |a: ComplexTensor<2>, b: ComplexTensor<2>| {
        assert_close(&values(a.into_interleaved()), &values(b.into_interleaved()), 1e-12, "JVP");
    };

    let (x, v) = (noise(sht.field_shape(), 1), noise(sht.field_shape(), 2));
    let (value, change) = sht.forward_jvp(x.clone(), v.clone());
    close(value.clone(), sht.forward(x.clone()));
    close(change, (sht.forward(x + v * 0.25) - value) / 0.25);

    let (x, v) = (noise(sht.coefficient_shape(), 3), noise(sht.coefficient_shape(), 4));
    let (value, change) = sht.inverse_jvp(x.clone(), v.clone());
    close(value.clone(), sht.inverse(x.clone()));
    close(change, (sht.inverse(x + v * 0.25) - value) / 0.25);
}

#[test]
fn means_and_quotients_have_gradients_to_the_precision_of_f64() {
    let x = noise([1, 1, 1, 12], 1).autodiff().require_grad();
    let mean = AreaMeanConfig::new(Grid::healpix(1)).init(&device()).unwrap().forward(x.clone());
    let quotient = (ComplexTensor::from_interleaved(x.clone()) / 12.0).into_interleaved();
    for loss in [mean.sum(), quotient.sum()] {
        assert_close(&values(x.grad(&loss.backward()).unwrap()), &[1.0 / 12.0; 12], 1e-15, ());
    }
}
