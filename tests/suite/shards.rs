//! Sharded plans against plain ones, which the other tests hold to direct sums and to peers.

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::{Calculus, Error, Grid, Method, Polarisation, ShtConfig, WignerConfig};

use crate::support::{
    Map, Plan, assert_close,
    check::{floats, noise},
    device, random, reduced_gaussian, relative_error, tensor, values,
};

/// A plan for each way through the stages within orders. The last pieces have an odd width.
pub fn plans() -> Vec<Plan> {
    let sphere = |grid, spin| Plan::on(&Device::flex(), ShtConfig::new(grid), spin).unwrap();
    let with = |config, spin| Plan::on(&Device::flex(), config, spin).unwrap();
    let wigner = |config, real| Plan::wigner_on(&Device::flex(), config, real).unwrap();
    vec![
        sphere(Grid::mw(27), Some(3)),
        sphere(Grid::clenshaw_curtis(28, 54).with_longitude_offset(0.3), None),
        wigner(WignerConfig::new(Grid::mwss(19), 3), true),
        with(ShtConfig::new(Grid::healpix_nested(8)).with_lowest_degree(10), Some(-2)),
        sphere(Grid::dh(26), Some(0)),
        sphere(Grid::gl(25), Some(-20)),
        sphere(Grid::gl(2), Some(1)),
        with(ShtConfig::new(reduced_gaussian(20, 9)).with_band_limit(18), None),
        with(ShtConfig::new(Grid::gl(100)).with_order_limit(21), Some(2)),
        with(ShtConfig::new(Grid::fejer(21, 41)).with_method(Method::Precompute), Some(-1)),
        with(ShtConfig::new(Grid::gl(21)).with_method(Method::Precompute), Some(0)),
        with(ShtConfig::new(Grid::gl(21)).with_method(Method::Precise), None),
        wigner(WignerConfig::new(Grid::gl(17), 10).with_lowest_degree(1), false),
    ]
}

/// Plans whose last pieces leave out rings near the poles.
pub fn plans_with_polar_gaps() -> Vec<Plan> {
    let with = |config, spin| Plan::on(&Device::flex(), config, spin).unwrap();
    let new = ShtConfig::new;
    vec![
        with(new(Grid::gl(67)), Some(3)),
        // The last piece has no ring left that takes the recursion of spin 2 itself.
        with(new(Grid::gl(153)), Some(-2)),
        with(new(Grid::healpix(20)).with_iterations(1), None),
        with(new(Grid::dh(58)).with_method(Method::Precompute), Some(-1)),
        with(new(reduced_gaussian(70, 9)).with_band_limit(66), Some(0)),
        Plan::wigner_on(&Device::flex(), WignerConfig::new(Grid::gl(67), 3), true).unwrap(),
    ]
}

/// A map's output, then the gradient of a seeded sum of it. The ignored coefficients are NaN.
fn value_and_gradient(plan: &Plan, map: Map, home: &Device) -> [Vec<f64>; 2] {
    let (mut input, home) = (plan.random_input(map, 2, 1), home.clone().autodiff());
    if !map.takes_a_field() {
        plan.fill_ignored(&mut input, f64::NAN);
    }
    let input = plan.input(map, &input, &home).require_grad();
    let output = plan.apply(map, input.clone());
    assert_eq!(output.device(), home);
    let weights = tensor(&random(output.shape().num_elements(), 2), output.dims(), &home);
    let gradient = input.grad(&(output.clone() * weights).sum().backward()).unwrap();
    [values(output), values(gradient)]
}

/// Holds `other`, with its input on `home`, to `plan` on the CPU. The gradients are the adjoints.
#[track_caller]
pub fn assert_equal(plan: &Plan, other: &Plan, home: &Device) {
    for map in [Map::Forward, Map::Inverse] {
        let expected = value_and_gradient(plan, map, &Device::flex());
        for (found, expected) in value_and_gradient(other, map, home).iter().zip(&expected) {
            assert_close(found, expected, 1e-13, (map, other));
            assert!(relative_error(found, expected) <= 1e-13, "{map:?} in {other:?}");
        }
    }
}

#[test]
fn values_and_gradients_equal_those_of_one_device_for_any_number_of_shards() {
    for (plan, count) in plans().iter().flat_map(|plan| [1, 2, 3, 130].map(|count| (plan, count))) {
        let sharded = plan.sharded(&vec![Device::flex(); count]).unwrap();
        assert_equal(plan, &sharded, &Device::flex());
    }
}

#[test]
fn values_and_gradients_are_equal_where_pieces_leave_out_the_poles() {
    for plan in &plans_with_polar_gaps() {
        assert_equal(plan, &plan.sharded(&vec![Device::flex(); 3]).unwrap(), &Device::flex());
    }
}

#[cfg(gpu)]
#[test]
fn a_gpu_takes_a_share_or_holds_the_data() {
    let (gpu, cpu) = (device(), Device::flex());
    let plans = plans().into_iter().take(4).chain(plans_with_polar_gaps());
    for (plan, home) in plans.zip([&gpu, &cpu, &gpu, &cpu, &gpu]) {
        assert_equal(&plan, &plan.sharded(&[gpu.clone(), cpu.clone(), gpu.clone()]).unwrap(), home);
    }
}

#[test]
fn batches_of_any_size_and_type_match() {
    let (plan, cpu) = (&plans()[0], Device::flex());
    let sharded = plan.sharded(&[cpu.clone(), cpu.clone().autodiff()]).unwrap();
    for (map, dtype) in Map::ALL.into_iter().zip([DType::F32, DType::F32, DType::F16, DType::F64]) {
        // A view, and enough fields for the kernel in f32.
        let input =
            plan.input(map, &plan.random_input(map, 10, 3), &cpu).cast(dtype).narrow(0, 1, 9);
        let [found, expected] = [&sharded, plan].map(|plan| plan.apply(map, input.clone()));
        assert_eq!(found.dtype(), dtype);
        // The resampling in θ pairs other columns, so the last bits differ.
        let tolerance = [2e-6, 2e-6, 1e-3, 1e-13][map as usize];
        assert_close(&values(found), &values(expected), tolerance, map);
        let empty = Tensor::<3>::zeros(plan.input_shape(map, 0), &cpu);
        assert_eq!(sharded.apply(map, empty).dims(), plan.input_shape(map.adjoint(), 0));
    }
}

#[test]
fn mw_matches_through_a_symmetric_grid_and_without_its_polar_rings() {
    let symmetric = ShtConfig::new(Grid::mw(641)).with_order_limit(11);
    for config in [symmetric, ShtConfig::new(Grid::mw(67)).with_synthesis_only(true)] {
        let cpu = Device::flex();
        let plan = Plan::on(&cpu, config, Some(1)).unwrap();
        let input = plan.input(Map::Inverse, &plan.random_coefficients(1, 1), &cpu);
        let [found, expected] = [plan.sharded(&[cpu.clone(), cpu]).unwrap(), plan]
            .map(|plan| values(plan.apply(Map::Inverse, input.clone()).narrow(2, 0, 64)));
        assert_close(&found, &expected, 1e-13, "MW");
    }
}

#[test]
fn calculus_and_polarisation_shard_too() {
    let (config, devices) = (ShtConfig::new(Grid::gl(19)), [device(), device()]);
    let [u, v] = [1, 2].map(|seed| noise([19, 37], seed));
    let calculus = Calculus::new(&config, 2.0, &device()).unwrap();
    let [found, expected] = [calculus.sharded(&devices).unwrap(), calculus]
        .map(|plan| floats(plan.curl(u.clone(), v.clone())));
    assert_close(&found, &expected, 1e-13, "curl");
    let polarisation = Polarisation::new(&config, &device()).unwrap();
    let [found, expected] = [polarisation.sharded(&devices).unwrap(), polarisation]
        .map(|plan| plan.forward(u.clone(), v.clone()).map(floats).concat());
    assert_close(&found, &expected, 1e-13, "E and B");
}

#[test]
fn what_cannot_be_sharded_is_refused() {
    let (config, cpu) = (ShtConfig::new(Grid::gl(9)), Device::flex());
    for count in [0, 1025] {
        let error = config.init(&cpu).unwrap().sharded(&vec![cpu.clone(); count]).unwrap_err();
        assert!(error.to_string().contains(&format!("number of devices is {count}")), "{error}");
    }
    let plan = config.with_method(Method::PriceMcEwen).init(&cpu).unwrap();
    assert!(matches!(plan.sharded(&[cpu]), Err(Error::NotShardable { .. })));
}
