//! Laws that hold for any grid and options, on seeded random cases.

use burn_harmonics::{Grid, ShtConfig, num_complex::Complex64};
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};

use crate::support::{Map, Plan, assert_close, dot};

/// An exact grid of any shape, with a band-limit and a spin that fit it.
fn exact_case() -> impl Strategy<Value = (Grid, usize, Option<i32>)> {
    (1..40_usize, 0..3, 0..45_usize, 0..9_usize).prop_flat_map(|(l, rule, rows, columns)| {
        let (rows, columns) = (l + rows, 2 * l - 1 + columns);
        let grid = match rule {
            0 => Grid::gauss_legendre(rows, columns),
            1 => Grid::clenshaw_curtis(rows + 1, columns),
            _ => Grid::fejer(rows, columns),
        };
        (Just(grid), Just(l), prop::option::of(1 - l as i32..l as i32))
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn analysis_undoes_synthesis((grid, l, spin) in exact_case(), offset in -7.0..7.0, batch in 1..7_usize) {
        let plan = Plan::new(ShtConfig::new(grid.with_longitude_offset(offset)).with_band_limit(l), spin);
        let coefficients = plan.random_coefficients(batch, 1);
        let found = plan.run(Map::Forward, &plan.run(Map::Inverse, &coefficients));
        assert_close(&found, &coefficients, 1e-13, &plan);
    }

    #[test]
    fn an_offset_turns_each_order_by_its_own_angle((grid, l, spin) in exact_case(), offset in -7.0..7.0) {
        let plan = |grid| Plan::new(ShtConfig::new(grid).with_band_limit(l), spin);
        let (plain, turned) = (plan(grid.clone()), plan(grid.with_longitude_offset(offset)));
        let field = plain.random_input(Map::Forward, 1, 2);
        let mut expected = plain.run(Map::Forward, &field);
        let orders = if spin.is_some() { 1 - l as i32 } else { 0 }..l as i32;
        for (value, m) in bytemuck::cast_slice_mut::<_, Complex64>(&mut expected).iter_mut().zip(orders.cycle()) {
            *value *= Complex64::cis(-f64::from(m) * offset);
        }
        assert_close(&turned.run(Map::Forward, &field), &expected, 1e-13, &turned);
    }

    #[test]
    fn power_is_the_same_on_the_sphere_and_in_the_coefficients(l in 1..50_usize, spin in -5..=5_i32) {
        let grid = Grid::dh(l);
        let plan = Plan::new(ShtConfig::new(grid.clone()), Some(spin % l as i32));
        let coefficients = plan.random_coefficients(1, 3);
        let field = plan.run(Map::Inverse, &coefficients);
        let squares: Vec<f64> = field.chunks(2).map(|value| dot(value, value)).collect();
        assert_close(&[dot(&squares, &grid.weights().unwrap())], &[dot(&coefficients, &coefficients)], 1e-13, &plan);
    }
}
