//! Learns an atmosphere's physics from its states alone, by differentiating through the dynamics.
//!
//! The truth is a run with Held and Suarez's forcing. A column network takes the place of that forcing, and
//! is trained on how far its short forecasts miss the run. It never sees a tendency. Run it with
//! `cargo run --release --example learned_physics`. It writes learned_physics.png in the current folder.

mod network;
#[path = "../support/mod.rs"]
mod support;

use std::f64::consts::PI;

use burn::{
    module::Module,
    optim::GradientsParams,
    tensor::{Device, Distribution, Tensor},
};
use burn_harmonics::{
    atmosphere::{
        Air, AtmosphereState, Equations, HeldSuarez, Levels, Physics, PrimitiveEquations,
        PrimitiveEquationsConfig, Stepper, triangular,
    },
    dynamics::{Rollout, weighted_sum},
    optim::AdamConfig,
    plot::{Colours, MapPlot, Projection},
};
use clap::Parser;
use rand::{Rng, SeedableRng, rngs::StdRng};

use self::{
    network::ColumnNetwork,
    support::{Outcome, Target, progress, run},
};

const DAY: f64 = 86_400.0;
const TRUNCATION: usize = 21;
const LAYERS: usize = 8;
const STEPS_IN_A_DAY: usize = 48;
/// The steps of one forecast in training, which is two hours.
const STRETCH: usize = 4;
/// The runs that are made side by side, and so the size of a batch.
const MEMBERS: usize = 2;
/// The days in which the air goes from rest to a climate with storms, and the days that are trained on.
const SPIN_UP_DAYS: usize = 120;
const TRAINING_DAYS: usize = 60;
/// The forecasts that are scored start this many days apart, after the days of training.
const GAP_DAYS: usize = 10;
const FORECASTS: usize = 4;
const FORECAST_DAYS: usize = 2;
/// An error of 1 K holds as much energy as one of √(cₚ / 288 K) m/s. This is the square of that.
const TEMPERATURE_WEIGHT: f64 = 1004.0 / 288.0;

/// Trains a column network through the dynamics, scores its forecasts, and writes learned_physics.png.
#[derive(Parser)]
struct Options {
    /// The steps of the optimiser.
    #[arg(long, default_value_t = 2000)]
    updates: usize,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    target: Target,
}

fn advance<E: Equations>(model: &E, state: &E::State, steps: usize) -> Outcome<E::State> {
    Ok(Stepper::new(DAY / STEPS_IN_A_DAY as f64).run(model, state.clone(), &Rollout::new(steps))?)
}

/// The mean square of the difference of two states, as a wind of the same energy in m²/s².
fn squared_error(
    core: &PrimitiveEquations,
    found: &AtmosphereState,
    truth: &AtmosphereState,
) -> Tensor<1> {
    let error = weighted_sum(&[(1.0, found), (-1.0, truth)]);
    let calculus = core.calculus();
    let product = |a, b| calculus.scalar().inner_product::<4, 2>(a, b).mean();
    // The integral of |v|² is that of −ζ ∇⁻²ζ − δ ∇⁻²δ.
    let [rotational, divergent] = [error.vorticity, error.divergence]
        .map(|field| -product(calculus.inverse_laplacian(field.clone()), field));
    let thermal = product(error.temperature_departure.clone(), error.temperature_departure);
    (rotational + divergent + thermal * TEMPERATURE_WEIGHT) / (4.0 * PI)
}

/// Spins the truth up from rest, and then keeps its state after each stretch.
fn truth_run(
    truth: &PrimitiveEquations<HeldSuarez>,
    device: &Device,
) -> Outcome<Vec<AtmosphereState>> {
    let [rows, columns] = truth.calculus().scalar().field_shape();
    let calm = Tensor::<4>::zeros([MEMBERS, LAYERS, rows, columns], device);
    let pressure =
        Tensor::random([MEMBERS, 1, rows, columns], Distribution::Normal(1e5, 100.0), device);
    let mut state = truth.analyse(Air::new([calm.clone(), calm.clone()], calm + 288.0, pressure));
    for _ in progress("spinning up", SPIN_UP_DAYS).wrap_iter(0..SPIN_UP_DAYS) {
        state = advance(truth, &state, STEPS_IN_A_DAY)?;
    }
    let stretches = TRAINING_DAYS * STEPS_IN_A_DAY / STRETCH;
    let mut states = vec![state];
    for stretch in progress("running the truth", stretches).wrap_iter(0..stretches) {
        states.push(advance(truth, &states[stretch], STRETCH)?);
    }
    Ok(states)
}

fn train(
    core: &PrimitiveEquations,
    states: &[AtmosphereState],
    options: &Options,
    device: &Device,
) -> Outcome<ColumnNetwork> {
    let mut network = ColumnNetwork::new(&device.clone().autodiff())?;
    let mut optimiser = AdamConfig::new().with_epsilon(1e-10).init();
    let mut rng = StdRng::seed_from_u64(options.seed);
    for update in progress("training", options.updates).wrap_iter(0..options.updates) {
        let first = rng.random_range(0..states.len() - 1);
        let forecast =
            advance(&core.clone().with_physics(network.clone()), &states[first], STRETCH)?;
        let loss = squared_error(core, &forecast, &states[first + 1]);
        let gradients = GradientsParams::from_grads(loss.backward(), &network);
        let rate = 1e-2 * (1.0 + (PI * update as f64 / options.updates as f64).cos()) / 2.0;
        network = optimiser.step(rate, network, gradients);
    }
    Ok(network.valid())
}

/// Draws what each kind of physics does to the lowest layer of a state.
fn draw(core: &PrimitiveEquations, state: &AtmosphereState, network: &ColumnNetwork) -> Outcome {
    let air = core.on_grid(state);
    let surroundings = core.surroundings(&air);
    let kinds: [(&str, &dyn Physics); 2] =
        [("Held-Suarez", &HeldSuarez::new()), ("Learnt", network)];
    let plot =
        MapPlot::new(core.calculus().scalar().grid()).with_projection(Projection::PlateCarree);
    let plot = plot.with_colours(Colours::Diverging).with_width(560);
    let mut pictures = Vec::new();
    for (effect, unit, reach) in [("warming", "K / day", 3.0), ("eastward drag", "m/s / day", 12.0)]
    {
        for (name, physics) in kinds {
            let rates = physics.tendencies(&air, &surroundings);
            let rate = if effect == "warming" {
                rates.temperature()
            } else {
                rates.wind().map(|[east, _]| east)
            };
            let lowest = rate.ok_or("a rate is missing")?.narrow(0, 0, 1).narrow(1, LAYERS - 1, 1);
            let titled = plot.clone().with_title(format!("{name} {effect} in the lowest layer"));
            let values: Vec<f32> = (lowest * DAY).try_into_vec_as()?;
            pictures.push(titled.with_unit(unit).with_range(-reach, reach).draw(&values)?);
        }
    }
    let picture = pictures.into_iter().reduce(|all, next| all.above(&next));
    Ok(picture.ok_or("nothing to draw")?.write_png("learned_physics.png")?)
}

fn main() {
    run(|| learn(&Options::parse()));
}

fn learn(options: &Options) -> Outcome {
    let device = options.target.open();
    device.seed(options.seed);
    let core = PrimitiveEquationsConfig::new(triangular(TRUNCATION), Levels::equal(LAYERS))
        .init(&device)?;
    let truth = core.clone().with_physics(HeldSuarez::new());
    let states = truth_run(&truth, &device)?;
    let network = train(&core, &states, options, &device)?;
    let learnt = core.clone().with_physics(network.clone());

    let mut start = states[states.len() - 1].clone();
    let mut mean_squares = [0.0; 2];
    for _ in progress("forecasting", FORECASTS).wrap_iter(0..FORECASTS) {
        start = advance(&truth, &start, GAP_DAYS * STEPS_IN_A_DAY)?;
        let steps = FORECAST_DAYS * STEPS_IN_A_DAY;
        let end = advance(&truth, &start, steps)?;
        let forecasts = [advance(&core, &start, steps)?, advance(&learnt, &start, steps)?];
        for (mean, forecast) in mean_squares.iter_mut().zip(forecasts) {
            *mean += squared_error(&core, &forecast, &end).into_scalar::<f64>() / FORECASTS as f64;
        }
    }
    let [without, with] = mean_squares.map(f64::sqrt);
    println!(
        "The error of forecasts of {FORECAST_DAYS} unseen days, as the RMS wind of the same energy in m/s:"
    );
    println!("error with no forcing {without:.3}");
    println!("error with the learnt forcing {with:.3}");
    println!("The network removes {:.1}% of the error.", 100.0 * (1.0 - with / without));
    draw(&core, &start, &network)?;
    println!("Wrote learned_physics.png.");
    Ok(())
}
