//! Reduced Gaussian grids, conservative regridding, and layers that take winds as vectors.

use std::f64::consts::PI;

use burn::tensor::Tensor;
use burn_harmonics::{Grid, Ring, ShtConfig, nn::*};

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, floats, noise},
    device, dot, exact_grids, panic_message, reduced_gaussian, tensor, values,
};

fn on(grid: &Grid, channels: &[f64]) -> Tensor<4> {
    let [rows, columns] = grid.shape();
    tensor(channels, [1, channels.len() / (rows * columns), rows, columns], &device())
}

#[test]
fn o96_has_ecmwfs_points_and_recovers_its_coefficients() {
    let grid = Grid::octahedral(96);
    assert_eq!(grid.shape(), [1, 40_320]);
    let rings = grid.rings().unwrap();
    assert_eq!([0, 1, 95, 96, 191].map(|ring| rings[ring].samples), [20, 24, 400, 400, 20]);
    assert_eq!(Grid::reduced_gaussian(rings.iter().map(|ring| ring.samples)), grid);
    assert_eq!(
        serde_json::to_string(&grid).unwrap(),
        r#"{"sampling":{"octahedral":{"rings_in_hemisphere":96}},"longitude_offset":0.0}"#
    );
    let sht = ShtConfig::new(grid).init_real(&device()).unwrap();
    let coefficients = sht.resize(complex_noise([96, 96], 1));
    assert_close(
        &floats(sht.forward(sht.inverse(coefficients.clone()))),
        &floats(coefficients),
        1e-11,
        "round trip",
    );
    for absurd in [
        Grid::octahedral(0),
        Grid::octahedral(usize::MAX),
        Grid::reduced_gaussian([]),
        Grid::reduced_gaussian([4, 0]),
    ] {
        assert!(absurd.rings().is_err());
    }
}

#[test]
fn regridding_keeps_the_integral_and_the_range_between_any_grids() {
    let mut grids = exact_grids(7);
    grids.extend([
        Grid::octahedral(9),
        Grid::healpix_nested(4),
        Grid::healpix(3),
        reduced_gaussian(6, 4),
        Grid::clenshaw_curtis(91, 180),
    ]);
    for (index, from) in grids.iter().enumerate() {
        for to in [1, 4, 9].map(|step| &grids[(index + step) % grids.len()]) {
            let layer = ConservativeConfig::new(from.clone(), to.clone()).init(&device()).unwrap();
            let input = noise([1, 1, from.shape()[0], from.shape()[1]], 1) + 2.0;
            let output = values(layer.forward(input.clone()));
            let ratio = dot(&output, &to.weights().unwrap())
                / dot(&values(input.clone()), &from.weights().unwrap());
            assert!((ratio - 1.0).abs() < 1e-13, "{ratio} from {from} to {to}");
            assert!(output.iter().all(|value| (1.0..3.0).contains(value)), "from {from} to {to}");
            assert_close(
                &values(layer.forward(input.ones_like())),
                &vec![1.0; output.len()],
                1e-13,
                (from, to),
            );
        }
    }
}

#[test]
fn regridding_puts_values_in_their_place() {
    let dipole = |grid: &Grid| {
        Vec::from_iter(grid.vectors().unwrap().iter().map(|[x, y, z]| x + 3.0 * y + 2.0 * z))
    };
    let grids = [
        Grid::octahedral(48),
        Grid::healpix_nested(32),
        Grid::fejer(90, 180).with_longitude_offset(-2.0),
    ];
    for (from, to) in [(0, 1), (1, 2), (2, 0)].map(|(from, to)| (&grids[from], &grids[to])) {
        let layer = ConservativeConfig::new(from.clone(), to.clone()).init(&device()).unwrap();
        assert_close(
            &values(layer.forward(on(from, &dipole(from)))),
            &dipole(to),
            0.025,
            (from, to),
        );
    }

    // Three cells go to two, whose edges lie at ±90°.
    let ring = |samples: usize| {
        Grid::from_rings([Ring::new(PI / 2.0, samples, 0.0, 4.0 * PI / samples as f64)])
    };
    let layer = ConservativeConfig::new(ring(3), ring(2)).init(&device()).unwrap();
    assert_close(
        &values(layer.forward(on(&ring(3), &[6.0, 12.0, 24.0]))),
        &[10.0, 18.0],
        1e-15,
        "cells",
    );
    check_gradient("regridding", noise([2, 2, 1, 3], 1), |input| layer.forward(input));
    let partial = Grid::from_rings([Ring::new(1.0, 4, 0.0, 1.0)]);
    assert!(
        ConservativeConfig::new(partial, ring(2))
            .init(&device())
            .unwrap_err()
            .to_string()
            .contains("sum to 4")
    );
}

/// The channels are v, a scalar and u, for a turn about x plus the gradient of z.
fn state(grid: &Grid) -> Vec<f64> {
    let places = grid.coordinates().unwrap();
    let channels: [fn(f64, f64) -> f64; 3] = [
        |theta, phi| phi.sin() + theta.sin(),
        |theta, _| 5.0 + theta.cos(),
        |theta, phi| -theta.cos() * phi.cos(),
    ];
    channels.iter().flat_map(|value| places.iter().map(|&[theta, phi]| value(theta, phi))).collect()
}

#[test]
fn a_wind_across_the_pole_survives_resampling() {
    let [from, to] = [Grid::clenshaw_curtis(9, 16), Grid::mwss(5).with_longitude_offset(0.3)];
    let config = ResampleConfig::new(ShtConfig::new(from.clone()), ShtConfig::new(to.clone()));
    let layer = config.clone().with_winds(Some(vec![[2, 0]])).init(&device()).unwrap();
    assert_close(&values(layer.forward(on(&from, &state(&from)))), &state(&to), 1e-13, "vectors");
    assert!(panic_message(|| layer.forward(noise([1, 2, 9, 16], 1))).contains("[[2, 0]]"));
    assert!(
        config
            .with_winds(Some(vec![[1, 1]]))
            .init(&device())
            .unwrap_err()
            .to_string()
            .contains("twice")
    );
}

/// The turn about x has the vorticity 2x, and the gradient of z has the divergence −2z.
#[test]
fn winds_become_their_scaled_vorticity_and_divergence_and_come_back() {
    let grid = Grid::clenshaw_curtis(9, 16);
    let config = WindConfig::new(ShtConfig::new(grid.clone()), 3, vec![[2, 0]]);
    let encoder = config.init_encoder(&device()).unwrap();
    let decoder = config.init_decoder(&device()).unwrap();
    let scalars = encoder.forward(on(&grid, &state(&grid)));
    let channels: [fn(&[f64; 3]) -> f64; 3] =
        [|v| -2_f64.sqrt() * v[2], |v| 5.0 + v[2], |v| 2_f64.sqrt() * v[0]];
    let vectors = grid.vectors().unwrap();
    assert_close(
        &values(scalars.clone()),
        &Vec::from_iter(channels.iter().flat_map(|value| vectors.iter().map(value))),
        1e-13,
        "scalars",
    );
    assert_close(&values(decoder.forward(scalars)), &state(&grid), 1e-13, "winds");
    check_gradient("pair", noise([2, 3, 9, 16], 1), |input| {
        decoder.forward(encoder.forward(input))
    });
    assert!(
        WindConfig::new(ShtConfig::new(grid), 2, vec![[2, 0]]).init_encoder(&device()).is_err()
    );
}

/// A wind of degree 1 is the same after a transform of spin 1 that keeps only that degree.
#[test]
fn winds_become_a_plane_of_spin_one_and_come_back() {
    let grid = Grid::clenshaw_curtis(9, 16);
    let signal = Tensor::cat(vec![on(&grid, &state(&grid)), noise([1, 1, 9, 16], 1)], 1);
    let config = WindConfig::new(ShtConfig::new(grid.clone()), 4, vec![[2, 0]]);
    let spins = config.init_encoder(&device()).unwrap().forward_spin(signal.clone());
    assert_eq!(spins.dims(), [1, 2, 2, 9, 16]);
    let plan = ShtConfig::new(grid).with_spin(1).with_band_limit(2).init(&device()).unwrap();
    let winds = spins.clone().narrow(1, 1, 1);
    assert_close(&floats(plan.inverse(plan.forward(winds.clone()))), &floats(winds), 1e-13, "spin");
    assert_eq!(values(config.init_decoder(&device()).unwrap().forward_spin(spins)), values(signal));
}
