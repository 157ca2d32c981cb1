//! A GPU against the CPU, at sizes that take minutes on a software driver.

use burn::{
    module::Module,
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{
    Grid, Method, ShtConfig, WaveletConfig,
    nn::{DiscoBasis, DiscoConvConfig},
};
use proptest::{prelude::*, test_runner::RngSeed};

use crate::{
    gpu::{assert_matches_the_cpu, both},
    support::{Map, Plan, device, dot, random, relative_error, tensor, values},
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

/// The sums take 9 × 14 × 721 × 1440 floats, or 523 MB. That is four times the 128 MiB of a buffer on
/// Mesa, and they are as large in the backward pass.
#[test]
fn a_convolution_whose_sums_outgrow_a_buffer_is_split() {
    let shape = [1, 14, 721, 1_440];
    let config = DiscoConvConfig::new(
        Grid::clenshaw_curtis(721, 1_440),
        [14, 14],
        DiscoBasis::Morlet([3, 3]),
    );
    let on_cpu = config.init(&Device::flex().autodiff()).unwrap();
    let [input, cotangent] = [1, 2].map(|seed| random(shape.iter().product(), seed));
    let [found, expected] =
        [(device(), DType::F32), (Device::flex(), DType::F64)].map(|(device, dtype)| {
            let layer = on_cpu.clone().fork(&device.clone().autodiff());
            let placed =
                |numbers| tensor(numbers, shape, &Device::flex()).cast(dtype).to_device(&device);
            let x = placed(&input).autodiff().require_grad();
            let y = layer.forward(x.clone());
            let gradients = (y.clone() * placed(&cotangent)).backward();
            let of_weights = layer.weights.val().grad(&gradients).unwrap();
            [values(y), values(x.grad(&gradients).unwrap()), values(of_weights)]
        });
    for (found, expected) in found.iter().zip(&expected) {
        let error = relative_error(found, expected);
        assert!(error <= 1e-5, "{error:e}");
    }
}

/// A plain sum over the maps' samples counts the poles far too often, so its gradient peaks there
/// until the weights of the analysis cancel that.
#[test]
fn the_gradient_of_wavelet_maps_is_accurate_on_a_weather_grid() {
    let shape = [721, 1_440];
    let config = WaveletConfig::new(ShtConfig::new(Grid::clenshaw_curtis(721, 1_440)), 3);
    let [found, expected] =
        [(device(), DType::F32), (Device::flex(), DType::F64)].map(|(device, dtype)| {
            let x = Tensor::<2>::zeros(shape, (&device, dtype)).autodiff().require_grad();
            let maps = config.init_real(&device).unwrap().forward::<2, 3>(x.clone());
            let weighted_sum = |map: Tensor<3>| {
                let weights =
                    tensor(&random(map.shape().num_elements(), 1), map.dims(), &Device::flex());
                (map * (weights * 0.5 + 1.0).cast(DType::F32).cast(dtype).to_device(&device))
                    .reshape([-1])
            };
            let terms = Tensor::cat(maps.scales.into_iter().map(weighted_sum).collect(), 0);
            values(x.grad(&terms.backward()).unwrap())
        });
    let error = relative_error(&found, &expected);
    assert!(error <= 5e-6, "{error:e}");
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
