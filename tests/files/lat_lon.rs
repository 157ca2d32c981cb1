//! Grids found from their coordinates.

use std::f64::consts::PI;

use burn_harmonics::{Grid, LatLonGrid};

use crate::samples::{assert_close, assert_says};

fn steps(first: f64, step: f64, count: usize) -> Vec<f64> {
    (0..count).map(|index| f64::from((first + step * index as f64) as f32)).collect()
}

#[test]
fn real_grids_are_known_through_the_rounding_of_their_coordinates() {
    let gaussian = |rows: usize, scale: f64| -> Vec<f64> {
        let rings = Grid::gauss_legendre(rows, 1).rings().unwrap();
        rings
            .iter()
            .map(|ring| ((ring.colatitude.to_degrees() - 90.0) * scale).round() / scale)
            .collect()
    };
    let cases = [
        (steps(90.0, -0.25, 721), steps(0.0, 0.25, 1440), Grid::clenshaw_curtis(721, 1440), 0.0),
        (steps(-89.95, 0.1, 1800), steps(-179.95, 0.1, 3600), Grid::fejer(1800, 3600), -179.95),
        (gaussian(94, 1e3), steps(0.0, 1.875, 192), Grid::gauss_legendre(94, 192), 0.0),
        (
            gaussian(640, 1e2),
            steps(180.0, -0.28125, 1281),
            Grid::gauss_legendre(640, 1280),
            -179.71875,
        ),
        (steps(54.0, -72.0, 3), steps(7.0, 72.0, 5), Grid::mw(3), 7.0),
    ];
    for (latitudes, longitudes, expected, first) in cases {
        let found = LatLonGrid::new(&latitudes, &longitudes).unwrap();
        assert_eq!(found.grid().clone().with_longitude_offset(0.0), expected);
        let offset = found.grid().rings().unwrap()[0].first_longitude.to_degrees();
        assert_close(&[offset], &[first], 1e-9, "the first longitude");
        assert_eq!(
            (found.is_exact(), Some(found.band_limit())),
            (true, expected.exact_band_limit())
        );
    }
}

#[test]
fn rows_that_lack_a_pole_integrate_polynomials_up_to_their_band_limit() {
    for (first, rows, l) in [(90.0, 18, 9), (80.0, 18, 9), (80.0, 17, 9)] {
        let found = LatLonGrid::new(&steps(first, -10.0, rows), &steps(0.0, 10.0, 36)).unwrap();
        assert_eq!((found.is_exact(), found.band_limit()), (true, l));
        let rings = found.grid().rings().unwrap();
        for power in 0..=2 * l as i32 - 2 {
            let sum = rings
                .iter()
                .map(|ring| 36.0 * ring.weight * ring.colatitude.cos().powi(power))
                .sum();
            let expected = if power % 2 == 0 { 4.0 * PI / f64::from(power + 1) } else { 0.0 };
            assert_close(&[sum], &[expected], 1e-13, "a power of cos θ");
        }
    }
}

#[test]
fn values_go_to_the_grid_and_back() {
    let found = LatLonGrid::new(&[-45.0, 45.0], &[360.0, 240.0, 120.0, 0.0]).unwrap();
    let stored = [1, 2, 3, 1, 4, 5, 6, 4];
    assert_eq!(found.to_grid_order(&stored), [6, 5, 4, 3, 2, 1]);
    assert_eq!(found.to_stored_order(&[6, 5, 4, 3, 2, 1]), stored);
}

#[test]
fn a_refusal_names_the_coordinates() {
    let (rows, columns) = (steps(90.0, -1.0, 181), steps(0.0, 1.0, 360));
    let with = |values: &[f64], at: usize, value: f64| {
        [&values[..at], &[value], &values[at + 1..]].concat()
    };
    let cases: [(&[f64], &[f64], &[&str]); 8] = [
        (&rows[30..151], &columns, &["regional", "latitudes run from 60° to -60°"]),
        (&rows, &columns[..359], &["regional", "longitudes run from 0° to 358°"]),
        (
            &rows[..91],
            &columns[..90],
            &["latitudes run from 90° to 0°", "longitudes run from 0° to 89°"],
        ),
        (&rows, &with(&columns, 7, 7.3), &["equal steps"]),
        (&with(&rows, 7, 20.0), &columns, &["not in order"]),
        (&steps(0.0, 1.0, 181), &columns, &["from -90° to 90°"]),
        (&with(&rows, 7, f64::NAN), &columns, &["a latitude is NaN"]),
        (&rows, &[5.0; 4], &["longitudes"]),
    ];
    for (latitudes, longitudes, words) in cases {
        assert_says(&LatLonGrid::new(latitudes, longitudes).unwrap_err().to_string(), words);
    }
}
