//! Values at many points, which take the non-uniform FFT, and fits to them.

use std::f64::consts::{PI, TAU};

use burn::tensor::{DType, Tensor};
use burn_harmonics::{
    ComplexTensor, Error, Grid, LeastSquaresConfig, PointSht, PointsConfig, RealField, Ring,
    ShtConfig,
};

use crate::support::{
    Map, Plan, assert_close,
    check::{check_gradient, complex_noise, floats, noise},
    device, dot, random,
    reference::Harmonics,
    relative_error, tensor, values,
};

/// The poles, the seam, a repeat, far longitudes, and then seeded points.
fn places(count: usize) -> Vec<[f64; 2]> {
    let edges = [
        [0.0, 0.7],
        [1e-9, 2.0],
        [PI, 1.0],
        [PI, TAU],
        [1.0, 0.0],
        [1.0, -1e-17],
        [1.0, TAU],
        [1.0, TAU],
        [0.02, 6.27],
        [3.13, -20.0],
    ];
    let drawn = random(2 * (count - edges.len()), 7);
    let drawn = drawn.chunks(2).map(|pair| [(pair[0] + 1.0) * PI / 2.0, 4.0 * pair[1]]);
    edges.into_iter().chain(drawn).collect()
}

/// A ring of one sample for each point, on which the transform is the direct sum.
fn rings(places: &[[f64; 2]]) -> Grid {
    Grid::from_rings(places.iter().map(|&[theta, phi]| Ring::new(theta, 1, phi, 1.0)))
}

fn as_tensor(places: &[[f64; 2]]) -> Tensor<2> {
    tensor(places.as_flattened(), [places.len(), 2], &device())
}

fn real_plan(l: usize, places: &[[f64; 2]]) -> PointSht<RealField> {
    let sht = ShtConfig::new(Grid::gl(l)).init_real(&device()).unwrap();
    sht.at_points(places, &PointsConfig::new()).unwrap()
}

#[test]
fn both_ways_match_the_direct_sum_at_every_spin() {
    let places = places(300);
    let cases = [
        (1, 1, None),
        (40, 40, None),
        (181, 50, None),
        (16, 16, Some(0)),
        (33, 33, Some(1)),
        (100, 97, Some(-2)),
        (24, 9, Some(7)),
    ];
    for (l, orders, spin) in cases {
        let config = ShtConfig::new(rings(&places)).with_band_limit(l).with_order_limit(orders);
        let direct = Plan::on(&burn::tensor::Device::flex(), config.clone(), spin).unwrap();
        let plan = Plan::new(config, spin);
        for (map, seed) in [(Map::Inverse, 1), (Map::InverseAdjoint, 2)] {
            let input = direct.random_input(map, 5, seed);
            let expected =
                values(direct.apply(map, direct.input(map, &input, &burn::tensor::Device::flex())));
            for (dtype, bound) in [(DType::F64, 2e-13), (DType::F32, 2e-6)] {
                let (x, options, wrap) = (
                    plan.input(map, &input, &device()).cast(dtype),
                    PointsConfig::new(),
                    ComplexTensor::from_interleaved,
                );
                let found = match (&plan, map) {
                    (Plan::Real(sht), Map::Inverse) => {
                        values(sht.at_points(&places, &options).unwrap().inverse(wrap(x)))
                    }
                    (Plan::Real(sht), _) => {
                        floats(sht.at_points(&places, &options).unwrap().inverse_adjoint(x))
                    }
                    (Plan::Complex(sht), Map::Inverse) => {
                        floats(sht.evaluate(wrap(x), as_tensor(&places)))
                    }
                    (Plan::Complex(sht), _) => {
                        floats(sht.at_points(&places, &options).unwrap().inverse_adjoint(wrap(x)))
                    }
                    _ => panic!("these plans are spherical"),
                };
                let error = relative_error(&found, &expected);
                assert!(error < bound, "{error:e}: {:?}", (l, spin, map, dtype));
            }
        }
    }
}

#[test]
fn a_tolerance_bounds_the_error_of_the_worst_harmonic_and_is_used() {
    let (l, places) = (16, places(400));
    let (sht, harmonics) = (
        ShtConfig::new(Grid::gl(l)).init_real(&device()).unwrap(),
        Harmonics::new(&rings(&places), l, None),
    );
    for order in [0, l / 2, l - 1] {
        let mut mode = vec![0.0; 2 * l * l];
        mode[2 * (l * (l - 1) + order)] = 1.0;
        let x = ComplexTensor::from_interleaved(tensor(&mode, [l, 2 * l], &device()));
        for tolerance in [1e-1, 1e-3, 3e-7, 1e-11] {
            let found = sht.try_evaluate(
                x.clone(),
                as_tensor(&places),
                &PointsConfig::new().with_tolerance(tolerance),
            );
            let error = relative_error(&values(found.unwrap()), &harmonics.synthesis(&mode));
            assert!(
                error < tolerance && error > 1e-4 * tolerance,
                "{error:e} for {tolerance:e} at m = {order}"
            );
        }
    }
}

#[test]
fn gradients_reach_coefficients_and_positions_even_past_the_poles() {
    let mut places = places(120);
    places.extend([[-0.3, 1.0], [3.5, 2.0], [-7.0, -3.0]]);
    let (config, points) = (ShtConfig::new(Grid::gl(9)), as_tensor(&places));
    let (real, spin) =
        (config.init_real(&device()).unwrap(), config.with_spin(1).init(&device()).unwrap());
    let (wrap, x) = (ComplexTensor::from_interleaved, complex_noise([2, 9, 17], 2));
    check_gradient("real", noise([2, 9, 18], 1), |x| real.evaluate(wrap(x), points.clone()));
    check_gradient("spin", noise([2, 9, 34], 1), |x| {
        spin.evaluate(wrap(x), points.clone()).into_interleaved()
    });
    check_gradient("real points", points.clone(), |moved| {
        real.evaluate(complex_noise([2, 9, 9], 2), moved)
    });
    check_gradient("spin points", points.clone(), |moved| {
        spin.evaluate(x.clone(), moved).into_interleaved()
    });

    // Three points take the direct sum, whose series carry on past a pole by themselves.
    let few = floats(spin.evaluate(x.clone(), as_tensor(&places[120..])));
    assert_close(
        &floats(spin.evaluate(x.clone(), points.clone()).narrow(2, 120, 3)),
        &few,
        1e-12,
        (),
    );
    let both = Tensor::stack::<3>(vec![points.clone(), points.clone() + 0.1], 0);
    let second = floats(spin.evaluate(x.clone().narrow(0, 1, 1), points + 0.1));
    assert_close(&floats(spin.evaluate(x, both).narrow(0, 1, 1)), &second, 1e-13, ());
}

#[test]
fn crowded_points_obey_the_adjoint_identity_and_repeat_their_bits() {
    let in_one_cell: Vec<_> = random(3_000, 1)
        .iter()
        .map(|offset| [1.0 + 1e-3 * offset, 1e-3 * offset * offset])
        .collect();
    // More than one chunk of the sort.
    for places in [in_one_cell, vec![[0.0, 0.0]; 700], places(140_000)] {
        let (plan, count) = (real_plan(20, &places), places.len());
        let (x, y) = (complex_noise([1, 20, 20], 1), noise([1, 1, count], 2) + 288.0);
        let (there, back) =
            (values(plan.inverse(x.clone())), floats(plan.inverse_adjoint(y.clone())));
        let scale = (dot(&there, &there) * count as f64).sqrt() * 288.0;
        assert!(
            (dot(&there, &values(y.clone())) - dot(&floats(x.clone()), &back)).abs()
                < 1e-12 * scale
        );
        assert_eq!(floats(plan.inverse_adjoint(y.clone())), back);
        assert!(relative_error(&floats(plan.inverse_adjoint(y.cast(DType::F32))), &back) < 5e-6);
        let last = Harmonics::new(&rings(&places[count - 2..]), 20, None);
        assert_close(&there[count - 2..], &last.synthesis(&floats(x)), 1e-12, count);
    }
}

#[test]
fn a_bad_position_is_an_error_with_its_index_and_a_nan_stays_where_it_is() {
    let (sht, options) =
        (ShtConfig::new(Grid::gl(8)).init_real(&device()).unwrap(), PointsConfig::new());
    let x = complex_noise([8, 8], 1);
    for (bad, word) in [
        ([f64::NAN, 0.0], "colatitude"),
        ([-0.1, 0.0], "colatitude"),
        ([45.0, 0.0], "colatitude"),
        ([1.0, f64::INFINITY], "longitude"),
    ] {
        let mut places = places(200);
        places[137] = bad;
        let error = sht.at_points(&places, &options).unwrap_err();
        assert!(
            matches!(error, Error::InvalidPoint { index: 137, name, .. } if name == word),
            "{error}"
        );
        assert_eq!(
            sht.try_evaluate(x.clone(), as_tensor(&places), &options).unwrap_err().to_string(),
            error.to_string()
        );
        let found = values(sht.evaluate(x.clone(), as_tensor(&places)));
        let lost: Vec<_> = (0..200).filter(|&at| found[at].is_nan()).collect();
        assert_eq!(lost, if (bad[0] + bad[1]).is_finite() { vec![] } else { vec![137] });
    }
    assert!(sht.at_points(&[[std::f32::consts::PI.into(), 1e300]], &options).is_ok());
    assert!(sht.at_points(&[], &options).unwrap_err().to_string().contains("number of points"));
    assert!(
        sht.at_points(&[[0.0; 2]], &options.with_tolerance(0.0))
            .unwrap_err()
            .to_string()
            .contains("tolerance")
    );
}

#[test]
fn a_weighted_fit_obeys_its_normal_equations_and_has_their_gradient() {
    let (l, places) = (5, places(60));
    let (plan, harmonics) = (real_plan(l, &places), Harmonics::new(&rings(&places), l, None));
    let weights = (noise([1, 60], 3) + 0.8).clamp_min(0.0);
    let (data, shares) = (
        noise([1, 60], 4),
        values(weights.clone() / weights.clone().sum().unsqueeze() * (4.0 * PI)),
    );
    for (damping, smoothing) in [(0.0, 0.0), (0.02, 0.01)] {
        let options = LeastSquaresConfig::new()
            .with_tolerance(1e-13)
            .with_damping(damping)
            .with_smoothing(smoothing);
        let fit = |data| {
            plan.least_squares(data, Some(weights.clone()), &options).unwrap().into_interleaved()
        };
        let found = values(fit(data.clone().mask_fill(weights.clone().equal_elem(0.0), f64::NAN)));
        let misfit: Vec<f64> = values(data.clone())
            .iter()
            .zip(harmonics.synthesis(&found))
            .map(|(a, b)| a - b)
            .collect();
        let penalty = |(at, value): (usize, &f64)| {
            (damping + smoothing * (at / (2 * l) * (at / (2 * l) + 1)) as f64) * value
        };
        assert_close(
            &harmonics.quadrature(&misfit, &shares),
            &found.iter().enumerate().map(penalty).collect::<Vec<_>>(),
            1e-11,
            smoothing,
        );
        check_gradient("fit", data.clone(), fit);
    }
    let error = plan.least_squares(
        data,
        Some(weights.slice_fill([0..1, 7..8], -1.0)),
        &LeastSquaresConfig::new(),
    );
    assert!(matches!(error, Err(Error::InvalidPoint { index: 7, name: "weight", .. })));
}

#[test]
fn a_fit_recovers_a_batch_with_spin_in_f32() {
    let sht = ShtConfig::new(Grid::gl(8)).with_spin(-2).init(&device()).unwrap();
    let (plan, truth) = (
        sht.at_points(&places(900), &PointsConfig::new()).unwrap(),
        sht.resize(complex_noise([2, 8, 15], 1)),
    );
    let weights = Some(noise([1, 1, 900], 2) + 2.0);
    let fit = plan.least_squares(
        plan.inverse(truth.clone()).cast(DType::F32),
        weights,
        &LeastSquaresConfig::new(),
    );
    assert!(relative_error(&floats(fit.unwrap()), &floats(truth)) < 5e-5);
}

#[test]
fn a_million_points_keep_their_order_and_their_gradients() {
    let (sht, x) = (
        ShtConfig::new(Grid::gl(3)).with_spin(1).init(&device()).unwrap(),
        complex_noise([2, 3, 5], 1),
    );
    let all = as_tensor(&places((1 << 20) + 9)).cast(DType::F32);
    let [found, expected] = [all.clone(), all.narrow(0, 1 << 20, 9)].map(|points| {
        let (last, points) = (points.dims()[0] - 9, points.autodiff().require_grad());
        let at_last = sht.evaluate(x.clone().cast(DType::F32), points.clone()).narrow(2, last, 9);
        let slopes = points.grad(&at_last.clone().norm_sqr().sum().backward()).unwrap();
        [floats(at_last), values(slopes.narrow(0, last, 9))].concat()
    });
    assert_close(&found, &expected, 1e-5, ());
}
