//! Each direction on its own, against a direct sum.

use std::f64::consts::PI;

use burn_harmonics::{Grid, ShtConfig};

use crate::support::{
    Map, Plan, assert_close, exact_grids, inexact_grids, reduced_gaussian,
    reference::{Harmonics, wigner_d},
};

const TOLERANCE: f64 = 1e-12;
const BAND_LIMITS: [usize; 8] = [1, 2, 3, 4, 5, 8, 13, 18];

/// A real field, then each spin that the band-limit allows.
fn spins(band_limit: usize) -> Vec<Option<i32>> {
    let mut spins = vec![0, 1, -1, 2, -2, -7, 12, band_limit as i32 - 1];
    spins.retain(|spin| (spin.unsigned_abs() as usize) < band_limit);
    spins.sort_unstable();
    spins.dedup();
    [None].into_iter().chain(spins.into_iter().map(Some)).collect()
}

#[test]
fn the_reference_has_the_textbook_signs() {
    let theta = 0.8_f64;
    let found = [wigner_d(1, 1, 0, theta), wigner_d(1, 1, -1, theta), wigner_d(2, 2, 1, theta)];
    let (sin, cos) = theta.sin_cos();
    let expected = [-sin / 2_f64.sqrt(), (1.0 - cos) / 2.0, -sin * (1.0 + cos) / 2.0];
    assert_close(&found, &expected, 1e-15, "d");
    // ₁Y₁₀ = √(3/8π) sin θ, and MW's one ring away from the pole at L = 2 is θ = π/3.
    let mut coefficients = [0.0; 12];
    coefficients[8] = 1.0;
    let field = Harmonics::new(&Grid::mw(2), 2, Some(1)).synthesis(&coefficients);
    assert_close(&field[..2], &[(3.0 / (8.0 * PI)).sqrt() * (PI / 3.0).sin(), 0.0], 1e-15, "Y");
}

#[test]
fn exact_grids_match_direct_sums_in_each_direction() {
    for band_limit in BAND_LIMITS {
        for grid in exact_grids(band_limit) {
            for spin in spins(band_limit) {
                let plan =
                    Plan::new(ShtConfig::new(grid.clone()).with_band_limit(band_limit), spin);
                let coefficients = plan.random_coefficients(1, 1);
                let field = Harmonics::new(&grid, band_limit, spin).synthesis(&coefficients);
                assert_close(&plan.run(Map::Inverse, &coefficients), &field, TOLERANCE, &plan);
                assert_close(&plan.run(Map::Forward, &field), &coefficients, TOLERANCE, &plan);
            }
        }
    }
}

#[test]
fn healpix_and_given_rings_match_direct_sums_in_each_direction() {
    for band_limit in BAND_LIMITS {
        for grid in inexact_grids() {
            for spin in spins(band_limit) {
                let config = ShtConfig::new(grid.clone()).with_band_limit(band_limit);
                let plan = Plan::new(config.with_iterations(0), spin);
                let harmonics = Harmonics::new(&grid, band_limit, spin);
                let coefficients = plan.random_coefficients(1, 2);
                let expected = harmonics.synthesis(&coefficients);
                assert_close(&plan.run(Map::Inverse, &coefficients), &expected, TOLERANCE, &plan);
                let field = plan.random_input(Map::Forward, 1, 3);
                let expected = harmonics.quadrature(&field, &grid.weights().unwrap());
                assert_close(&plan.run(Map::Forward, &field), &expected, TOLERANCE, &plan);
            }
        }
    }
}

#[test]
fn healpix_iterations_analyse_the_residual_at_any_spin() {
    let grid = Grid::healpix(4);
    let weights = grid.weights().unwrap();
    for spin in [None, Some(0), Some(1), Some(-2), Some(-7)] {
        let plan = Plan::new(ShtConfig::new(grid.clone()), spin);
        let harmonics = Harmonics::new(&grid, 12, spin);
        let field = plan.random_input(Map::Forward, 1, 4);
        let mut expected = harmonics.quadrature(&field, &weights);
        for _ in 0..3 {
            let residual: Vec<f64> =
                field.iter().zip(harmonics.synthesis(&expected)).map(|(a, b)| a - b).collect();
            expected
                .iter_mut()
                .zip(harmonics.quadrature(&residual, &weights))
                .for_each(|(a, b)| *a += b);
        }
        assert_close(&plan.run(Map::Forward, &field), &expected, TOLERANCE, &plan);
    }
}

#[test]
fn a_reduced_gaussian_grid_recovers_its_coefficients() {
    let grid = reduced_gaussian(16, 20);
    let plan = Plan::new(ShtConfig::new(grid.clone()).with_band_limit(16).with_iterations(1), None);
    let coefficients = plan.random_coefficients(1, 5);
    let field = Harmonics::new(&grid, 16, None).synthesis(&coefficients);
    assert_close(&plan.run(Map::Forward, &field), &coefficients, TOLERANCE, &plan);
}

#[test]
fn synthesis_works_on_grids_too_small_for_analysis() {
    for grid in
        [Grid::mw(3), Grid::fejer(1, 1), Grid::clenshaw_curtis(2, 4), Grid::gauss_legendre(5, 2)]
    {
        for spin in [None, Some(0), Some(-2)] {
            let config = ShtConfig::new(grid.clone()).with_band_limit(14).with_synthesis_only(true);
            let plan = Plan::new(config, spin);
            let coefficients = plan.random_coefficients(1, 6);
            let expected = Harmonics::new(&grid, 14, spin).synthesis(&coefficients);
            assert_close(&plan.run(Map::Inverse, &coefficients), &expected, TOLERANCE, &plan);
        }
    }
}

#[test]
fn an_order_limit_and_a_lowest_degree_select_from_the_direct_sum() {
    let (band_limit, lowest) = (12, 3);
    for (orders, spin) in [(1, None), (9, None), (1, Some(2)), (5, Some(0)), (9, Some(-4))] {
        // The last two grids have only the columns that the order limit needs.
        for grid in
            [Grid::mw(12), Grid::gauss_legendre(12, 2 * orders - 1), Grid::fejer(13, 2 * orders)]
        {
            let config = ShtConfig::new(grid.clone()).with_band_limit(band_limit);
            let plan = Plan::new(config.with_order_limit(orders).with_lowest_degree(lowest), spin);
            let mut narrow = plan.random_coefficients(1, 7);
            let found = plan.run(Map::Inverse, &narrow);

            let width = narrow.len() / band_limit;
            let (left, right) = (
                2 * (band_limit - orders) * usize::from(spin.is_some()),
                2 * (band_limit - orders),
            );
            let harmonics = Harmonics::new(&grid, band_limit, spin);
            let synthesis = |narrow: &[f64]| {
                let pad = |row: &[f64]| [&vec![0.0; left], row, &vec![0.0; right]].concat();
                harmonics.synthesis(&narrow.chunks(width).flat_map(pad).collect::<Vec<_>>())
            };
            let with_low_degrees = synthesis(&narrow);
            narrow[..lowest * width].fill(0.0);
            assert_close(&found, &synthesis(&narrow), TOLERANCE, &plan);
            assert_close(&plan.run(Map::Forward, &with_low_degrees), &narrow, TOLERANCE, &plan);
        }
    }
}

#[test]
fn a_lowest_degree_leaves_the_other_refined_coefficients_alone() {
    let config = ShtConfig::new(Grid::healpix(2));
    let (whole, upper) =
        (Plan::new(config.clone(), None), Plan::new(config.with_lowest_degree(2), None));
    let field = whole.random_input(Map::Forward, 1, 8);
    let mut expected = whole.run(Map::Forward, &field);
    expected[..2 * 2 * 6].fill(0.0);
    assert_close(&upper.run(Map::Forward, &field), &expected, TOLERANCE, &upper);
}
