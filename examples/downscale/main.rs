//! Learns to bring monthly winds from a grid of 10° to one of 2.5°, with local convolutions.
//!
//! Run it with `cargo run --release --example downscale -- --data monthly_navy_winds.cdf`.
//! `docs/weather.md` says where that file is. It writes `downscale.png` in the current folder.

mod data;
mod model;
#[path = "../support/mod.rs"]
mod support;

use std::{f64::consts::PI, path::PathBuf};

use burn::{
    module::Module,
    optim::{AdamConfig, GradientsParams},
    tensor::{Int, Tensor, TensorData},
};
use burn_harmonics::plot::{Colours, MapPlot, Projection};
use clap::Parser;
use data::{STRIDE, Winds, climate, monthly_means};
use model::Model;
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use support::{Outcome, Target, progress};

const MONTHS: usize = 132;
const TEST_MONTHS: usize = 24;
const BATCH: usize = 4;
const RATE: f64 = 1e-2;

/// Learns to downscale winds on the first 108 months, and scores that on the last 24.
#[derive(Parser)]
struct Options {
    /// A NetCDF file with 132 months of UWND and VWND.
    #[arg(long, value_name = "FILE")]
    data: PathBuf,
    #[arg(long, default_value_t = 30)]
    epochs: usize,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Train on 84 months and score on the next 24, so that the last 24 stay unseen.
    #[arg(long)]
    validate: bool,
    #[command(flatten)]
    target: Target,
}

/// What the known months say of each place, and where it lies within its coarse cell.
fn facts(winds: &Winds, known: usize, spread: Tensor<4>) -> Tensor<4> {
    let [rows, columns] = winds.grids[1].shape();
    let device = spread.device();
    let is_at = |index: usize| {
        let place = index / (rows * columns);
        let sample = index % (rows * columns);
        f32::from(sample / columns % STRIDE * STRIDE + sample % STRIDE == place)
    };
    let shape = [1, STRIDE * STRIDE, rows, columns];
    let places = TensorData::new((0..shape.iter().product()).map(is_at).collect(), shape);
    let [wind, residual] = [winds.truth.clone(), winds.residual()].map(|x| x.narrow(0, 0, known));
    let variability = wind.clone().var(0).sqrt();
    let all = vec![
        Tensor::from_data(places, &device) * 3.0,
        wind.mean_dim(0) * 0.3,
        residual.mean_dim(0),
        variability * 0.5,
        spread,
    ];
    Tensor::cat(all, 1)
}

fn draw(winds: &Winds, output: Tensor<4>, month: usize) -> Outcome {
    let panels = [
        ("input", 0, winds.coarse.clone()),
        ("output", 1, output),
        ("truth", 1, winds.truth.clone()),
    ];
    let mut pictures = Vec::new();
    for (name, grid, all) in panels {
        let values: Vec<f32> = all.slice([month..month + 1, 0..1]).try_into_vec_as()?;
        let plot = MapPlot::new(&winds.grids[grid])
            .with_projection(Projection::PlateCarree)
            .with_width(720);
        let plot = plot.with_colours(Colours::Diverging).with_range(-12.0, 12.0).with_unit("m/s");
        pictures.push(
            plot.with_title(format!("Eastward wind in month {}: {name}", month + 1))
                .draw(&values)?,
        );
    }
    let picture =
        pictures.into_iter().reduce(|all, next| all.above(&next)).ok_or("nothing to draw")?;
    Ok(picture.write_png("downscale.png")?)
}

fn run(options: &Options) -> Outcome {
    let device = options.target.open();
    device.seed(options.seed);
    let winds = Winds::read(&options.data, MONTHS, &device)?;
    let known = MONTHS - TEST_MONTHS * if options.validate { 2 } else { 1 };
    let scored = known..known + TEST_MONTHS;
    let residual = winds.residual();
    let score = |guess: Tensor<4>| winds.error(residual.clone() - guess, scored.clone());
    println!("bilinear error {:.3}", score(residual.zeros_like()));
    println!("baseline error {:.3}", score(monthly_means(residual.clone(), known)));
    let usual = climate(residual.clone(), known);
    println!("climate error {:.3}", score(usual.clone()));

    let anomalies = (winds.coarse.clone() - climate(winds.coarse.clone(), known)) * 0.5;
    let targets = residual.clone() - usual.clone();
    // It is 0 where the input has the truth, so the model leaves those samples alone.
    let spread = targets.clone().narrow(0, 0, known).square().mean_dim(0).sqrt();
    let facts = facts(&winds, known, spread.clone());
    let predict = |model: &Model, anomalies: Tensor<4>| {
        model.forward(anomalies, facts.clone()) * spread.clone()
    };

    let mut model = Model::new(&winds.grids, facts.dims()[1], &device.clone().autodiff())?;
    let mut optimiser = AdamConfig::new().init();
    let mut rng = StdRng::seed_from_u64(options.seed);
    let mut months: Vec<i32> = (0..known as i32).collect();
    let bar = progress("training", options.epochs);
    let batches = known.div_ceil(BATCH);
    for epoch in 0..options.epochs {
        months.shuffle(&mut rng);
        let mut total = 0.0;
        for (step, batch) in (epoch * batches..).zip(months.chunks(BATCH)) {
            let batch = Tensor::<1, Int>::from_data(batch, &device);
            let [x, y] = [&anomalies, &targets].map(|all| all.clone().select(0, batch.clone()));
            let loss = winds.mean_square(predict(&model, x) - y);
            total += loss.clone().into_scalar::<f32>() / batches as f32;
            let gradients = GradientsParams::from_grads(loss.backward(), &model);
            let rate =
                RATE * (0.5 * PI * step as f64 / (options.epochs * batches) as f64).cos().powi(2);
            model = optimiser.step(rate, model, gradients);
        }
        bar.inc(1);
        if (epoch + 1).is_multiple_of(5) {
            bar.suspend(|| println!("epoch {}: training error {:.3}", epoch + 1, total.sqrt()));
        }
    }
    bar.finish_and_clear();

    let model = model.valid();
    let guess = usual
        + Tensor::cat(
            anomalies.split(BATCH, 0).into_iter().map(|x| predict(&model, x)).collect(),
            0,
        );
    println!("model error {:.3}", score(guess.clone()));
    draw(&winds, winds.bilinear.clone() + guess, scored.end - 1)?;
    println!(
        "Errors are in m/s, over months {} to {}. Wrote downscale.png.",
        scored.start + 1,
        scored.end
    );
    Ok(())
}

fn main() -> std::process::ExitCode {
    let Err(error) = run(&Options::parse()) else { return std::process::ExitCode::SUCCESS };
    eprintln!("downscale: {error}");
    std::process::ExitCode::FAILURE
}
