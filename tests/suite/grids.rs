//! Coordinates and weights, against closed forms.

use std::f64::consts::{PI, TAU};

use burn_harmonics::Grid;

use crate::support::{assert_close, exact_grids};

#[test]
fn equiangular_samples_lie_where_the_conventions_say() {
    // Each grid with its shape, its first θ and its step in θ.
    let cases = [
        (Grid::mw(5), [5, 9], PI / 9.0, TAU / 9.0),
        (Grid::mwss(5), [6, 10], 0.0, PI / 5.0),
        (Grid::dh(5), [10, 9], PI / 20.0, PI / 10.0),
        (Grid::clenshaw_curtis(73, 144), [73, 144], 0.0, PI / 72.0),
        (Grid::fejer(7, 13), [7, 13], PI / 14.0, PI / 7.0),
    ];
    for (grid, [rows, columns], first, step) in cases {
        assert_eq!(grid.shape(), [rows, columns]);
        let place = |i: usize| {
            [first + step * (i / columns) as f64, 0.5 + TAU * (i % columns) as f64 / columns as f64]
        };
        let expected: Vec<f64> = (0..rows * columns).flat_map(place).collect();
        let found = grid.clone().with_longitude_offset(0.5).coordinates().unwrap();
        assert_close(found.as_flattened(), &expected, 1e-15, grid);
    }
}

#[test]
fn three_gaussian_rings_have_the_textbook_nodes_and_weights() {
    let rings = Grid::gauss_legendre(3, 1).rings().unwrap();
    let found: Vec<f64> =
        rings.iter().flat_map(|ring| [ring.colatitude.cos(), ring.weight / TAU]).collect();
    let node = 0.6_f64.sqrt();
    assert_close(&found, &[node, 5.0 / 9.0, 0.0, 8.0 / 9.0, -node, 5.0 / 9.0], 1e-15, "GL");
}

#[test]
fn weights_integrate_every_power_of_cosine_below_the_band_limit() {
    for band_limit in [1, 2, 7, 12, 97] {
        for grid in exact_grids(band_limit) {
            let rings = grid.rings().unwrap();
            for power in 0..band_limit as i32 {
                let term = |ring: &burn_harmonics::Ring| {
                    ring.weight * ring.samples as f64 * ring.colatitude.cos().powi(power)
                };
                let expected = if power % 2 == 0 { 4.0 * PI / f64::from(power + 1) } else { 0.0 };
                assert_close(&[rings.iter().map(term).sum()], &[expected], 1e-14, (&grid, power));
            }
        }
    }
}

#[test]
fn healpix_pixels_have_equal_area() {
    assert_close(&Grid::healpix(5).weights().unwrap(), &[4.0 * PI / 300.0; 300], 1e-16, "HEALPix");
}

#[test]
fn the_exact_band_limit_is_set_by_rows_or_columns() {
    let cases = [
        (Grid::clenshaw_curtis(73, 144), Some(72)),
        (Grid::clenshaw_curtis(10, 144), Some(9)),
        (Grid::fejer(270, 540), Some(270)),
        (Grid::gauss_legendre(64, 11), Some(6)),
        (Grid::dh(9), Some(9)),
        (Grid::healpix(4), None),
    ];
    for (grid, expected) in cases {
        assert_eq!(grid.exact_band_limit(), expected, "{grid}");
    }
}
