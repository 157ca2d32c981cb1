//! Derivatives, winds and polarisation, against closed forms and published values.

use std::f64::consts::PI;

use burn::tensor::{DType, Tensor};
use burn_harmonics::{Calculus, ComplexTensor, Grid, Polarisation, ShtConfig, io::Reader, layout};
use serde::Deserialize;

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, floats, noise},
    device, exact_grids, panic_message, sampled, tensor, values,
};

fn sphere(grid: &Grid, band_limit: usize, radius: f64) -> Calculus {
    Calculus::new(&ShtConfig::new(grid.clone()).with_band_limit(band_limit), radius, &device())
        .unwrap()
}

#[test]
fn the_gradient_of_a_coordinate_is_exact_on_every_grid_and_at_the_poles() {
    for grid in exact_grids(4) {
        let sphere = sphere(&grid, 4, 2.0);
        let x = sphere.scalar().forward(sampled(&grid, |theta, phi| theta.sin() * phi.cos()));
        let [east, north] = sphere.gradient(x);
        let expected = sampled(&grid, |_, phi| -phi.sin() / 2.0);
        assert_close(&values(east), &values(expected), 1e-14, &grid);
        let expected = sampled(&grid, |theta, phi| -theta.cos() * phi.cos() / 2.0);
        assert_close(&values(north), &values(expected), 1e-14, &grid);
    }
}

#[test]
fn a_wind_splits_into_its_closed_forms_and_back() {
    // ψ = y and χ = 2xz, which have degrees 1 and 2, on a sphere of radius 3.
    let grid = Grid::mwss(5);
    let (sphere, on_grid) = (sphere(&grid, 5, 3.0), |f: fn(f64, f64) -> f64| sampled(&grid, f));
    let (psi, chi) = (on_grid(|t, p| t.sin() * p.sin()), on_grid(|t, p| (2.0 * t).sin() * p.cos()));
    let east = on_grid(|t, p| (t.cos() * p.sin() - 2.0 * t.cos() * p.sin()) / 3.0);
    let north = on_grid(|t, p| (p.cos() - 2.0 * (2.0 * t).cos() * p.cos()) / 3.0);
    let close = |found: ComplexTensor<3>, expected: Tensor<3>| {
        assert_close(&values(sphere.scalar().inverse(found)), &values(expected), 1e-14, ());
    };
    let [stream, potential] = sphere.stream_function_potential(east.clone(), north.clone());
    close(stream.clone(), psi.clone());
    close(potential.clone(), chi.clone());
    let vorticity = sphere.curl(east.clone(), north.clone());
    let divergence = sphere.divergence(east.clone(), north.clone());
    close(vorticity.clone(), psi.clone() * (-2.0 / 9.0));
    close(divergence.clone(), chi.clone() * (-6.0 / 9.0));
    close(sphere.laplacian(potential), chi * (-6.0 / 9.0));
    close(sphere.inverse_laplacian(sphere.scalar().forward(psi.clone() + 7.0)), psi * -4.5);
    let [u, v] = sphere.wind(vorticity, divergence);
    assert_close(&values(u), &values(east), 1e-14, ());
    assert_close(&values(v), &values(north), 1e-14, ());
}

#[test]
fn a_real_wind_gives_the_references_of_windspharm() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/wind_73x144.npy");
    let data = Reader::default().npy(path).unwrap().into_data();
    let field =
        |index| Tensor::<3>::from_data(data.clone(), (&device(), DType::F64)).narrow(0, index, 1);
    let earth = sphere(&Grid::clenshaw_curtis(73, 144), 72, 6.3712e6);
    let [vorticity, divergence] = earth.vorticity_divergence(field(0), field(1));
    let [stream, potential] = earth.stream_function_potential(field(0), field(1));
    for (index, found) in (2..).zip([vorticity, divergence, stream, potential]) {
        let peak = |x: Tensor<3>| x.abs().max().into_scalar::<f64>();
        let error = peak(earth.scalar().inverse(found) - field(index)) / peak(field(index));
        println!("field {index}: {error:.1e} of its peak");
        assert!(error <= 1e-5, "field {index} is off by {error:e} of its peak");
    }
}

#[test]
fn spin_is_raised_and_lowered_as_the_differential_operators_do() {
    // ð(z²) = 2 sin θ cos θ, ð²(z²) = 2 sin² θ and ð̄ð(z²) = 2 − 6z², on the unit sphere.
    let grid = Grid::mwss(4);
    let sphere = sphere(&grid, 4, 0.5);
    let square =
        layout::real_to_complex(sphere.scalar().forward(sampled(&grid, |t, _| t.cos().powi(2))));
    let close = |found: ComplexTensor<3>, spin: i32, expected: fn(f64) -> f64| {
        let field =
            ShtConfig::new(grid.clone()).with_spin(spin).init(&device()).unwrap().inverse(found);
        let expected = ComplexTensor::from_real(sampled(&grid, |theta, _| expected(theta)));
        assert_close(&floats(field), &floats(expected), 1e-13, spin);
    };
    let (up, down) = (sphere.raise_spin(square.clone(), 0), sphere.lower_spin(square, 0));
    close(up.clone(), 1, |t| 2.0 * (2.0 * t).sin());
    close(down.clone(), -1, |t| 2.0 * (2.0 * t).sin());
    close(sphere.raise_spin(up.clone(), 1), 2, |t| 8.0 * t.sin().powi(2));
    close(sphere.lower_spin(down.clone(), -1), -2, |t| 8.0 * t.sin().powi(2));
    close(sphere.lower_spin(up, 1), 0, |t| 8.0 - 24.0 * t.cos().powi(2));
    close(sphere.raise_spin(down, -1), 0, |t| 8.0 - 24.0 * t.cos().powi(2));
}

#[derive(Deserialize)]
struct Healpy {
    maps: Vec<f64>,
    modes: Vec<f64>,
    spectra: Vec<f64>,
    synthesis: Vec<f64>,
    smooth: Vec<f64>,
}

#[test]
fn polarisation_its_spectra_and_its_beam_match_healpy() {
    let healpy: Healpy =
        serde_json::from_str(include_str!("../fixtures/polarisation.json")).unwrap();
    let config = ShtConfig::new(Grid::healpix(3)).with_band_limit(7);
    let sky = Polarisation::new(&config, &device()).unwrap();
    let [q, u] =
        [0, 1].map(|index| tensor(&healpy.maps[108 * index..][..108], [1, 108], &device()));
    let [e, b] = sky.forward(q.clone(), u.clone());
    assert_close(&[floats(e.clone()), floats(b.clone())].concat(), &healpy.modes, 1e-12, "E, B");
    let spectra: [Tensor<1>; 3] = [
        sky.scalar().power_spectrum(e.clone()),
        sky.scalar().power_spectrum(b.clone()),
        sky.scalar().cross_spectrum(e.clone(), b.clone()),
    ];
    assert_close(&spectra.map(values).concat(), &healpy.spectra, 1e-12, "spectra");
    assert_close(&sky.inverse(e, b).map(values).concat(), &healpy.synthesis, 1e-12, "Q, U");
    let spin = config.with_spin(2).init(&device()).unwrap();
    let smooth = spin.inverse(spin.smooth(spin.forward(ComplexTensor::new(q, u)), 0.4));
    assert_close(&[smooth.re(), smooth.im()].map(values).concat(), &healpy.smooth, 1e-12, "beam");
}

#[test]
fn each_operator_has_the_gradient_of_finite_differences() {
    let config = ShtConfig::new(Grid::mwss(5)).with_order_limit(4);
    let sphere = Calculus::new(&config, 1.5, &device()).unwrap();
    let sky = Polarisation::new(&config, &device()).unwrap();
    let halves = |x: Tensor<3>| [0, 1].map(|index| x.clone().narrow(0, 2 * index, 2));
    let complex = ComplexTensor::<3>::from_interleaved;
    let joined =
        |both: [ComplexTensor<3>; 2]| ComplexTensor::cat(both.into(), 0).into_interleaved();
    type Analysis<'a> = &'a dyn Fn(Tensor<3>, Tensor<3>) -> [ComplexTensor<3>; 2];
    let analyses: [(_, Analysis); 4] = [
        ("vorticity", &|u, v| sphere.vorticity_divergence(u, v)),
        ("stream function", &|u, v| sphere.stream_function_potential(u, v)),
        ("curl", &|u, v| [sphere.curl(u.clone(), v.clone()), sphere.divergence(u, v)]),
        ("E and B", &|q, u| sky.forward(q, u)),
    ];
    for (name, map) in analyses {
        check_gradient(name, noise([4, 6, 10], 1), |x| {
            let [a, b] = halves(x);
            joined(map(a, b))
        });
    }
    let points = noise([3, 2], 2) + 1.5;
    type Synthesis<'a> = &'a dyn Fn(ComplexTensor<3>, ComplexTensor<3>) -> [Tensor<3>; 2];
    let syntheses: [(_, Synthesis); 6] = [
        ("wind", &|a, b| sphere.wind(a, b)),
        ("wind at points", &|a, b| sphere.wind_at(a, b, points.clone())),
        ("gradient", &|a, b| sphere.gradient(a + b)),
        ("gradient at points", &|a, b| sphere.gradient_at(a + b, points.clone())),
        ("Q and U", &|e, b| sky.inverse(e, b)),
        ("Laplacian", &|a, b| {
            [sphere.laplacian(a), sphere.inverse_laplacian(b)].map(ComplexTensor::into_interleaved)
        }),
    ];
    for (name, map) in syntheses {
        check_gradient(name, noise([4, 5, 8], 3), |x| {
            let [a, b] = halves(x).map(complex);
            Tensor::cat(map(a, b).into(), 0)
        });
    }
    check_gradient("spin", noise([4, 5, 14], 4), |x| {
        let [a, b] = halves(x).map(complex);
        joined([sphere.raise_spin(a, -2), sphere.lower_spin(b, 1)])
    });
}

#[test]
fn ignored_entries_and_empty_batches_pass_through() {
    let sphere = sphere(&Grid::gl(4), 4, 1.0);
    let clean = sphere.scalar().resize(complex_noise([1, 4, 4], 1));
    let litter = |x: f64| if x == 0.0 { f64::NAN } else { x };
    let littered: Vec<f64> = floats(clean.clone()).into_iter().map(litter).collect();
    let littered = ComplexTensor::from_interleaved(tensor(&littered, [1, 4, 8], &device()));
    let all = |x: ComplexTensor<3>| {
        let [u, v] = sphere.wind(x.clone(), sphere.laplacian(x.clone()));
        [values(u), values(v), sphere.gradient(x).map(values).concat()]
    };
    assert_eq!(all(littered), all(clean));

    let nothing = ComplexTensor::zeros([0, 4, 4], &device());
    let [u, v] = sphere.wind(nothing.clone(), nothing.clone());
    assert_eq!(sphere.curl(u, v).dims(), [0, 4, 4]);
    assert_eq!(sphere.gradient(nothing)[0].dims(), [0, 4, 7]);
}

#[test]
fn a_bad_radius_or_shape_is_named() {
    let config = ShtConfig::new(Grid::gl(4));
    for radius in [0.0, -PI, f64::NAN, f64::INFINITY] {
        let error = Calculus::new(&config, radius, &device()).unwrap_err().to_string();
        assert_eq!(error, format!("the radius is {radius}, but it must be positive and finite"));
    }
    let sphere = sphere(&Grid::gl(4), 4, 1.0);
    let message = panic_message(|| sphere.curl(noise([4, 7], 1), noise([4, 8], 2)));
    assert!(message.contains("[4, 7], found [4, 8]"), "{message}");
    let message = panic_message(|| sphere.laplacian(complex_noise([4, 7], 1)));
    assert!(message.contains("[.., 4, 4], found [4, 7]"), "{message}");
}
