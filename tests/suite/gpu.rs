//! A GPU against the CPU, and at the edges of its limits.

use burn::tensor::{DType, Device};
use burn_harmonics::{Error, Grid, Ring, ShtConfig};

use crate::support::{
    Map, Plan, device, exact_grids, inexact_grids, panic_message, relative_error, values,
};

/// A map's output, and the gradient of half its squared norm.
fn value_and_gradient(
    plan: &Plan,
    map: Map,
    input: &[f64],
    device: Device,
    dtype: DType,
) -> [Vec<f64>; 2] {
    let input = plan.input(map, input, &device).cast(dtype).autodiff().require_grad();
    let output = plan.apply(map, input.clone());
    let gradients = (output.clone().square().sum() / 2.0).backward();
    [values(output), values(input.grad(&gradients).unwrap())]
}

/// A map's output here in `dtype`, then on the CPU in f64.
fn both(plan: &Plan, map: Map, batch: usize, dtype: DType) -> [Vec<f64>; 2] {
    let input = plan.random_input(map, batch, 1);
    let run =
        |device, dtype| {
            values(plan.apply(
                map,
                plan.input(map, &input, &Device::flex()).cast(dtype).to_device(&device),
            ))
        };
    [run(device(), dtype), run(Device::flex(), DType::F64)]
}

#[track_caller]
fn assert_matches_the_cpu(plan: &Plan, batch: usize, dtype: DType, bound: f64) {
    for map in [Map::Inverse, Map::Forward] {
        let [found, expected] = both(plan, map, batch, dtype);
        let error = relative_error(&found, &expected);
        assert!(error <= bound, "{error:e} in {map:?} of {plan:?}");
    }
}

#[test]
fn values_and_gradients_match_the_cpu_on_every_sampling() {
    let inexact = inexact_grids().into_iter().chain([Grid::healpix(20)]);
    for grid in exact_grids(37).into_iter().chain(inexact) {
        for spin in [None, Some(0), Some(2), Some(-11)] {
            let plan = Plan::new(ShtConfig::new(grid.clone()).with_band_limit(37), spin);
            for map in [Map::Inverse, Map::Forward] {
                let input = plan.random_input(map, 3, 1);
                let expected = value_and_gradient(&plan, map, &input, Device::flex(), DType::F64);
                for (dtype, bound) in [(DType::F64, 1e-12), (DType::F32, 5e-6)] {
                    let found = value_and_gradient(&plan, map, &input, device(), dtype);
                    let errors =
                        [0, 1].map(|which| relative_error(&found[which], &expected[which]));
                    assert!(
                        errors.iter().all(|&error| error <= bound),
                        "{errors:?} in {map:?} of {plan:?}"
                    );
                }
            }
        }
    }
}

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
fn rings_of_every_size_class_match_the_cpu() {
    // Each FFT size is a kernel of its own. The longest rows do not fit in workgroup memory.
    for columns in
        (0..=17).flat_map(|power| [1 << power, (1 << power) - 1]).filter(|&columns| columns > 0)
    {
        let config = ShtConfig::new(Grid::gauss_legendre(2, columns));
        assert_matches_the_cpu(
            &Plan::new(config, (columns % 3 == 0).then_some(0)),
            1,
            DType::F32,
            5e-6,
        );
    }
}

#[test]
fn more_workgroups_than_one_dispatch_axis_holds() {
    assert_matches_the_cpu(
        &Plan::new(ShtConfig::new(Grid::gl(2)), Some(1)),
        140_000,
        DType::F32,
        5e-6,
    );
}

#[test]
fn more_rings_and_degrees_than_one_launch_may_loop_over() {
    let rings = (0..16_000).map(|ring| Ring::new(f64::from(ring) * 9e-5, 1, 0.0, 1.0));
    let config = ShtConfig::new(Grid::from_rings(rings)).with_band_limit(2_400).with_order_limit(1);
    assert_matches_the_cpu(&Plan::new(config, None), 1, DType::F64, 1e-11);
}

#[test]
fn a_batch_whose_inner_stages_outgrow_a_buffer_is_split() {
    // The fields take 34 MB and the widest stage 137 MB, past the 128 MiB that WebGPU guarantees.
    assert_matches_the_cpu(
        &Plan::new(ShtConfig::new(Grid::mw(16)), Some(1)),
        8_600,
        DType::F32,
        5e-6,
    );
}

#[test]
fn work_that_cannot_be_split_names_the_limit() {
    let error = ShtConfig::new(Grid::dh(32_768)).init(&device()).unwrap_err();
    assert!(matches!(error, Error::DeviceLimit { .. }), "{error}");

    let config = ShtConfig::new(Grid::fejer(1_000, 1_000)).with_band_limit(1);
    let plan = Plan::new(config, None);
    let message = panic_message(|| plan.run(Map::Inverse, &vec![0.0; 2 * 100_000]));
    assert!(message.contains("the device's limit on the bytes in one buffer"), "{message}");
}
