//! Fields at samples that have moved along great circles: lensing, and semi-Lagrangian steps.

use std::f64::consts::PI;

use burn::tensor::Tensor;
use burn_harmonics::{
    Calculus, ComplexTensor, Grid, Polarisation, Ring, Sht, ShtConfig, num_complex::Complex64,
};

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, floats, noise, peer_noise},
    device, inexact_grids, panic_message,
    reference::Harmonics,
    sampled, tensor, values,
};

fn config(grid: &Grid, band_limit: usize) -> ShtConfig {
    ShtConfig::new(grid.clone()).with_band_limit(band_limit).with_synthesis_only(true)
}

fn plan(grid: &Grid, band_limit: usize, spin: i32) -> Sht {
    config(grid, band_limit).with_spin(spin).init(&device()).unwrap()
}

/// The unit vectors upward, southward and eastward.
fn frame([theta, phi]: [f64; 2]) -> [[f64; 3]; 3] {
    let ((sin, cos), (sin_phi, cos_phi)) = (theta.sin_cos(), phi.sin_cos());
    [
        [sin * cos_phi, sin * sin_phi, cos],
        [cos * cos_phi, cos * sin_phi, -sin],
        [-sin_phi, cos_phi, 0.0],
    ]
}

/// The end of a move, and the angle by which its heading has changed, from vectors in space.
fn follow(start: [f64; 2], east: f64, north: f64) -> ([f64; 2], f64) {
    let [up, southward, eastward] = frame(start);
    let length = east.hypot(north);
    let heading = [0, 1, 2].map(|axis| (east * eastward[axis] - north * southward[axis]) / length);
    let [x, y, z] = [0, 1, 2].map(|axis| length.cos() * up[axis] + length.sin() * heading[axis]);
    let onward = [0, 1, 2].map(|axis| length.cos() * heading[axis] - length.sin() * up[axis]);
    let end = [x.hypot(y).atan2(z), y.atan2(x)];
    let [_, south, to_east] = frame(end).map(|axis| crate::support::dot(&axis, &onward));
    (end, east.atan2(-north) - to_east.atan2(south))
}

#[test]
fn displaced_fields_are_direct_sums_at_the_ends_of_great_circles() {
    let mut grids = inexact_grids();
    grids.push(Grid::clenshaw_curtis(4, 7).with_longitude_offset(0.4));
    // The moves are within the short series, around their end, and more than half a turn.
    let cases = [(0, 1e-3), (1, 0.1), (-2, 4.0), (3, 0.5)].into_iter().cycle();
    for (grid, (spin, size)) in grids.iter().zip(cases) {
        let [east, north] = [1, 2].map(|seed| noise(grid.shape(), seed) * size);
        let steps = values(east.clone()).into_iter().zip(values(north.clone()));
        let starts = grid.coordinates().unwrap().into_iter();
        let (ends, turns): (Vec<_>, Vec<_>) =
            starts.zip(steps).map(|(start, (east, north))| follow(start, east, north)).unzip();
        let ends = Grid::from_rings(ends.iter().map(|&[theta, phi]| Ring::new(theta, 1, phi, 1.0)));

        let coefficients = complex_noise([6, 11], 3);
        let there = Harmonics::new(&ends, 6, Some(spin)).synthesis(&floats(coefficients.clone()));
        let carry_back = |(value, turn): (&[f64], &f64)| {
            let value = Complex64::new(value[0], value[1]) * Complex64::cis(f64::from(spin) * turn);
            [value.re, value.im]
        };
        let expected: Vec<f64> = there.chunks(2).zip(&turns).flat_map(carry_back).collect();
        let found = plan(grid, 6, spin).inverse_displaced(coefficients, east, north);
        assert_close(&floats(found), &expected, 1e-12, (grid, spin));
    }
}

#[test]
fn lensed_maps_match_ducc0() {
    let peer: serde_json::Value =
        serde_json::from_str(include_str!("../fixtures/masked_sky.json")).unwrap();
    let expected: Vec<f64> = serde_json::from_value(peer["lensed"].clone()).unwrap();
    let sky = Polarisation::new(&config(&Grid::healpix(2), 7), &device()).unwrap();
    let modes = peer_noise([3, 7, 14]);
    let [t, e, b] = [0, 1, 2].map(|index| {
        ComplexTensor::from_interleaved(tensor(&modes[98 * index..][..98], [7, 14], &device()))
    });
    let [east, north] =
        [0, 1].map(|index| tensor(&peer_noise([2, 48])[48 * index..][..48], [1, 48], &device()));
    let [q, u] = sky.inverse_displaced(e, b, east.clone(), north.clone());
    let found = [sky.scalar().inverse_displaced(t, east, north), q, u].map(values).concat();
    assert_close(&found, &expected, 1e-12, "T, Q and U");
}

#[test]
fn no_displacement_is_plain_synthesis_even_at_the_poles() {
    let grid = Grid::clenshaw_curtis(7, 12);
    let zeros = noise([7, 12], 1) * 0.0;
    for spin in [0, 1, -2] {
        let (sht, coefficients) = (plan(&grid, 6, spin), complex_noise([2, 6, 11], 2));
        let found = sht.inverse_displaced(coefficients.clone(), zeros.clone(), zeros.clone());
        assert_close(&floats(found), &floats(sht.inverse(coefficients)), 1e-13, spin);
    }
}

#[test]
fn a_wind_is_carried_back_over_the_pole_in_its_own_frame() {
    // A solid rotation about x blows along the meridians 90° east and west, and across the poles. A parcel
    // that follows that great circle keeps its wind, however far it goes.
    let grid = Grid::clenshaw_curtis(7, 12);
    let earth = Calculus::new(&ShtConfig::new(grid.clone()), 6.4e6, &device()).unwrap();
    let east = sampled(&grid, |theta, phi| -theta.cos() * phi.cos());
    let north = sampled(&grid, |_, phi| phi.sin());
    let [vorticity, divergence] = earth.vorticity_divergence(east.clone(), north.clone());
    let found =
        earth.wind_displaced(vorticity, divergence, east.clone() * -1.3, north.clone() * -1.3);
    for (found, expected) in found.into_iter().zip([east, north]) {
        for column in [3, 9] {
            let [found, expected] =
                [&found, &expected].map(|wind| values(wind.clone().narrow(2, column, 1)));
            assert_close(&found, &expected, 1e-13, column);
        }
    }
}

#[test]
fn gradients_by_the_displacement_hold_at_zero_and_at_the_poles() {
    let grid = Grid::clenshaw_curtis(5, 6);
    let anywhere = noise([2, 5, 6], 1);
    let onto_the_pole =
        Tensor::cat(vec![sampled(&grid, |_, _| 0.0), sampled(&grid, |theta, _| theta)], 0);
    let displacements =
        [anywhere.clone() * 0.0, anywhere.clone() * 0.01, anywhere * PI, onto_the_pole];
    let real = config(&grid, 4).with_order_limit(3).init_real(&device()).unwrap();
    for displacement in displacements {
        let components = |both: Tensor<3>| {
            [0, 1].map(|index| both.clone().narrow(0, index, 1).squeeze_dim::<2>(0))
        };
        check_gradient("a real field", displacement.clone(), |both| {
            let [east, north] = components(both);
            real.inverse_displaced(complex_noise([2, 4, 3], 2), east, north)
        });
        // At spin ±3, one of the two derivatives has no degree.
        for spin in [0, 1, -2, 3, -3] {
            let sht = plan(&grid, 4, spin);
            check_gradient(&format!("spin {spin}"), displacement.clone(), |both| {
                let [east, north] = components(both);
                sht.inverse_displaced(complex_noise([2, 4, 7], 2), east, north).into_interleaved()
            });
        }
    }
}

#[test]
fn each_item_may_have_its_own_displacement() {
    let sht = plan(&Grid::healpix_nested(2), 5, 2);
    let coefficients = complex_noise([2, 3, 5, 9], 1);
    let [east, north] = [2, 3].map(|seed| noise([2, 1, 48], seed));
    let displaced = |coefficients: Tensor<4>, east: Tensor<3>, north: Tensor<3>| {
        sht.inverse_displaced(ComplexTensor::from_interleaved(coefficients), east, north)
            .into_interleaved()
    };
    let all = coefficients.into_interleaved();
    let alone = |item: usize| {
        let [east, north] = [&east, &north].map(|part| part.clone().narrow(0, item, 1));
        values(displaced(all.clone().narrow(0, item, 1), east, north))
    };
    let together = values(displaced(all.clone(), east.clone(), north.clone()));
    assert_close(&together, &[alone(0), alone(1)].concat(), 1e-14, "items");
    check_gradient("coefficients", all.clone(), |all| displaced(all, east.clone(), north.clone()));
    check_gradient("north alone", north, |north| displaced(all.clone(), east.clone(), north));
}

#[test]
fn a_bad_move_spoils_only_its_own_sample_and_a_bad_shape_is_named() {
    let sht = config(&Grid::gl(2), 2).init_real(&device()).unwrap();
    let east = tensor(&[0.1, f64::NAN, 0.0, f64::INFINITY, 1e-200, 1e9], [2, 3], &device());
    let found = values(sht.inverse_displaced(complex_noise([2, 2], 1), east.clone(), east * 0.5));
    let is_spoilt: Vec<bool> = found.iter().map(|value| value.is_nan()).collect();
    assert_eq!(is_spoilt, [false, true, false, true, false, false]);

    let refusal = |east: [usize; 3], north: [usize; 3]| {
        panic_message(|| {
            sht.inverse_displaced(complex_noise([4, 2, 2], 1), noise(east, 1), noise(north, 1))
        })
    };
    assert!(refusal([4, 3, 2], [4, 3, 2]).contains("[4, 3, 2]"));
    assert!(refusal([4, 2, 3], [1, 2, 3]).contains("northward"));
    assert!(refusal([3, 2, 3], [3, 2, 3]).contains("leading axes"));
}
