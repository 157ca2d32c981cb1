//! Every method gives the same answers.

use burn::tensor::DType;
use burn_harmonics::{Error, Grid, Method, ShtConfig, WignerConfig};

use crate::support::{Map, Plan, assert_close, device, inexact_grids, relative_error, values};

const OTHERS: [Method; 3] = [Method::Precise, Method::Precompute, Method::PriceMcEwen];

/// Both directions agree with the default method. Ignored entries hold NaN.
#[track_caller]
fn assert_methods_agree(plan: impl Fn(Method) -> Plan, batch: usize, dtype: DType, tolerance: f64) {
    let reference = plan(Method::Auto);
    let mut coefficients = reference.random_coefficients(batch, 1);
    reference.fill_ignored(&mut coefficients, f64::NAN);
    let inputs = [
        (Map::Inverse, coefficients),
        (Map::Forward, reference.random_input(Map::Forward, batch, 2)),
    ];
    let expected = inputs.each_ref().map(|(map, input)| reference.run(*map, input));
    for plan in OTHERS.map(plan) {
        for ((map, input), expected) in inputs.iter().zip(&expected) {
            let found = values(plan.apply(*map, plan.input(*map, input, &device()).cast(dtype)));
            assert_close(&found, expected, tolerance, (map, &plan));
        }
    }
}

#[test]
fn methods_agree_at_every_spin_with_poles_and_with_exact_zeros() {
    for grid in [Grid::mwss(64), Grid::healpix(12)] {
        let config = ShtConfig::new(grid).with_band_limit(64).with_iterations(0);
        for spin in [None, Some(0), Some(2), Some(-2), Some(-7), Some(60), Some(63)] {
            assert_methods_agree(
                |method| Plan::new(config.clone().with_method(method), spin),
                1,
                DType::F64,
                1e-11,
            );
        }
    }
}

#[test]
fn methods_agree_on_odd_grids_batches_and_options() {
    let mut configs: Vec<_> =
        inexact_grids().into_iter().map(|grid| ShtConfig::new(grid).with_band_limit(5)).collect();
    configs.push(ShtConfig::new(Grid::mw(11)).with_order_limit(2).with_lowest_degree(5));
    for config in configs {
        for spin in [None, Some(0), Some(3)] {
            assert_methods_agree(
                |method| Plan::new(config.clone().with_method(method), spin),
                3,
                DType::F64,
                1e-12,
            );
        }
    }
    assert_methods_agree(
        |method| Plan::new(ShtConfig::new(Grid::mw(1)).with_method(method), None),
        1,
        DType::F64,
        1e-12,
    );
}

#[test]
fn methods_agree_on_wigner_transforms() {
    for (grid, limit, real) in
        [(Grid::mwss(10), 10, false), (Grid::healpix(2), 4, true), (Grid::mw(3), 1, false)]
    {
        let plan =
            |method| Plan::wigner(WignerConfig::new(grid.clone(), limit).with_method(method), real);
        assert_methods_agree(plan, 2, DType::F64, 1e-11);
    }
}

#[test]
fn methods_agree_in_f32_where_first_values_underflow() {
    let plan = |method| Plan::new(ShtConfig::new(Grid::gl(48)).with_method(method), Some(5));
    assert_methods_agree(plan, 1, DType::F32, 1e-5);
}

#[test]
fn the_precise_method_stays_within_its_bound() {
    for l in [8, 64, 200] {
        for grid in [Grid::mw(l), Grid::mwss(l), Grid::dh(l), Grid::gl(l)] {
            for spin in [None, Some(2)] {
                let plan =
                    Plan::new(ShtConfig::new(grid.clone()).with_method(Method::Precise), spin);
                let coefficients = plan.random_coefficients(1, 3);
                let error = relative_error(
                    &plan.run(Map::Forward, &plan.run(Map::Inverse, &coefficients)),
                    &coefficients,
                );
                assert!(error <= 4e-17 * l as f64 + 1e-15, "{error:e} in {plan:?}");
            }
        }
    }
}

#[test]
fn stored_tables_are_sized_before_they_are_built_and_held_to_a_budget() {
    let config = ShtConfig::new(Grid::gl(128)).with_method(Method::Precompute);
    // 64 pairs of rings, and 8 blocks of 16 orders with 128, 112, … 16 degrees.
    let bytes = 8 * 64 * 16 * (16 * 36);
    assert_eq!(config.precompute_bytes(), Ok(bytes));
    assert!(config.clone().with_precompute_budget(bytes).init(&device()).is_ok());
    let error = config.with_precompute_budget(bytes - 1).init(&device()).unwrap_err();
    assert!(error.to_string().contains("4718592 bytes, but the budget is 4718591"), "{error}");

    let huge = WignerConfig::new(Grid::mw(1024), 1024).with_method(Method::Precompute);
    assert!(
        matches!(huge.init(&device()), Err(Error::OverBudget { bytes, .. }) if Ok(bytes) == huge.precompute_bytes())
    );
}
