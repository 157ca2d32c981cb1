//! Learns to forecast monthly winds one month ahead, and writes its forecasts with their dates.
//!
//! Run it with `cargo run --release --example forecast -- --data monthly_navy_winds.cdf`. `docs/weather.md` says
//! where that file is. It writes `forecast.nc` and `forecast.png` in the current folder.

mod climate;
mod model;
#[path = "../support/mod.rs"]
mod support;

use std::{f64::consts::PI, ops::Range, path::PathBuf};

use burn::{
    module::Module,
    optim::GradientsParams,
    tensor::{Tensor, TensorData},
};
use burn_harmonics::{
    Grid, elementwise,
    io::{DatasetWriter, Date, Reader, WindowsConfig},
    optim::AdamConfig,
    plot::{Colours, MapPlot, Projection},
};
use clap::Parser;
use model::{Model, SHARES, remember};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use support::{Outcome, Target, progress};

const MONTHS: usize = 132;
const TEST_MONTHS: usize = 24;
/// The months that the model runs ahead in training, each from its own forecast of the month before.
const STEPS: usize = 3;
/// The months that only fill the model's memory, and start no forecast in training.
const SPIN_UP: usize = 6;
const BATCH: usize = 4;
const RATE: f64 = 1e-2;

/// Learns to forecast winds on the first 108 months, and scores that on the last 24.
#[derive(Parser)]
struct Options {
    /// A NetCDF file or a Zarr store with 132 months of UWND and VWND.
    #[arg(long, value_name = "FILE")]
    data: PathBuf,
    #[arg(long, default_value_t = 10)]
    epochs: usize,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Train on 84 months and score on the next 24, so that the last 24 stay unseen.
    #[arg(long)]
    validate: bool,
    #[command(flatten)]
    target: Target,
}

/// Weighs each row by the cosine of its latitude.
struct Areas(Tensor<4>);

impl Areas {
    fn new(grid: &Grid, like: &Tensor<4>) -> Outcome<Self> {
        let cosines: Vec<f64> = grid.rings()?.iter().map(|ring| ring.colatitude.sin()).collect();
        let cosines =
            Tensor::from_data(TensorData::new(cosines, [1, 1, like.dims()[2], 1]), &like.device());
        Ok(Self(cosines.clone() / cosines.mean_dim(2)))
    }

    /// The mean of a product over the months, the components and the sphere.
    fn mean(&self, first: Tensor<4>, second: Tensor<4>) -> Tensor<1> {
        let count = first.shape().num_elements() as f64;
        let [terms] =
            elementwise::apply([first, second, self.0.clone()], |[a, b, area]| [a * b * area]);
        elementwise::sum(terms) / count
    }

    fn error(&self, misses: Tensor<4>) -> f64 {
        self.mean(misses.clone(), misses).into_scalar::<f64>().sqrt()
    }
}

fn months(all: &Tensor<4>, range: Range<usize>) -> Tensor<4> {
    all.clone().slice_dim(0, range)
}

/// The model's state after each month, from the true anomalies up to it.
fn states(anomalies: &Tensor<4>) -> Tensor<4> {
    let empty = months(anomalies, 0..1).zeros_like().repeat_dim(1, SHARES.len());
    let next = |state: &mut Tensor<4>, anomaly| {
        *state = remember(state.clone(), anomaly);
        Some(state.clone())
    };
    Tensor::cat(anomalies.clone().split(1, 0).into_iter().scan(empty, next).collect(), 0)
}

/// Trains on the `anomalies` of the known months, with a loss over several steps.
fn train(mut model: Model, anomalies: &Tensor<4>, areas: &Areas, options: &Options) -> Model {
    let states = states(anomalies);
    let mut starts = Vec::from_iter(SPIN_UP..anomalies.dims()[0] - STEPS);
    let mut optimiser = AdamConfig::new().init();
    let mut rng = StdRng::seed_from_u64(options.seed);
    let batches = starts.len().div_ceil(BATCH);
    let bar = progress("training", options.epochs * batches);
    for epoch in 0..options.epochs {
        starts.shuffle(&mut rng);
        for (step, batch) in (epoch * batches..).zip(starts.chunks(BATCH)) {
            let ahead = |all: &Tensor<4>, lead: usize| {
                Tensor::cat(
                    batch.iter().map(|start| months(all, start + lead..start + lead + 1)).collect(),
                    0,
                )
            };
            let mut state = ahead(&states, 0);
            let mut losses = Vec::new();
            for lead in 1..=STEPS {
                let forecast = model.forward(state.clone());
                let misses = forecast.clone() - ahead(anomalies, lead);
                losses.push(areas.mean(misses.clone(), misses) / lead as f64);
                state = remember(state, forecast);
            }
            let gradients =
                GradientsParams::from_grads(Tensor::cat(losses, 0).sum().backward(), &model);
            let done = step as f64 / (options.epochs * batches) as f64;
            model = optimiser.step(RATE * (0.5 * PI * done).cos().powi(2), model, gradients);
            bar.inc(1);
        }
    }
    bar.finish_and_clear();
    model.valid()
}

/// Draws the eastward anomaly of one month, as it was forecast and as it came.
fn draw(grid: &Grid, date: Date, [forecast, truth]: [Tensor<4>; 2]) -> Outcome {
    let plot = MapPlot::new(grid).with_projection(Projection::PlateCarree).with_width(720);
    let plot = plot.with_colours(Colours::Diverging).with_range(-6.0, 6.0).with_unit("m s⁻¹");
    let panel = |name: &str, anomaly: Tensor<4>| -> Outcome<_> {
        let values: Vec<f32> = anomaly.narrow(1, 0, 1).try_into_vec_as()?;
        let title = format!("Eastward anomaly Δu in {}-{:02}: {name}", date.year, date.month);
        Ok(plot.clone().with_title(title).draw(&values)?)
    };
    Ok(panel("forecast", forecast)?.above(&panel("truth", truth)?).write_png("forecast.png")?)
}

fn run(options: &Options) -> Outcome {
    let device = options.target.open();
    device.seed(options.seed);
    let file = Reader::default().dataset(&options.data)?;
    let data = WindowsConfig::new(STEPS).with_variable("UWND").with_variable("VWND").init(&file)?;
    let winds = data.steps(0..MONTHS, &device)?;
    let time = &data.description().axes[0];
    let dates = time.dates()?;
    let grid = data.grid().grid();
    if winds.clone().is_nan().any().into_scalar::<bool>() {
        return Err("the winds have missing values".into());
    }

    let known = MONTHS - TEST_MONTHS * if options.validate { 2 } else { 1 };
    let scored = known..known + TEST_MONTHS;
    let before = known - 1..scored.end - 1;
    let areas = Areas::new(grid, &winds)?;

    // The baseline is the monthly climate, plus the share of the last anomaly that fits the known months best.
    let anomalies = winds.clone() - climate::monthly(&winds, &dates, known);
    let [earlier, later] = [0..known - 1, 1..known].map(|range| months(&anomalies, range));
    let share = (areas.mean(earlier.clone(), later) / areas.mean(earlier.clone(), earlier))
        .into_scalar::<f64>();
    let misses = months(&anomalies, scored.clone()) - months(&anomalies, before.clone()) * share;
    println!("climate error {:.3}", areas.error(months(&anomalies, scored.clone())));
    println!("baseline error {:.3}", areas.error(misses));

    let usual = climate::smooth(&winds, &dates, known);
    let anomalies = winds - usual.clone();
    let model = train(
        Model::new(grid, &device.autodiff())?,
        &months(&anomalies, 0..known),
        &areas,
        options,
    );
    let forecasts = model.forward(months(&states(&anomalies), before));
    let truths = months(&anomalies, scored.clone());
    println!("model error {:.3}", areas.error(forecasts.clone() - truths.clone()));

    let mut writer = DatasetWriter::new("forecast.nc", data.grid(), data.description())?;
    writer
        .append(&time.values[scored.clone()], months(&usual, scored.clone()) + forecasts.clone())?;
    writer.finish()?;
    draw(
        grid,
        dates[scored.end - 1],
        [forecasts, truths].map(|all| months(&all, TEST_MONTHS - 1..TEST_MONTHS)),
    )?;
    println!(
        "Errors are in m/s, over months {} to {}. Wrote forecast.nc and forecast.png.",
        scored.start + 1,
        scored.end
    );
    Ok(())
}

fn main() {
    support::run(|| run(&Options::parse()));
}
