//! Runs an unstable jet, then recovers a state of it from later, partial observations.
//!
//! Run it with `cargo run --release --example shallow_water`. It writes its pictures in the current
//! folder. The jet is the test case of Galewsky, Scott and Polvani (2004).

mod earth;
mod recovery;
mod solver;
#[path = "../support/mod.rs"]
mod support;

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use burn::tensor::Device;
use burn_harmonics::{
    ComplexTensor,
    plot::{Colours, LinePlot, MapPlot, Picture, Projection},
};
use clap::Parser;
use solver::{Solver, State};
use support::{Outcome, Target, progress};

const JET_BAND_LIMIT: usize = 64;
const JET_SECONDS: f64 = 600.0;
/// Lower than the jet's, since each round of the recovery runs the solver both ways.
const RECOVERY_BAND_LIMIT: usize = 32;

/// Runs an unstable jet, recovers a state of it from observations, and draws both.
#[derive(Parser)]
struct Options {
    /// Rounds of gradient descent.
    #[arg(long, default_value_t = 30)]
    rounds: usize,
    /// Chooses the observed places.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    target: Target,
}

/// A balanced jet of 80 m/s at 45° north, with a hill of water of this height on it.
fn jet(solver: &Solver, hill: f64, device: &Device) -> Outcome<State> {
    let sht = solver.earth.scalar();
    let south = PI / 7.0;
    let north = FRAC_PI_2 - PI / 7.0;
    let east = earth::field(sht.grid(), device, |lat, _| {
        let exponent = 1.0 / ((lat - south) * (lat - north)) + 4.0 / (north - south).powi(2);
        if south < lat && lat < north { 80.0 * exponent.exp() } else { 0.0 }
    })?;
    let hill = sht.forward(earth::field(sht.grid(), device, |lat, lon| {
        hill * lat.cos() * (-(3.0 * (lon - PI)).powi(2) - (15.0 * (lat - FRAC_PI_4)).powi(2)).exp()
    })?);
    let still = ComplexTensor::zeros(hill.dims(), device);
    let wind = [east.clone(), east.zeros_like()];
    Ok(solver.balance(wind) + ComplexTensor::cat(vec![still.clone(), still, hill], 1))
}

/// Each state's vorticity under its title, one above the other.
fn draw(states: &[(String, State)]) -> Outcome<Picture> {
    let fine = Solver::new(128, &states[0].1.device())?;
    let sht = fine.earth.scalar();
    let plot = MapPlot::new(sht.grid()).with_projection(Projection::PlateCarree).with_width(640);
    let plot = plot.with_colours(Colours::Diverging).with_range(-12.0, 12.0).with_unit("1e-5 / s");
    let mut pictures = Vec::new();
    for (title, state) in states {
        let vorticity = sht.inverse(sht.resize(state.clone().narrow(1, 0, 1)));
        let values: Vec<f32> = (vorticity * 1e5).try_into_vec_as()?;
        pictures.push(plot.clone().with_title(title).draw(&values)?);
    }
    Ok(pictures.into_iter().reduce(|all, next| all.above(&next)).ok_or("nothing to draw")?)
}

fn main() -> Outcome {
    let options = Options::parse();
    let device = options.target.open();

    let solver = Solver::new(JET_BAND_LIMIT, &device)?;
    let mut state = jet(&solver, 120.0, &device)?;
    let mut days = Vec::new();
    let per_day = (86_400.0 / JET_SECONDS) as usize;
    for step in progress("the jet", 6 * per_day).wrap_iter(1..=6 * per_day) {
        state = solver.step(state, JET_SECONDS);
        if step % (2 * per_day) == 0 {
            days.push((format!("Vorticity on day {}", step / per_day), state.clone()));
        }
    }
    draw(&days)?.write_png("shallow_water.png")?;

    // The unknown state is day 6, and the first guess is the jet before it broke.
    let solver = Solver::new(RECOVERY_BAND_LIMIT, &device)?;
    let truth = solver.earth.scalar().resize(state);
    let guess = jet(&solver, 0.0, &device)?;
    let (found, losses) =
        recovery::recover(&solver, truth.clone(), guess.clone(), options.rounds, options.seed);
    let [before, after] =
        [&guess, &found].map(|x| recovery::size(&solver, x.clone() - truth.clone()));
    println!(
        "Observed wind and height at {} places every {} minutes, for {} hours after the start.",
        recovery::PLACES,
        recovery::SECONDS / 60.0,
        recovery::SECONDS * recovery::STEPS as f64 / 3600.0
    );
    println!("Error of the initial state, as the RMS wind of the same energy:");
    println!("  before {before:.3} m/s\n  after  {after:.3} m/s, {:.0} times less", before / after);

    let states = [("Truth", truth), ("First guess", guess), ("Recovery", found)];
    draw(&states.map(|(title, state)| (title.into(), state)))?
        .write_png("shallow_water-recovery.png")?;
    let plot = LinePlot::new("round", "loss").with_log_scale(true).with_curve("misfit", losses);
    plot.draw().write_png("shallow_water-loss.png")?;
    println!("Wrote shallow_water.png, shallow_water-recovery.png and shallow_water-loss.png.");
    Ok(())
}
