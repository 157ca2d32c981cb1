//! Finds an initial state from later observations, by differentiating through the solver.

use std::f64::consts::{PI, TAU};

use burn::{
    module::{Module, Param},
    optim::{GradientsParams, SgdConfig, momentum::MomentumConfig},
    tensor::{Tensor, TensorData},
};
use burn_harmonics::ComplexTensor;
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::{
    solver::{DEPTH, GRAVITY, RADIUS, Solver, State},
    support::progress,
};

/// Steps of the solver. Each is observed, but the initial state is not.
pub const STEPS: usize = 9;
pub const SECONDS: f64 = 1200.0;
/// Places observed at each step, new ones each time, as from a satellite.
pub const PLACES: usize = 300;
/// In units of energy the loss curves by about 1/3π along every coefficient, so one rate suits all.
const RATE: f64 = 9.0;

/// What a unit of each coefficient is in SI units, if all units are to hold the same energy.
fn units(like: &State) -> Tensor<4> {
    let size = like.dims()[2];
    let wind = (0..size).map(|l| ((l * (l + 1)).max(1) as f64).sqrt() / RADIUS);
    let values = wind.clone().chain(wind).chain(vec![(DEPTH / GRAVITY).sqrt(); size]).collect();
    Tensor::from_data(TensorData::new(values, [1, 3, size, 1]), &like.device())
}

/// The root mean square of a change of state, as the wind in m/s that has the same energy.
pub fn size(solver: &Solver, change: State) -> f64 {
    let fields = solver.earth.scalar().inverse(change.clone() / units(&change));
    (solver.earth.scalar().integrate(fields.square()).sum().into_scalar::<f64>() / (4.0 * PI))
        .sqrt()
}

/// Wind and height at each step's places, all in m/s as in [`size`].
fn observe(solver: &Solver, mut state: State, places: &[Tensor<2>]) -> Tensor<4> {
    let look = |places: &Tensor<2>| {
        state = solver.step(state.clone(), SECONDS);
        let [vorticity, divergence, height] = [0, 1, 2].map(|i| state.clone().narrow(1, i, 1));
        let [u, v] = solver.earth.wind_at(vorticity, divergence, places.clone());
        let height = solver.earth.scalar().evaluate(height, places.clone());
        Tensor::cat(vec![u, v, height * (GRAVITY / DEPTH).sqrt()], 1)
    };
    Tensor::cat(places.iter().map(look).collect(), 2)
}

#[derive(Module, Debug)]
struct Correction {
    floats: Param<Tensor<4>>,
}

/// Improves `guess` from observations of what `truth` becomes. It also gives each round's loss.
pub fn recover(
    solver: &Solver,
    truth: State,
    guess: State,
    rounds: usize,
    seed: u64,
) -> (State, Vec<f64>) {
    let device = truth.device().autodiff();
    let mut rng = StdRng::seed_from_u64(seed);
    let mut place = |_| [rng.random_range(-1.0..1.0_f64).acos(), rng.random_range(0.0..TAU)];
    let places = [(); STEPS].map(|()| {
        let angles = (0..PLACES).flat_map(&mut place).collect();
        Tensor::from_data(TensorData::new(angles, [PLACES, 2]), &truth.device())
    });
    let observed = observe(solver, truth, &places);

    let zeros = ComplexTensor::zeros(guess.dims(), &device).into_interleaved();
    let mut correction = Correction { floats: Param::from_tensor(zeros) };
    let corrected = |correction: &Correction| {
        ComplexTensor::from_interleaved(correction.floats.val()) * units(&guess) + guess.clone()
    };
    let momentum = MomentumConfig::new().with_momentum(0.7).with_dampening(0.0);
    let mut optimiser = SgdConfig::new().with_momentum(Some(momentum)).init();
    let mut losses = Vec::new();
    for _ in progress("recovering", rounds).wrap_iter(0..rounds) {
        let loss =
            (observe(solver, corrected(&correction), &places) - observed.clone()).square().mean();
        let gradients = GradientsParams::from_grads(loss.backward(), &correction);
        correction = optimiser.step(RATE, correction, gradients);
        losses.push(loss.into_scalar());
    }
    (corrected(&correction).detach(), losses)
}
