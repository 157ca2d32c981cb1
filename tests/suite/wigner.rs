//! Wigner transforms and correlation, against direct sums.

use std::f64::consts::{PI, TAU};

use burn::{config::Config, tensor::Tensor};
use burn_harmonics::{ComplexTensor, Grid, Rotation, WignerConfig, layout, num_complex::Complex64};

use crate::support::{
    Map, Plan, assert_close, device, exact_grids, inexact_grids, panic_message, random,
    reference::wigner_d, relative_error, tensor, values,
};

/// e^(imα) dˡₘₙ(β) e^(inγ) as `[samples, coefficients]`, and each coefficient's weight in a synthesis.
fn basis(grid: &Grid, l: i64, limit: i64, real: bool) -> (Vec<Vec<Complex64>>, Vec<f64>) {
    let planes = if real { 0 } else { 1 - limit }..limit;
    let indices: Vec<_> = planes
        .flat_map(|n| (0..l).flat_map(move |degree| (1 - l..l).map(move |m| (n, degree, m))))
        .collect();
    let mut table = Vec::new();
    for gamma in (0..2 * limit - 1).map(|k| TAU * k as f64 / (2 * limit - 1) as f64) {
        for ring in grid.coordinates().unwrap().chunk_by(|a, b| a[0] == b[0]) {
            let sizes: Vec<f64> =
                indices.iter().map(|&(n, l, m)| wigner_d(l, m, n, ring[0][0])).collect();
            for [_, alpha] in ring {
                let entry = |(&size, &(n, _, m))| {
                    Complex64::from_polar(size, m as f64 * alpha + n as f64 * gamma)
                };
                table.push(sizes.iter().zip(&indices).map(entry).collect());
            }
        }
    }
    let weight = |&(n, l, _): &(i64, i64, i64)| {
        (2 * l + 1) as f64 / (8.0 * PI * PI) * if real && n > 0 { 2.0 } else { 1.0 }
    };
    (table, indices.iter().map(weight).collect())
}

#[test]
fn each_direction_matches_a_direct_sum_on_every_sampling() {
    for (l, limit) in [(1, 1), (2, 2), (5, 3), (9, 9)] {
        let grids =
            if l < 9 { [exact_grids(l), inexact_grids()].concat() } else { vec![Grid::mw(l)] };
        for (grid, real) in grids.iter().flat_map(|grid| [(grid, false), (grid, true)]) {
            let plan = Plan::wigner(
                WignerConfig::new(grid.clone(), limit).with_band_limit(l).with_iterations(0),
                real,
            );
            let (table, weights) = basis(grid, l as i64, limit as i64, real);
            let coefficients = plan.random_coefficients(1, 1);
            let sample = |row: &Vec<Complex64>| {
                let terms = row
                    .iter()
                    .zip(bytemuck::cast_slice::<_, Complex64>(&coefficients))
                    .zip(&weights);
                let sum: Complex64 = terms.map(|((basis, f), weight)| basis * f * weight).sum();
                if real { sum.re.into() } else { sum }
            };
            let signal: Vec<Complex64> = table.iter().map(sample).collect();
            let floats: Vec<f64> = signal
                .iter()
                .flat_map(|z| [z.re, z.im].into_iter().take(if real { 1 } else { 2 }))
                .collect();
            assert_close(&plan.run(Map::Inverse, &coefficients), &floats, 1e-12, &plan);

            let mut sums = vec![Complex64::ZERO; weights.len()];
            for ((row, value), area) in
                table.iter().zip(signal).zip(grid.weights().unwrap().iter().cycle())
            {
                let value = value * area * TAU / (2 * limit - 1) as f64;
                sums.iter_mut().zip(row).for_each(|(sum, basis)| *sum += value * basis.conj());
            }
            let expected = if grid.exact_band_limit().is_some() {
                &coefficients
            } else {
                bytemuck::cast_slice(&sums)
            };
            assert_close(&plan.run(Map::Forward, &floats), expected, 1e-12, &plan);
        }
    }
}

#[test]
fn a_round_trip_holds_with_every_order_in_gamma() {
    let plan = Plan::wigner(WignerConfig::new(Grid::gl(64), 64), true);
    let coefficients = plan.random_coefficients(1, 2);
    let error = relative_error(
        &plan.run(Map::Forward, &plan.run(Map::Inverse, &coefficients)),
        &coefficients,
    );
    assert!(error <= 2e-16 * 64.0 + 2e-15, "{error:e}");
}

#[test]
fn more_samples_in_gamma_fall_between_the_usual_ones() {
    for real in [false, true] {
        let config = WignerConfig::new(Grid::gl(4), 3);
        let (usual, finer) =
            (Plan::wigner(config.clone(), real), Plan::wigner(config.with_gamma_samples(10), real));
        let coefficients = usual.random_coefficients(1, 1);
        let signal = finer.run(Map::Inverse, &coefficients);
        let every_other: Vec<f64> =
            signal.chunks(signal.len() / 10).step_by(2).flatten().copied().collect();
        assert_close(&every_other, &usual.run(Map::Inverse, &coefficients), 1e-13, real);
        assert_close(&finer.run(Map::Forward, &signal), &coefficients, 1e-13, real);
    }
    let error =
        WignerConfig::new(Grid::gl(4), 3).with_gamma_samples(4).init(&device()).unwrap_err();
    assert!(error.to_string().contains("in γ is 4, but it must be from 5"), "{error}");
}

#[test]
fn correlation_is_the_inner_product_with_each_rotated_template() {
    let (l, device, config) = (5, device(), WignerConfig::new(Grid::mwss(5), 5));
    let noise = |shape: [usize; 3], seed| {
        ComplexTensor::from_interleaved(tensor(
            &random(shape.iter().product(), seed),
            shape,
            &device,
        ))
    };
    let places = Grid::mwss(l).coordinates().unwrap();
    let angles: Vec<f64> = (0..9)
        .flat_map(|k| {
            places.iter().flat_map(move |[beta, alpha]| [*alpha, *beta, TAU * f64::from(k) / 9.0])
        })
        .collect();
    let angles = tensor(&angles, [540, 3], &device);
    let direct = |fields: ComplexTensor<3>, template: ComplexTensor<3>| {
        let turned = Rotation::new(l, &device).unwrap().rotate(template, angles.clone());
        fields.reshape([2, 45]).matmul(turned.conj().reshape([540, 45]).swap_dims(0, 1))
    };

    let (fields, template) = (noise([2, 5, 18], 3), noise([1, 5, 18], 4));
    let found: ComplexTensor<4> =
        config.init(&device).unwrap().correlate(fields.clone(), template.clone());
    assert_eq!(found.dims(), [2, 9, 6, 10]);
    assert_close(
        &values(found.into_interleaved()),
        &values(direct(fields, template).into_interleaved()),
        1e-12,
        "complex",
    );

    let (fields, template) = (noise([2, 5, 10], 5), noise([1, 5, 10], 6));
    let found =
        config.init_real(&device).unwrap().correlate::<3, 4>(fields.clone(), template.clone());
    let expected = direct(layout::real_to_complex(fields), layout::real_to_complex(template)).re();
    assert_close(&values(found), &values(expected), 1e-12, "real");
}

#[test]
fn empty_batches_and_tangents_pass_through() {
    let plan = WignerConfig::new(Grid::mw(3), 2).init_real(&device()).unwrap();
    assert_eq!(plan.forward(Tensor::<4>::zeros([0, 3, 3, 5], &device())).dims(), [0, 2, 3, 5]);
    let [point, tangent] = [1, 2].map(|seed| tensor(&random(45, seed), [3, 3, 5], &device()));
    let (value, change) = plan.forward_jvp(point.clone(), tangent.clone());
    let moved = plan.forward(point + tangent);
    let (there, back) = plan.inverse_jvp(value, change);
    assert_close(&values(there + back), &values(plan.inverse(moved)), 1e-13, "JVP");
}

#[test]
fn bad_options_and_shapes_are_named() {
    let refusal =
        |grid, limit| WignerConfig::new(grid, limit).init(&device()).unwrap_err().to_string();
    assert_eq!(refusal(Grid::mw(4), 5), "the azimuthal limit is 5, but it must be from 1 to 4");
    assert!(refusal(Grid::mw(4), 0).contains("the azimuthal limit is 0"));
    assert!(refusal(Grid::mw(32_768), 32_768).contains("the number of entries in one signal"));
    let plan = WignerConfig::new(Grid::mw(4), 2).init(&device()).unwrap();
    let message = panic_message(|| plan.inverse(ComplexTensor::zeros([4, 7], &device())));
    assert!(
        message.contains("expected coefficients of shape [.., 3, 4, 7], found [4, 7]"),
        "{message}"
    );
}

#[test]
fn a_stored_config_opens_unchanged() {
    let stored = br#"{"sphere":{"grid":{"sampling":{"mw":{"band_limit":4}}},"lowest_degree":1},"azimuthal_limit":3}"#;
    assert_eq!(
        WignerConfig::load_binary(stored).unwrap(),
        WignerConfig::new(Grid::mw(4), 3).with_lowest_degree(1)
    );
}
