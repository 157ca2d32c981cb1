//! A GPU against the CPU, and at the edges of its limits.

use burn::tensor::{DType, Device};
use burn_harmonics::{Error, Grid, Ring, ShtConfig, WignerConfig};

use crate::support::{
    Map, Plan, device, exact_grids, inexact_grids, panic_message, relative_error, values,
};

/// A map's output here in `dtype`, then on the CPU in f64.
pub fn both(plan: &Plan, map: Map, batch: usize, dtype: DType) -> [Vec<f64>; 2] {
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
pub fn assert_matches_the_cpu(plan: &Plan, batch: usize, dtype: DType, bound: f64) {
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
                let expected = plan.value_and_gradient(map, &input, Device::flex(), DType::F64);
                for (dtype, bound) in [(DType::F64, 1e-12), (DType::F32, 5e-6)] {
                    let found = plan.value_and_gradient(map, &input, device(), dtype);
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
fn rings_of_every_size_class_match_the_cpu() {
    // The longest rows do not fit in workgroup memory.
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
        &Plan::new(ShtConfig::new(Grid::mw(16)).with_composed_stages(true), Some(1)),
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

#[test]
fn batches_match_the_cpu_with_stored_matrices_of_every_kind() {
    let spins = [(None, 9), (Some(0), 8), (Some(2), 17), (Some(-3), 35)];
    for grid in exact_grids(21).into_iter().chain(inexact_grids()) {
        for (spin, batch) in spins {
            let config = ShtConfig::new(grid.clone()).with_band_limit(21);
            assert_matches_the_cpu(&Plan::new(config.clone(), spin), batch, DType::F32, 5e-6);
            let narrow = config.with_order_limit(10).with_lowest_degree(5);
            assert_matches_the_cpu(&Plan::new(narrow, spin), batch, DType::F64, 1e-12);
        }
    }
    for real in [true, false] {
        let plan = Plan::wigner(WignerConfig::new(Grid::mw(9), 5).with_gamma_samples(11), real);
        assert_matches_the_cpu(&plan, 9, DType::F32, 5e-6);
    }
    let weather = ShtConfig::new(Grid::clenshaw_curtis(261, 520)).with_order_limit(40);
    assert_matches_the_cpu(&Plan::new(weather, None), 17, DType::F32, 5e-6);
}

#[test]
fn a_nan_in_a_batch_stays_in_its_field_unless_it_is_ignored() {
    for (grid, spin) in [(Grid::clenshaw_curtis(14, 27), None), (Grid::healpix(4), Some(2))] {
        let plan = Plan::new(ShtConfig::new(grid), spin);
        let mut coefficients = plan.random_coefficients(9, 1);
        let mut field = plan.run(Map::Inverse, &coefficients);
        plan.fill_ignored(&mut coefficients, f64::NAN);
        assert_eq!(plan.run(Map::Inverse, &coefficients), field);

        let size = field.len() / 9;
        field[4 * size] = f64::NAN;
        let found = plan.run(Map::Forward, &field);
        let spoilt =
            found.chunks(found.len() / 9).map(|field| field.iter().any(|value| value.is_nan()));
        assert_eq!(spoilt.collect::<Vec<_>>(), (0..9).map(|item| item == 4).collect::<Vec<_>>());
    }
}
