//! The shallow-water equations, on flows whose course is known.

#[path = "../../examples/shallow_water/solver.rs"]
mod solver;

use std::f64::consts::TAU;

use burn::tensor::Tensor;
use burn_harmonics::{
    atmosphere::{
        Equations, Planet, ShallowWater, ShallowWaterConfig, ShallowWaterState, Stepper, triangular,
    },
    dynamics::Rollout,
};
use solver::{DEPTH, GRAVITY, RADIUS, Solver};

use crate::support::{device, relative_error, sampled, values};

const SPEED: f64 = TAU * RADIUS / (12.0 * 86_400.0);

fn model(rotation_rate: f64) -> ShallowWater {
    let planet = Planet::new().with_rotation_rate(rotation_rate);
    ShallowWaterConfig::new(triangular(5), DEPTH).with_planet(planet).init(&device()).unwrap()
}

fn field(model: &ShallowWater, value: impl Fn(f64, f64) -> f64) -> Tensor<4> {
    sampled(model.transform().grid(), value).unsqueeze()
}

/// Williamson's second case: a solid rotation about a tilted axis, and the height that balances it.
fn solid_rotation(
    model: &ShallowWater,
    rotation_rate: f64,
    tilt: f64,
) -> ([Tensor<4>; 2], Tensor<4>) {
    let east = field(model, |t, p| SPEED * (t.sin() * tilt.cos() + p.cos() * t.cos() * tilt.sin()));
    let north = field(model, |_, p| -SPEED * p.sin() * tilt.sin());
    let dip = (RADIUS * rotation_rate * SPEED + SPEED * SPEED / 2.0) / GRAVITY;
    let axial = |t: f64, p: f64| t.cos() * tilt.cos() - p.cos() * t.sin() * tilt.sin();
    ([east, north], field(model, |t, p| DEPTH + dip * (1.0 / 3.0 - axial(t, p).powi(2))))
}

fn depth_after(
    model: &ShallowWater,
    state: ShallowWaterState,
    seconds: f64,
    steps: usize,
) -> Tensor<4> {
    let stepper = Stepper::new(seconds).with_filter_seconds(None);
    let end = stepper.run(model, state, &Rollout::new(steps).with_random_steps(false)).unwrap();
    model.transform().inverse(end.depth)
}

/// A flow across the poles is steady only on a planet that does not turn.
#[test]
fn a_balanced_solid_rotation_keeps_its_height_for_two_days() {
    for (rotation_rate, tilt) in [(7.292e-5, 0.0), (0.0, 1.0)] {
        let model = model(rotation_rate);
        let (wind, expected) = solid_rotation(&model, rotation_rate, tilt);
        let found = depth_after(&model, model.balanced(wind), 7200.0, 24);
        assert!(relative_error(&values(found - DEPTH), &values(expected - DEPTH)) < 1e-10);
    }
}

#[test]
fn a_lake_at_rest_over_a_hill_stays_flat() {
    let flat = model(7.292e-5);
    let hill = field(&flat, |t, p| 2000.0 * t.sin() * t.cos() * p.sin());
    let model = flat.with_relief(hill.clone().reshape([8, 16]));
    let state = model.balanced([hill.zeros_like(), hill.zeros_like()]);
    let surface = depth_after(&model, state, 3600.0, 5) + hill;
    assert!((surface - DEPTH).abs().max().into_scalar::<f64>() < 1e-9);
}

#[test]
fn a_small_gravity_wave_has_its_period_and_keeps_the_mass() {
    let model = model(0.0);
    let ripple = field(&model, |t, p| 1e-3 * t.sin().powi(2) * (2.0 * p).cos());
    let depth = model.transform().forward(ripple.clone() + DEPTH);
    let state = ShallowWaterState::new([depth.zeros_like(), depth.zeros_like()], depth);
    let period = TAU * RADIUS / (6.0 * GRAVITY * DEPTH).sqrt();
    let found = depth_after(&model, state, period / 240.0, 40) - DEPTH;
    assert!(model.transform().integrate(found.clone()).into_scalar::<f64>().abs() < 1e-9);
    assert!(relative_error(&values(found), &values(ripple * 0.5)) < 1e-3);
}

#[test]
fn the_example_s_explicit_solver_holds_the_same_balance() {
    let solver = Solver::new(6, &device()).unwrap();
    let (wind, expected) = solid_rotation(&model(7.292e-5), 7.292e-5, 0.0);
    let end = solver.step(solver.balance(wind), 60.0);
    let found = solver.earth.scalar().inverse(end.narrow(1, 2, 1));
    // Its diffusion takes degree 2 down by (2/5)⁴ in six hours.
    let decay = (-60.0 / 21_600.0 * 0.4_f64.powi(4)).exp();
    assert!(relative_error(&values(found - DEPTH), &values((expected - DEPTH) * decay)) < 1e-10);
}
