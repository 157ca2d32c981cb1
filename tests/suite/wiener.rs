//! Weighted fits and Wiener filters, against dense solutions of their normal equations.

use burn::tensor::DType;
use burn_harmonics::{
    ComplexTensor, Error, Grid, LeastSquaresConfig, PointsConfig, Polarisation, RealSht, Ring,
    ShtConfig,
};

use crate::support::{
    assert_close,
    check::{check_gradient, floats, noise},
    device, dot, panic_message, random,
    reference::Harmonics,
    relative_error, sampled, tensor, values,
};

const DEGREES: usize = 6;
/// It spans four decades, holds one degree at zero and leaves another free.
const SPECTRUM: [f64; DEGREES] = [f64::INFINITY, 0.0, 30.0, 1.0, 0.1, 0.003];

fn exactly() -> LeastSquaresConfig {
    LeastSquaresConfig::new().with_tolerance(1e-13)
}

fn real(grid: &Grid) -> RealSht {
    ShtConfig::new(grid.clone()).with_band_limit(DEGREES).init_real(&device()).unwrap()
}

/// Uneven weights, of which the first fifth are zero.
fn weights_with_a_gap(count: usize) -> Vec<f64> {
    let mut weights: Vec<f64> = random(count, 7).iter().map(|x| 3.0 * (2.0 * x).exp()).collect();
    weights[..count / 5].fill(0.0);
    weights
}

/// The x that minimises Σ weight · (`synthesis`(x) − datum)² + Σ penalty · x², by Gaussian elimination.
/// An unknown is 0 if its penalty is infinite, or if no sample depends on it.
fn dense_fit(
    synthesis: impl Fn(&[f64]) -> Vec<f64>,
    data: &[f64],
    weights: &[f64],
    penalties: &[f64],
) -> Vec<f64> {
    let column = |index: usize| {
        let unit: Vec<f64> = (0..penalties.len()).map(|other| f64::from(other == index)).collect();
        (index, synthesis(&unit))
    };
    let columns: Vec<_> = (0..penalties.len())
        .map(column)
        .filter(|(index, column)| penalties[*index].is_finite() && dot(column, column) > 1e-20)
        .collect();
    let width = data.len() / weights.len();
    let equation = |(place, (index, column)): (usize, &(usize, Vec<f64>))| {
        let weighted: Vec<f64> =
            column.iter().enumerate().map(|(at, y)| y * weights[at / width]).collect();
        let mut row: Vec<f64> = columns.iter().map(|(_, other)| dot(&weighted, other)).collect();
        row[place] += penalties[*index];
        row.push(dot(&weighted, data));
        row
    };
    let mut rows: Vec<Vec<f64>> = columns.iter().enumerate().map(equation).collect();
    for place in 0..rows.len() {
        let pivot: Vec<f64> = rows[place].iter().map(|entry| entry / rows[place][place]).collect();
        for row in &mut rows {
            let factor = row[place];
            row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        rows[place] = pivot;
    }
    let mut solution = vec![0.0; penalties.len()];
    columns.iter().zip(&rows).for_each(|((index, _), row)| solution[*index] = row[rows.len()]);
    solution
}

/// The prior's penalty on each float. In a real field, each m > 0 stands for −m too.
fn penalties(spectrum: &[f64], is_real: bool) -> Vec<f64> {
    let floats = if is_real { 2 * DEGREES } else { 4 * DEGREES - 2 };
    let count = move |float: usize| if is_real && float >= 2 { 2.0 } else { 1.0 };
    spectrum.iter().flat_map(|power| (0..floats).map(move |float| count(float) / power)).collect()
}

#[test]
fn the_wiener_filter_of_a_masked_map_is_the_dense_solution() {
    for grid in [Grid::healpix_nested(2), Grid::clenshaw_curtis(7, 12)] {
        let [rows, columns] = grid.shape();
        let weights = weights_with_a_gap(rows * columns);
        let given = tensor(&weights, [rows, columns], &device());
        let spectrum = tensor(&SPECTRUM, [DEGREES], &device());

        let data = noise([rows, columns], 1);
        let harmonics = Harmonics::new(&grid, DEGREES, None);
        let expected = dense_fit(
            |x| harmonics.synthesis(x),
            &values(data.clone()),
            &weights,
            &penalties(&SPECTRUM, true),
        );
        let with_gaps = data.mask_fill(given.clone().equal_elem(0.0), f64::NAN);
        let found =
            real(&grid).wiener_filter(with_gaps, given.clone(), spectrum.clone(), &exactly());
        assert_close(&floats(found.unwrap()), &expected, 1e-11, &grid);

        let data = noise([rows, 2 * columns], 2);
        let harmonics = Harmonics::new(&grid, DEGREES, Some(-2));
        let expected = dense_fit(
            |x| harmonics.synthesis(x),
            &values(data.clone()),
            &weights,
            &penalties(&SPECTRUM, false),
        );
        let sht = ShtConfig::new(grid.clone())
            .with_band_limit(DEGREES)
            .with_spin(-2)
            .init(&device())
            .unwrap();
        let found =
            sht.wiener_filter(ComplexTensor::from_interleaved(data), given, spectrum, &exactly());
        assert_close(&floats(found.unwrap()), &expected, 1e-11, (&grid, "spin"));
    }
}

#[test]
fn the_wiener_filter_at_fewer_points_than_unknowns_is_the_dense_solution() {
    let places: Vec<[f64; 2]> =
        random(40, 3).chunks(2).map(|x| [x[0].acos(), 3.0 * x[1]]).collect();
    let as_rings =
        Grid::from_rings(places.iter().map(|&[theta, phi]| Ring::new(theta, 1, phi, 1.0)));
    let harmonics = Harmonics::new(&as_rings, DEGREES, None);
    let (data, weights) = (random(20, 4), weights_with_a_gap(20));
    let expected =
        dense_fit(|x| harmonics.synthesis(x), &data, &weights, &penalties(&SPECTRUM, true));
    let stations = real(&Grid::gl(DEGREES)).at_points(&places, &PointsConfig::new()).unwrap();
    let [data, weights] = [data, weights].map(|row| tensor(&row, [1, 20], &device()));
    let found =
        stations.wiener_filter(data, weights, tensor(&SPECTRUM, [DEGREES], &device()), &exactly());
    assert_close(&floats(found.unwrap()), &expected, 1e-11, "points");
}

#[test]
fn the_filter_of_q_and_u_gives_e_and_b_each_its_own_spectrum() {
    let grid = Grid::healpix(2);
    let sky = Polarisation::new(&ShtConfig::new(grid).with_band_limit(DEGREES), &device()).unwrap();
    let synthesis = |x: &[f64]| {
        let [e, b] = [0, 1].map(|mode| tensor(&x[72 * mode..][..72], [6, 12], &device()));
        let [q, u] =
            sky.inverse(ComplexTensor::from_interleaved(e), ComplexTensor::from_interleaved(b));
        floats(ComplexTensor::new(q, u))
    };
    let spectra = [SPECTRUM, [0.0, 0.0, 0.01, 0.0, 0.5, 0.02]];
    let maps = [1, 2].map(|seed| noise([1, 48], seed));
    let data = floats(ComplexTensor::new(maps[0].clone(), maps[1].clone()));
    let weights = weights_with_a_gap(48);
    let expected = dense_fit(synthesis, &data, &weights, &penalties(spectra.as_flattened(), true));
    let spectra = spectra.map(|spectrum| tensor(&spectrum, [DEGREES], &device()));
    let weights = tensor(&weights, [1, 48], &device());
    let found =
        sky.wiener_filter(maps.clone(), weights.clone(), spectra.clone(), &exactly()).unwrap();
    assert_close(&found.map(floats).concat(), &expected, 1e-11, "E and B");

    check_gradient("BB", noise([DEGREES], 3), |x| {
        let spectra = [spectra[0].clone(), x + 1.5];
        let modes = sky.wiener_filter(maps.clone(), weights.clone(), spectra, &exactly()).unwrap();
        ComplexTensor::cat(modes.into(), 0).into_interleaved()
    });
}

#[test]
fn a_weighted_fit_is_the_dense_solution_whatever_the_scale_of_its_weights() {
    let grid = Grid::healpix(4);
    let harmonics = Harmonics::new(&grid, DEGREES, None);
    let (data, weights) = (noise([1, 192], 1), weights_with_a_gap(192));
    let damping = 0.01 * weights.iter().sum::<f64>() / (4.0 * std::f64::consts::PI);
    let penalties = penalties(&[1.0 / damping; DEGREES], true);
    let expected =
        dense_fit(|x| harmonics.synthesis(x), &values(data.clone()), &weights, &penalties);
    for scale in [1.0, 1e-30] {
        let weights = tensor(&weights, [1, 192], &device()) * scale;
        let found = real(&grid).weighted_least_squares(
            data.clone(),
            weights,
            &exactly().with_damping(0.01),
        );
        assert_close(&floats(found.unwrap()), &expected, 1e-11, scale);
    }
}

/// The weights of the north are 3,000 times those of the south, and the samples crowd at the poles too.
#[test]
fn very_uneven_weights_converge_within_the_default_limit() {
    let grid = Grid::clenshaw_curtis(25, 48);
    let sht = ShtConfig::new(grid.clone()).init_real(&device()).unwrap();
    let field = sampled(&grid, |theta, phi| {
        (theta.sin() * phi.cos() + 0.3 * theta.cos()).powi(23) + theta.cos().powi(22)
    });
    let weights = sampled(&grid, |theta, _| (4.0 * theta.cos()).exp());
    let fit = |config| sht.weighted_least_squares(field.clone(), weights.clone(), &config);

    let as_for_areas = fit(LeastSquaresConfig::new().with_iteration_limit(200));
    assert!(matches!(as_for_areas, Err(Error::NotConverged { iterations: 200, .. })));
    // The field is a polynomial within the band-limit, so the fit passes through every sample.
    let fitted = sht.inverse(fit(LeastSquaresConfig::new()).unwrap());
    assert_close(&values(fitted), &values(field.clone()), 1e-7, "the fitted field");
}

#[test]
fn gradients_reach_the_data_the_weights_and_the_spectra() {
    let grid = Grid::gl(4);
    let sht = ShtConfig::new(grid.clone()).with_spin(1).init(&device()).unwrap();
    let scalar = ShtConfig::new(grid).init_real(&device()).unwrap();
    // Two maps and three spectra make six fits, which share one set of weights for each map.
    let data = noise([2, 1, 4, 14], 1);
    let weights = noise([2, 1, 4, 1], 2) + 1.5;
    let spectra = noise([3, 4], 3) * 0.1 + 0.2;
    let filter = |data, weights, spectra, config: &LeastSquaresConfig| {
        let found = sht.wiener_filter::<4, 2>(
            ComplexTensor::from_interleaved(data),
            weights,
            spectra,
            config,
        );
        found.unwrap().into_interleaved()
    };
    for config in [exactly(), exactly().with_smoothing(0.05).with_damping(0.1)] {
        check_gradient("data", data.clone(), |x| {
            filter(x, weights.clone(), spectra.clone(), &config)
        });
        check_gradient("weights", weights.clone(), |x| {
            filter(data.clone(), x, spectra.clone(), &config)
        });
        check_gradient("spectra", spectra.clone(), |x| {
            filter(data.clone(), weights.clone(), x, &config)
        });
    }
    let all = filter(data.clone(), weights.clone(), spectra.clone(), &exactly());
    let one =
        filter(data.narrow(0, 1, 1), weights.narrow(0, 1, 1), spectra.narrow(0, 1, 1), &exactly());
    assert_close(&values(all.narrow(0, 1, 1).narrow(1, 1, 1)), &values(one), 1e-12, "one of six");

    let places: Vec<[f64; 2]> =
        random(80, 3).chunks(2).map(|x| [x[0].acos(), 3.0 * x[1]]).collect();
    let stations = scalar.at_points(&places, &PointsConfig::new()).unwrap();
    for config in [exactly(), exactly().with_damping(0.1), exactly().with_smoothing(0.1)] {
        check_gradient("weights on a grid", noise([4, 7], 4) + 1.5, |weights| {
            scalar
                .weighted_least_squares(noise([4, 7], 5), weights, &config)
                .unwrap()
                .into_interleaved()
        });
        check_gradient("weights at points", noise([1, 40], 4) + 1.5, |weights| {
            stations
                .least_squares(noise([1, 40], 5), Some(weights), &config)
                .unwrap()
                .into_interleaved()
        });
    }
}

#[test]
fn gaps_and_fixed_degrees_get_gradients_of_zero() {
    let weights = tensor(&weights_with_a_gap(48), [1, 48], &device());
    let data = noise([1, 48], 1).mask_fill(weights.clone().equal_elem(0.0), f64::NAN);
    let [data, weights] = [data, weights].map(|input| input.autodiff().require_grad());
    let spectrum = tensor(&SPECTRUM, [DEGREES], &device()).autodiff().require_grad();
    let found = real(&Grid::healpix(2)).wiener_filter(
        data.clone(),
        weights.clone(),
        spectrum.clone(),
        &exactly(),
    );
    let gradients = found.unwrap().norm_sqr().sum().backward();
    let [by_data, by_weights] =
        [data, weights].map(|input| values(input.grad(&gradients).unwrap()));
    for (gradient, zeros) in
        [(by_data, 9), (by_weights, 9), (values(spectrum.grad(&gradients).unwrap()), 2)]
    {
        assert!(gradient[..zeros].iter().all(|&slope| slope == 0.0), "{gradient:?}");
        assert!(gradient[zeros..].iter().all(|slope| slope.is_normal()), "{gradient:?}");
    }
}

#[test]
fn even_noise_takes_one_iteration_and_keeps_its_digits_at_any_ratio_of_signal_to_noise() {
    // With the areas as weights on an exact grid, each degree is its analysis times C / (C + 1).
    let grid = Grid::gl(DEGREES);
    let areas = tensor(&grid.weights().unwrap(), grid.shape(), &device());
    let (sht, data) = (real(&grid), noise(grid.shape(), 1));
    let config = LeastSquaresConfig::new().with_iteration_limit(1);
    for level in [1e-14, 1.0, 1e14] {
        let spectrum = tensor(&[1e3, 1e-3, 1.0, 30.0, 0.1, 5.0], [DEGREES], &device()) * level;
        let expected =
            sht.filter(sht.forward(data.clone()), spectrum.clone() / (spectrum.clone() + 1.0));
        let found =
            sht.wiener_filter(data.clone().cast(DType::F32), areas.clone(), spectrum, &config);
        assert!(relative_error(&floats(found.unwrap()), &floats(expected)) < 2e-6, "{level}");
    }
}

#[test]
fn bad_weights_and_spectra_are_refused() {
    let sht = real(&Grid::healpix(2));
    let filter = |weight: f64, power: f64, degrees: usize| {
        let weights = tensor(&[weight], [1, 1], &device());
        let spectrum = tensor(&[1.0, 1.0, 1.0, power, 1.0, 1.0][..degrees], [degrees], &device());
        sht.wiener_filter(noise([1, 48], 1), weights, spectrum, &exactly())
    };
    let cases = [
        (-1.0, 1.0, "weight of point 0 is -1"),
        (0.0, 1.0, "largest weight is 0"),
        (1.0, -2.0, "-2 at degree 3"),
        (1.0, f64::NAN, "NaN at degree 3"),
    ];
    for (weight, power, words) in cases {
        let message = filter(weight, power, DEGREES).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    assert!(panic_message(|| filter(1.0, 1.0, 5)).contains("spectra"));
}
