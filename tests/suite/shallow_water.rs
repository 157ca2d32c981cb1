//! The solver of the example, on Williamson's second test case.

#[path = "../../examples/shallow_water/solver.rs"]
mod solver;

use std::f64::consts::TAU;

use burn::tensor::Tensor;
use burn_harmonics::ComplexTensor;
use solver::{GRAVITY, RADIUS, ROTATION, Solver, State};

use crate::support::{check::complex_noise, device, relative_error, sampled, values};

/// Solid rotation about an axis tilted by one radian, so that it crosses the poles' rings.
fn geostrophic_flow() -> (Solver, State, Tensor<4>) {
    let (earth, tilt) = (Solver::calculus(6, &device()).unwrap(), 1_f64);
    let field = |f: &dyn Fn(f64, f64) -> f64| sampled(earth.scalar().grid(), f).unsqueeze::<4>();
    let speed = TAU * RADIUS / (12.0 * 86_400.0);
    let axial = |t: f64, p: f64| t.cos() * tilt.cos() - p.cos() * t.sin() * tilt.sin();
    let east = field(&|t, p| speed * (t.sin() * tilt.cos() + p.cos() * t.cos() * tilt.sin()));
    let north = field(&|_, p| -speed * p.sin() * tilt.sin());
    let dip = RADIUS * ROTATION * speed + speed * speed / 2.0;
    let height = field(&|t, p| (2.94e4 - dip * axial(t, p).powi(2)) / GRAVITY);
    let coriolis = field(&|t, p| 2.0 * ROTATION * axial(t, p));
    let [vorticity, divergence] = earth.vorticity_divergence(east, north);
    let state =
        ComplexTensor::cat(vec![vorticity, divergence, earth.scalar().forward(height.clone())], 1);
    (Solver { earth, coriolis, diffusion: None }, state, height)
}

fn height(solver: &Solver, state: State) -> Tensor<4> {
    solver.earth.scalar().inverse(state.narrow(1, 2, 1))
}

fn mass(solver: &Solver, state: State) -> f64 {
    solver.earth.scalar().integrate(height(solver, state)).into_scalar()
}

#[test]
fn steady_geostrophic_flow_keeps_its_height_and_its_mass_for_five_days() {
    let (solver, start, expected) = geostrophic_flow();
    let end = (0..60).fold(start.clone(), |state, _| solver.step(state, 7200.0));
    let error = relative_error(&values(height(&solver, end.clone())), &values(expected));
    let drift = (mass(&solver, end) / mass(&solver, start) - 1.0).abs();
    println!("height {error:.1e}, mass {drift:.1e}");
    assert!(error <= 1e-9 && drift <= 1e-12, "height {error:e}, mass {drift:e}");
}

#[test]
fn balance_finds_the_geostrophic_height() {
    let (solver, state, expected) = geostrophic_flow();
    let wind = solver.earth.wind(state.clone().narrow(1, 0, 1), state.clone().narrow(1, 1, 1));
    let found = solver.balance(wind, mass(&solver, state) / (2.0 * TAU));
    assert!(relative_error(&values(height(&solver, found)), &values(expected)) < 1e-13);
}

#[test]
fn waves_move_the_height_but_not_the_mass() {
    let (solver, start, _) = geostrophic_flow();
    let waves = solver.earth.scalar().resize(complex_noise([1, 1, 6, 6], 1)) * 50.0;
    let start =
        start + ComplexTensor::cat(vec![waves.clone() * 0.0, waves.clone() * 0.0, waves], 1);
    let end = (0..4).fold(start.clone(), |state, _| solver.step(state, 3600.0));
    let [before, after] = [&start, &end].map(|state| values(height(&solver, state.clone())));
    assert!(relative_error(&after, &before) > 0.01);
    assert!((mass(&solver, end) / mass(&solver, start) - 1.0).abs() <= 1e-12);
}
