//! Rounding error at sizes that a test can afford. The `accuracy` benchmark goes further.

use burn::tensor::{DType, Device};
use burn_harmonics::{Grid, ShtConfig};

use crate::support::{Map, Plan, device, relative_error, values};

fn round_trip_error(plan: &Plan, dtype: DType, device: &Device) -> f64 {
    let coefficients =
        plan.input(Map::Inverse, &plan.random_coefficients(1, 1), device).cast(dtype);
    let found = plan.apply(Map::Forward, plan.apply(Map::Inverse, coefficients.clone()));
    assert_eq!(found.dtype(), dtype);
    relative_error(&values(found), &values(coefficients))
}

#[test]
fn f64_round_trips_stay_within_their_bound() {
    for l in [2, 16, 61, 200] {
        for grid in [Grid::mw(l), Grid::mwss(l), Grid::dh(l), Grid::gl(l), Grid::fejer(l, 2 * l)] {
            for spin in [None, Some(0), Some(2.min(l as i32 - 1)), Some(l as i32 / 2)] {
                let plan = Plan::new(ShtConfig::new(grid.clone()), spin);
                let error = round_trip_error(&plan, DType::F64, &device());
                assert!(error <= 2e-16 * l as f64 + 2e-15, "{error:e} in {plan:?}");
            }
        }
    }
}

#[test]
fn a_large_spin_survives_start_values_that_underflow() {
    let plan = Plan::new(ShtConfig::new(Grid::gl(700)), Some(350));
    let error = round_trip_error(&plan, DType::F64, &device());
    assert!(error <= 2e-16 * 700.0 + 2e-15, "{error:e}");
}

#[test]
fn an_f32_round_trip_on_the_cpu_loses_under_one_part_in_a_million() {
    let error = round_trip_error(
        &Plan::new(ShtConfig::new(Grid::gl(1024)), None),
        DType::F32,
        &Device::flex(),
    );
    assert!(error <= 1e-6, "{error:e}");
}

#[test]
fn half_precision_is_the_f32_result_rounded_once() {
    let plan = Plan::new(ShtConfig::new(Grid::healpix(4)), Some(1));
    // WGSL has no bf16.
    for (dtype, device) in [(DType::F16, device()), (DType::BF16, Device::flex())] {
        for map in [Map::Forward, Map::Inverse] {
            let input = plan.input(map, &plan.random_input(map, 2, 2), &device).cast(dtype);
            let found = plan.apply(map, input.clone());
            assert_eq!(found.dtype(), dtype);
            assert_eq!(values(found), values(plan.apply(map, input.cast(DType::F32)).cast(dtype)));
        }
    }
}
