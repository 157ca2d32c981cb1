//! Rounding error at sizes that a test can afford. The `accuracy` benchmark goes further.

use std::f64::consts::TAU;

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

/// The gradient of a plain sum over a round trip. Between the two maps it peaks at the poles.
#[test]
fn a_peak_at_the_poles_does_not_spread_its_rounding_on_the_cpu() {
    let cpu = Device::flex();
    for grid in [Grid::clenshaw_curtis(721, 32), Grid::fejer(720, 32)] {
        let ([rows, columns], config) = (grid.shape(), ShtConfig::new(grid).with_band_limit(720));
        for spin in [0, 2] {
            let plan = Plan::on(&cpu, config.clone().with_order_limit(16), Some(spin)).unwrap();
            let wave = |column: usize| f64::from(spin) * TAU * column as f64 / columns as f64;
            let field: Vec<_> = (0..rows * columns).flat_map(|i| [wave(i).cos(), 0.0]).collect();
            let [found, expected] = [DType::F32, DType::F64].map(|dtype| {
                let field = plan.input(Map::InverseAdjoint, &field, &cpu).cast(dtype);
                values(plan.apply(Map::ForwardAdjoint, plan.apply(Map::InverseAdjoint, field)))
            });
            let error = relative_error(&found, &expected);
            assert!(error <= 1e-6, "{error:e} in {plan:?}");
        }
    }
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
