//! A GPU against the CPU, at sizes that take minutes on a software driver.

use burn::tensor::{DType, Device};
use burn_harmonics::{Grid, Method, ShtConfig};
use proptest::{prelude::*, test_runner::RngSeed};

use crate::{
    gpu::{assert_matches_the_cpu, both},
    support::{Map, Plan, device, dot, relative_error},
};

#[test]
fn pure_f32_stays_accurate_at_high_degrees_and_at_the_poles() {
    for (grid, bound) in [(Grid::mwss(256), 5e-6), (Grid::gl(1024), 2e-5)] {
        for spin in [0, 2, 40] {
            let plan = Plan::new(ShtConfig::new(grid.clone()), Some(spin));
            let [found, expected] = both(&plan, Map::Forward, 1, DType::F32);
            assert!(relative_error(&found, &expected) <= bound, "{plan:?}");

            let [found, expected] = both(&plan, Map::Inverse, 1, DType::F32);
            let whole = relative_error(&found, &expected);
            let cap = 4 * 2 * grid.shape()[1];
            let caps = |field: &[f64]| [&field[..cap], &field[field.len() - cap..]].concat();
            let polar = relative_error(&caps(&found), &caps(&expected));
            assert!(whole <= bound && polar <= 5.0 * whole, "{whole:e} and {polar:e} in {plan:?}");
        }
    }
}

#[test]
fn more_arithmetic_than_one_launch_may_take() {
    assert_matches_the_cpu(&Plan::new(ShtConfig::new(Grid::gl(1_024)), None), 1, DType::F64, 1e-11);
}

#[test]
fn circles_too_long_for_workgroup_memory_match_the_cpu() {
    for grid in [Grid::mw(701), Grid::clenshaw_curtis(1_201, 16)] {
        let band_limit = grid.shape()[0] - 1;
        let config = ShtConfig::new(grid).with_band_limit(band_limit).with_order_limit(5);
        assert_matches_the_cpu(&Plan::new(config, Some(1)), 2, DType::F32, 5e-6);
    }
    let config = ShtConfig::new(Grid::healpix(600)).with_band_limit(6).with_iterations(0);
    assert_matches_the_cpu(&Plan::new(config, None), 1, DType::F32, 5e-6);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 32,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_shape_matches_the_cpu_has_its_adjoint_and_repeats(
        columns in prop_oneof![1..400_usize, prop::sample::select(vec![2, 3, 7, 11, 97, 359, 1_021, 1_440])],
        rows in 2..150_usize,
        kind in 0..4,
        batch in prop_oneof![1..8_usize, 8..40_usize],
        spin in prop::option::of(-4..=4),
        recurs: bool,
    ) {
        let grid = match kind {
            0 => Grid::clenshaw_curtis(rows, columns),
            1 => Grid::fejer(rows, columns).with_longitude_offset(0.3),
            2 => Grid::gauss_legendre(rows, columns),
            _ => Grid::healpix(rows.div_ceil(6)),
        };
        let band_limit = if kind == 3 { rows.div_ceil(2) } else { rows - 1 };
        let config = ShtConfig::new(grid)
            .with_band_limit(band_limit)
            .with_order_limit(band_limit.min(columns.div_ceil(2)))
            .with_iterations(0)
            .with_method(if recurs { Method::OnTheFly } else { Method::Auto });
        let plan = Plan::new(config, spin.map(|spin: i32| spin % band_limit as i32));
        for map in [Map::Inverse, Map::Forward] {
            let input = plan.random_input(map, batch, 1);
            let expected = plan.value_and_gradient(map, &input, Device::flex(), DType::F64);
            let found = plan.value_and_gradient(map, &input, device(), DType::F32);
            for (found, expected) in found.iter().zip(&expected) {
                prop_assert!(relative_error(found, expected) <= 5e-6, "{map:?} of {plan:?}");
            }
            // ⟨Ax, Ax⟩ = ⟨x, AᵀAx⟩.
            let squares = dot(&found[0], &found[0]);
            prop_assert!((dot(&input, &found[1]) - squares).abs() <= 2e-6 * squares);
            prop_assert!(found == plan.value_and_gradient(map, &input, device(), DType::F32));
        }
    }
}
