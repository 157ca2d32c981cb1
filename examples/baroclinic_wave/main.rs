//! Grows a baroclinic wave with the primitive equations, and draws its surface pressure.
//!
//! Run it with `cargo run --release --example baroclinic_wave`. It writes baroclinic_wave.png in the current
//! folder.

#[path = "../support/mod.rs"]
mod support;
mod wave;

use std::time::Instant;

use burn::tensor::{DType, Tensor};
use burn_harmonics::{
    atmosphere::Stepper,
    dynamics::Rollout,
    plot::{Colours, MapPlot, Projection},
};
use clap::Parser;

use self::support::{Outcome, Target, progress, run};

/// Runs Jablonowski and Williamson's baroclinic wave, and writes baroclinic_wave.png.
#[derive(Parser)]
struct Options {
    /// The highest degree.
    #[arg(long, default_value_t = 42)]
    truncation: usize,
    /// The number of layers, which have equal mass.
    #[arg(long, default_value_t = 24)]
    layers: usize,
    /// The length of a step, which must divide the run.
    #[arg(long, default_value_t = 1200.0, value_name = "SECONDS")]
    step: f64,
    /// The length of the run.
    #[arg(long, default_value_t = 9.0)]
    days: f64,
    /// Computes in f32, and not in f64.
    #[arg(long)]
    f32: bool,
    /// Also finds the mean square J of the pressure's departure, and its derivative by a factor on the first
    /// temperature's departure.
    #[arg(long)]
    gradient: bool,
    #[command(flatten)]
    target: Target,
}

impl Options {
    fn steps(&self) -> Outcome<usize> {
        let steps = self.days * 86_400.0 / self.step;
        if self.step > 0.0 && (0.5..1e9).contains(&steps) && (steps - steps.round()).abs() < 1e-4 {
            return Ok(steps.round() as usize);
        }
        Err(format!(
            "{} days are not a whole, positive number of steps of {} s",
            self.days, self.step
        )
        .into())
    }
}

fn main() {
    run(|| grow(&Options::parse()));
}

fn grow(options: &Options) -> Outcome {
    let steps = options.steps()?;
    let device = options.target.open();
    let dtype = if options.f32 { DType::F32 } else { DType::F64 };
    let (model, mut state) = wave::start(options.truncation, options.layers, 1.0, &device, dtype)?;
    let stepper = Stepper::new(options.step);
    // A first step builds the tables, which are no part of the time.
    stepper.run(&model, state.clone(), &Rollout::new(1))?;

    let factor = Tensor::<4>::ones([1; 4], (&device.clone().autodiff(), dtype)).require_grad();
    if options.gradient {
        state.temperature_departure = state.temperature_departure * factor.clone();
    }
    let bar = progress("stepping", steps * (1 + usize::from(options.gradient)));
    let shown = bar.clone();
    let rollout = Rollout::new(steps).with_progress(move |progress| {
        shown.set_position((progress.done + usize::from(progress.is_backward) * steps) as u64);
    });
    let start = Instant::now();
    let end = stepper.run(&model, state, &rollout)?;
    let mean_square = wave::mean_square(&model, &end);
    let slope = options.gradient.then(|| factor.grad(&mean_square.backward())).flatten();
    device.sync()?;
    let milliseconds = 1e3 * start.elapsed().as_secs_f64() / steps as f64;
    bar.finish_and_clear();

    let departures: Vec<f64> = wave::pressure_departure(&model, &end).try_into_vec_as()?;
    let pressures: Vec<f64> = departures.iter().map(|departure| 1000.0 + departure).collect();
    println!("least pressure {:.9}", pressures.iter().copied().fold(f64::INFINITY, f64::min));
    if let Some(slope) = slope {
        println!("J {:.9e}", mean_square.into_scalar::<f64>());
        println!("dJ/dβ {:.9}", slope.into_scalar::<f64>());
    }
    println!("ms per step {milliseconds:.3}");

    let reach = departures.iter().fold(1e-3, |reach: f64, departure| reach.max(departure.abs()));
    // Half a turn brings the storms to the middle of the picture.
    MapPlot::new(
        &model.calculus().scalar().grid().clone().with_longitude_offset(std::f64::consts::PI),
    )
    .with_projection(Projection::PlateCarree)
    .with_colours(Colours::Diverging)
    .with_range(1000.0 - reach, 1000.0 + reach)
    .with_title(format!("Surface pressure on day {}, centred on 180 east", options.days))
    .with_unit("hPa")
    .draw(&pressures)?
    .write_png("baroclinic_wave.png")?;
    println!("Wrote baroclinic_wave.png.");
    Ok(())
}
