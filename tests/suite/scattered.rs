//! Values at arbitrary points, and least squares.

use std::f64::consts::PI;

use burn::tensor::{DType, Tensor};
use burn_harmonics::{
    Calculus, ComplexTensor, Convention, Error, Grid, LeastSquaresConfig, Normalisation, Ring,
    ShtConfig,
};

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, floats, noise},
    device, panic_message,
    reference::{Harmonics, wigner_d},
    relative_error, sampled, tensor, values,
};

const PLACES: [[f64; 2]; 5] = [[0.0, 0.7], [1e-9, 2.0], [1.1, -20.0], [2.9, 4.0], [PI, 1.0]];

#[test]
fn values_at_points_match_direct_sums() {
    let places = Grid::from_rings(PLACES.map(|[theta, phi]| Ring::new(theta, 1, phi, 1.0)));
    let points = tensor(PLACES.as_flattened(), [5, 2], &device());
    for (l, spin) in [(1, None), (2, Some(1)), (7, None), (8, None), (7, Some(0)), (8, Some(-3))] {
        let config = ShtConfig::new(Grid::gl(l)).with_spin(spin.unwrap_or(0));
        let coefficients = complex_noise([2, l, if spin.is_some() { 2 * l - 1 } else { l }], 1);
        let (x, points) = (coefficients.clone(), points.clone());
        let found = match spin {
            None => values(config.init_real(&device()).unwrap().evaluate(x, points)),
            Some(_) => floats(config.init(&device()).unwrap().evaluate(x, points)),
        };
        let (harmonics, all) = (Harmonics::new(&places, l, spin), floats(coefficients));
        let expected: Vec<f64> =
            all.chunks(all.len() / 2).flat_map(|x| harmonics.synthesis(x)).collect();
        assert_close(&found, &expected, 1e-13, (l, spin));
    }
}

#[test]
fn each_item_can_have_its_own_points_and_any_number_of_them() {
    let sht = ShtConfig::new(Grid::gl(5)).with_order_limit(3).init_real(&device()).unwrap();
    let (coefficients, points) = (complex_noise([2, 3, 5, 3], 1), noise([2, 4, 2], 2) + 1.0);
    let alone = |item| {
        let of_item = points.clone().narrow(0, item, 1).reshape([4, 2]);
        values(sht.evaluate(coefficients.clone().narrow(0, item, 1), of_item))
    };
    let found = sht.evaluate(coefficients.clone(), points.clone());
    assert_eq!(found.dims(), [2, 3, 1, 4]);
    assert_close(&values(found), &[alone(0), alone(1)].concat(), 1e-14, ());

    // Enough fields that the points are taken in two shares.
    let many = complex_noise([1, 5, 3], 3).into_interleaved().expand([3000, 5, 6]);
    let (grid, many) = (Grid::gauss_legendre(20, 25), ComplexTensor::from_interleaved(many));
    let points = tensor(grid.coordinates().unwrap().as_flattened(), [500, 2], &device());
    let on_grid = ShtConfig::new(grid).with_band_limit(5).with_order_limit(3).init_real(&device());
    let expected = on_grid.unwrap().inverse(many.clone().narrow(0, 0, 1));
    assert_close(
        &values(sht.evaluate(many, points).narrow(0, 2999, 1)),
        &values(expected),
        1e-13,
        (),
    );

    let tracked = ComplexTensor::from_interleaved(noise([5, 6], 4).autodiff()).require_grad();
    let nothing = sht.evaluate(tracked.clone(), Tensor::<2>::zeros([0, 2], &device()));
    assert_eq!(nothing.dims(), [1, 0]);
    assert_eq!(floats(tracked.grad(&nothing.sum().backward()).unwrap()), [0.0; 30]);
    let message = panic_message(|| sht.evaluate(coefficients, noise([3, 4, 2], 1)));
    assert!(message.contains("found [3, 4, 2]"), "{message}");
}

#[test]
fn values_are_differentiable_in_the_coefficients_and_in_the_points() {
    let config = ShtConfig::new(Grid::gl(6));
    let (real, spin) =
        (config.init_real(&device()).unwrap(), config.with_spin(2).init(&device()).unwrap());
    let (points, wrap) =
        (tensor(PLACES.as_flattened(), [5, 2], &device()), ComplexTensor::from_interleaved);
    check_gradient("real", noise([2, 6, 12], 1), |x| real.evaluate(wrap(x), points.clone()));
    check_gradient("spin", noise([2, 6, 22], 1), |x| {
        spin.evaluate(wrap(x), points.clone()).into_interleaved()
    });
    check_gradient("real points", points.clone(), |x| {
        real.evaluate(complex_noise([2, 6, 6], 2), x)
    });
    check_gradient("spin points", points, |x| {
        spin.evaluate(complex_noise([2, 6, 11], 2), x).into_interleaved()
    });
}

#[test]
fn the_world_magnetic_model_matches_its_defining_sum() {
    let (mut g, mut h) = ([0.0; 169], [0.0; 169]);
    for line in include_str!("../fixtures/WMM_2025.COF").lines() {
        let row: Vec<f64> = line.split_whitespace().filter_map(|word| word.parse().ok()).collect();
        if let [l, m, cos, sin, _, _] = row[..] {
            (g[(13.0 * l + m) as usize], h[(13.0 * l + m) as usize]) = (cos, sin);
        }
    }
    // Schmidt's function, which has no Condon–Shortley phase, is (−1)ᵐ √(2 − δₘ₀) dˡₘ₀.
    let potential = |theta: f64, phi: f64| -> f64 {
        let term = |(l, m): (i64, i64)| {
            let size = if m == 0 { 1.0 } else { 2_f64.sqrt() * (-1_f64).powi(m as i32) };
            let (index, angle) = ((13 * l + m) as usize, m as f64 * phi);
            size * wigner_d(l, m, 0, theta) * (g[index] * angle.cos() + h[index] * angle.sin())
        };
        (1..13).flat_map(|l| (0..=l).map(move |m| (l, m))).map(term).sum()
    };
    let schmidt = Convention::new(Normalisation::Schmidt).with_condon_shortley(false);
    let model =
        schmidt.import_cos_sin(tensor(&g, [13, 13], &device()), tensor(&h, [13, 13], &device()));
    let earth = Calculus::new(&ShtConfig::new(Grid::gl(13)), 1.0, &device()).unwrap();
    let ([theta, phi], step) = ([0.9, -1.7], 1e-5);
    let point = tensor(&[theta, phi], [1, 2], &device());
    assert_close(
        &values(earth.scalar().evaluate(model.clone(), point.clone())),
        &[potential(theta, phi)],
        1e-13,
        (),
    );
    let east = (potential(theta, phi + step) - potential(theta, phi - step)) / theta.sin();
    let north = potential(theta - step, phi) - potential(theta + step, phi);
    let found = earth.gradient_at(model, point).map(values).concat();
    assert_close(&found, &[east, north].map(|change| change / (2.0 * step)), 1e-8, ());
}

#[test]
fn least_squares_recovers_a_masked_field_whatever_the_gaps_hold() {
    let grid = Grid::healpix(4);
    let mask = sampled(&grid, |theta, phi| f64::from(theta < 0.4 || phi < 0.3)).greater_elem(0.0);
    let (config, options) = (ShtConfig::new(grid).with_band_limit(6), LeastSquaresConfig::new());
    let sht = config.init_real(&device()).unwrap();
    let truth = sht.resize(complex_noise([2, 6, 6], 1));
    let field = sht.inverse(truth.clone()).mask_fill(mask.clone().expand([2, 1, 192]), f64::NAN);
    let tracked = field.clone().autodiff().require_grad();
    let fit = sht.least_squares(tracked.clone(), Some(mask.clone()), &options).unwrap();
    assert!(relative_error(&floats(fit.clone()), &floats(truth.clone())) < 1e-8);
    let gradient = values(tracked.grad(&fit.norm_sqr().sum().backward()).unwrap());
    for (gradient, sample) in gradient.iter().zip(values(field.clone())) {
        assert!(gradient.is_finite() && (*gradient == 0.0) == sample.is_nan());
    }
    // In f32 the squares of these values are out of range.
    let tiny =
        sht.least_squares((field * 1e-30).cast(DType::F32), Some(mask.clone()), &options).unwrap();
    assert!(relative_error(&floats(tiny), &floats(truth * 1e-30)) < 1e-3);

    let spin = config.with_spin(2).init(&device()).unwrap();
    let truth = spin.resize(complex_noise([1, 6, 11], 2));
    let fit = spin.least_squares(spin.inverse(truth.clone()), Some(mask), &options).unwrap();
    assert!(relative_error(&floats(fit), &floats(truth)) < 1e-8);
}

#[test]
fn least_squares_of_noise_obeys_the_normal_equations() {
    // On a Gaussian grid analysis is the orthogonal projection, and damping only shrinks it.
    let (sht, field) = (
        ShtConfig::new(Grid::gl(7)).with_band_limit(4).init_real(&device()).unwrap(),
        noise([7, 13], 1),
    );
    let fit = sht.least_squares(field.clone(), None, &LeastSquaresConfig::new().with_damping(0.25));
    assert_close(&floats(fit.unwrap()), &floats(sht.forward(field) * 0.8), 1e-12, ());

    let sht = ShtConfig::new(Grid::healpix(2)).with_band_limit(5).init_real(&device()).unwrap();
    let (field, options) = (noise([2, 1, 48], 2), LeastSquaresConfig::new().with_tolerance(1e-13));
    let fit = sht.least_squares(field.clone(), None, &options).unwrap();
    assert_close(
        &floats(sht.inverse_adjoint(sht.inverse(fit) - field.clone())),
        &[0.0; 100],
        1e-11,
        (),
    );
    let (mask, options) = (noise([2, 1, 48], 3).greater_elem(0.6), options.with_damping(0.1));
    check_gradient("least squares", field, |x| {
        sht.least_squares(x, Some(mask.clone()), &options).unwrap().into_interleaved()
    });
}

#[test]
fn least_squares_reports_a_miss_and_keeps_a_nan_to_its_field() {
    let sht = ShtConfig::new(Grid::healpix(2)).with_band_limit(5).init_real(&device()).unwrap();
    let (field, options) = (noise([3, 1, 48], 1), LeastSquaresConfig::new());
    let error = sht.least_squares(field.clone(), None, &options.clone().with_iteration_limit(2));
    assert!(
        matches!(error, Err(Error::NotConverged { iterations: 2, residual, .. }) if residual > 1e-6)
    );
    for (bad, name) in [
        (options.clone().with_tolerance(0.0), "tolerance"),
        (options.clone().with_damping(-1.0), "damping"),
    ] {
        assert!(
            sht.least_squares(field.clone(), None, &bad).unwrap_err().to_string().contains(name)
        );
    }
    let field = field.slice_fill([0..1, 0..1, 3..4], f64::NAN).slice_fill([1..2, 0..1, 0..48], 0.0);
    let fit = floats(sht.least_squares(field, None, &options).unwrap());
    assert!(
        fit[0].is_nan() && fit[50..100] == [0.0; 50] && fit[100..].iter().all(|x| x.is_finite())
    );
}

#[test]
fn a_fit_across_a_wide_gap_has_the_gradient_of_finite_differences() {
    let grid = Grid::healpix(8);
    let mask = sampled(&grid, |theta, phi| {
        f64::from((theta - 1.5).abs() < 0.3 || (theta < 1.0 && phi < 2.0))
    })
    .greater_elem(0.0);
    let sht = ShtConfig::new(grid).with_band_limit(12).init_real(&device()).unwrap();
    let field = sht.inverse(sht.resize(complex_noise([1, 12, 12], 1)));
    let fit = |field, options: &LeastSquaresConfig| {
        sht.least_squares(field, Some(mask.clone()), options).map(ComplexTensor::into_interleaved)
    };
    // The fewest iterations that the fit itself can do with.
    let limited =
        |limit| LeastSquaresConfig::new().with_iteration_limit(limit).with_tolerance(1e-8);
    let options = (1..100)
        .map(|step| limited(20 * step))
        .find(|options| fit(field.clone(), options).is_ok())
        .unwrap();
    let (tracked, weights, direction) =
        (field.clone().autodiff().require_grad(), noise([1, 12, 24], 2), noise([1, 1, 768], 3));
    let loss = (fit(tracked.clone(), &options).unwrap() * weights.clone()).sum();
    let found =
        (tracked.grad(&loss.backward()).unwrap() * direction.clone()).sum().into_scalar::<f64>();
    // The fit is linear, so a long step is exact.
    let tight = limited(5000).with_tolerance(1e-12);
    let at = |step: f64| {
        (fit(field.clone() + direction.clone() * step, &tight).unwrap() * weights.clone())
            .sum()
            .into_scalar::<f64>()
    };
    let expected = (at(1.0) - at(-1.0)) / 2.0;
    assert!((found / expected - 1.0).abs() < 1e-5, "{found} for {expected}");
}

#[test]
fn a_fit_that_succeeds_has_a_finite_gradient_however_ill_posed_it_is() {
    let grid = Grid::healpix(4);
    let mask = sampled(&grid, |theta, _| f64::from(theta > 1.2)).greater_elem(0.0);
    let sht = ShtConfig::new(grid).with_band_limit(11).init_real(&device()).unwrap();
    for dtype in [DType::F64, DType::F32] {
        // Zeros are fitted in no iterations at all.
        let field = Tensor::<3>::zeros([1, 1, 192], (&device(), dtype)).autodiff().require_grad();
        let fit = sht.least_squares(
            field.clone(),
            Some(mask.clone()),
            &LeastSquaresConfig::new().with_iteration_limit(3),
        );
        let loss = (fit.unwrap().into_interleaved() * noise([1, 11, 22], 1).cast(dtype)).sum();
        let gradient = values(field.grad(&loss.backward()).unwrap());
        assert!(gradient.iter().all(|value| value.is_finite()) && gradient[0] != 0.0, "{dtype:?}");
    }
}
