//! Teaches a neural operator one step of the shallow-water solver with `burn-train`, then rolls out.
//!
//! Run it with `cargo run --release -p training --example sfno`. It writes `sfno.png`, the model `sfno.bpk` and
//! its config `sfno.json` in the current folder.

#[path = "../../../shallow_water/earth.rs"]
mod earth;
mod renderer;
#[path = "../../../shallow_water/solver.rs"]
mod solver;
#[path = "../../../support/mod.rs"]
mod support;
mod world;

use std::time::Instant;

use burn::{
    config::Config,
    data::{
        dataloader::{DataLoaderBuilder, batcher::Batcher},
        dataset::InMemDataset,
    },
    lr_scheduler::cosine::CosineAnnealingLrSchedulerConfig,
    module::Module,
    optim::AdamConfig,
    tensor::{Device, Tensor},
    train::{
        InferenceStep, Learner, RegressionOutput, SupervisedTraining, TrainOutput, TrainStep,
        metric::LossMetric,
    },
};
use burn_harmonics::{
    Calculus, Grid, ShtConfig,
    nn::{Precision, Sfno, SfnoConfig, SpectralLoss, SpectralLossConfig},
    plot::{Colours, LinePlot, MapPlot},
};
use clap::{Parser, ValueEnum};
use solver::State;
use support::{Outcome, Target, progress};
use world::{BAND_LIMIT, SECONDS, World};

const TRAINING_STATES: usize = 1024;
const TEST_STATES: usize = 64;
const BATCH: usize = 8;
/// Steps of the rollout.
const ROLLOUT: usize = 12;

/// Learns one step of the shallow-water solver, rolls it out, and writes sfno.png.
#[derive(Parser)]
struct Options {
    /// Passes over the training states.
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u16).range(1..))]
    epochs: u16,
    /// Chooses the states, their order and the first weights.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How the model rounds the operands of its matrix products.
    #[arg(long, default_value = "exact")]
    products: Products,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, ValueEnum)]
enum Products {
    Exact,
    Tf32,
    Bf16,
}

/// The features of some states, and how their fields change in one step.
#[derive(Clone, Debug)]
struct Pairs {
    features: Tensor<4>,
    changes: Tensor<4>,
}

struct Stack;

impl Batcher<Pairs, Pairs> for Stack {
    fn batch(&self, items: Vec<Pairs>, device: &Device) -> Pairs {
        let (features, changes) =
            items.into_iter().map(|item| (item.features, item.changes)).unzip();
        let [features, changes] =
            [features, changes].map(|parts| Tensor::cat(parts, 0).to_device(device));
        Pairs { features, changes }
    }
}

#[derive(Module, Debug)]
struct Trainee {
    sfno: Sfno,
    loss: SpectralLoss,
}

impl InferenceStep for Trainee {
    type Input = Pairs;
    type Output = RegressionOutput;

    fn step(&self, Pairs { features, changes }: Pairs) -> RegressionOutput {
        let predicted = self.sfno.forward(features);
        let loss = self.loss.forward(predicted.clone(), changes.clone());
        RegressionOutput::new(loss, predicted.flatten(1, 3), changes.flatten(1, 3))
    }
}

impl TrainStep for Trainee {
    type Input = Pairs;
    type Output = RegressionOutput;

    fn step(&self, pairs: Pairs) -> TrainOutput<RegressionOutput> {
        let output = InferenceStep::step(self, pairs);
        TrainOutput::new(self, output.loss.backward(), output)
    }
}

fn dataset(world: &World, states: State) -> Outcome<InMemDataset<Pairs>> {
    let changes = world.sht().inverse(world.step(states.clone()) - states.clone());
    let items =
        world.features(world.earth(), states)?.split(1, 0).into_iter().zip(changes.split(1, 0));
    Ok(InMemDataset::new(items.map(|(features, changes)| Pairs { features, changes }).collect()))
}

fn train(world: &World, config: &SfnoConfig, options: &Options, device: &Device) -> Outcome<Sfno> {
    let loader = |count, stream: u64, device: &Device| -> Outcome<_> {
        let builder = DataLoaderBuilder::new(Stack).batch_size(BATCH).shuffle(options.seed);
        let states = world.states(count, options.seed.wrapping_mul(3).wrapping_add(stream));
        Ok(builder.set_device(device.clone()).build(dataset(world, states)?))
    };
    let tracked = device.clone().autodiff();
    let epochs = usize::from(options.epochs);
    let training = loader(TRAINING_STATES, 0, &tracked)?;
    let validation = loader(TEST_STATES, 1, device)?;
    let loss = SpectralLossConfig::new(config.transform.clone()).init(&tracked)?;
    let precision = match options.products {
        Products::Exact => Precision::Exact,
        Products::Tf32 => Precision::Tf32,
        Products::Bf16 => Precision::Bf16,
    };
    let trainee = Trainee { sfno: config.init(&tracked)?.with_precision(precision), loss };
    let steps = epochs * TRAINING_STATES / BATCH;
    let rates = CosineAnnealingLrSchedulerConfig::new(0.005, steps).init()?;

    let logs = tempfile::tempdir()?;
    let start = Instant::now();
    let result = SupervisedTraining::new(logs.path(), training, validation)
        .metric_train_numeric(LossMetric::new())
        .metric_valid_numeric(LossMetric::new())
        .renderer(Box::new(renderer::Bar(progress("training", steps))))
        .with_application_logger(None)
        .num_epochs(epochs)
        .launch(Learner::new(trainee, AdamConfig::new().init(), rates));
    if let Some(error) = result.error {
        return Err(error.into());
    }
    let step = 1e3 * start.elapsed().as_secs_f64() / steps as f64;
    println!("Trained {} parameters, at {step:.0} ms a step.", result.model.num_params());
    Ok(result.model.sfno)
}

fn main() -> Outcome {
    let options = Options::parse();
    let device = options.target.open();
    device.seed(options.seed);
    let world = World::new(&device)?;
    let sht = world.sht();
    let transform = ShtConfig::new(sht.grid().clone()).with_band_limit(BAND_LIMIT);
    let config = SfnoConfig::new(transform, [7, 3]).with_width(24).with_blocks(2);
    let sfno = train(&world, &config, &options, &device)?;
    config.save("sfno.json")?;
    sfno.clone().save_file("sfno.bpk")?;

    let start = world.states(TEST_STATES, options.seed.wrapping_mul(3).wrapping_add(2));
    let size = |states: State| world.mean_squares(states).mean().sqrt().into_scalar::<f64>();
    let mut truth = start.clone();
    let mut predicted = start.clone();
    let mut errors = [vec![0.0], vec![0.0]];
    for step in 0..ROLLOUT {
        truth = world.step(truth);
        predicted = sht.forward(sfno.forward(world.features(world.earth(), predicted.clone())?))
            + predicted;
        let misses = [&predicted, &start].map(|guess| guess.clone() - truth.clone());
        errors.iter_mut().zip(&misses).for_each(|(errors, miss)| errors.push(size(miss.clone())));
        if step == 0 {
            let [ours, none] = misses.map(|miss| world.mean_squares(miss));
            let ratios: Vec<f64> = (ours / none).sqrt().try_into_vec_as()?;
            println!(
                "One-step error on {TEST_STATES} unseen states, over that of predicting no change:"
            );
            println!("  all fields {:.3}", errors[0][1] / errors[1][1]);
            println!(
                "  vorticity {:.3}, divergence {:.3}, height {:.3}",
                ratios[0], ratios[1], ratios[2]
            );
        }
    }

    // The same weights on a grid with seven times the samples.
    let config = ShtConfig::new(Grid::clenshaw_curtis(65, 128)).with_band_limit(BAND_LIMIT);
    let earth = Calculus::new(&config, solver::RADIUS, &device)?;
    let fine = earth.scalar();
    let finer = sfno.with_transform(&config, &device)?;
    let change = fine.forward(finer.forward(world.features(&earth, start.clone())?));
    println!(
        "  on a finer grid {:.3}",
        size(change + start.clone() - world.step(start)) / errors[1][1]
    );
    let hours = ROLLOUT as f64 * SECONDS / 3600.0;
    println!("After {hours} hours the ratio is {:.3}.", errors[0][ROLLOUT] / errors[1][ROLLOUT]);

    let plot = MapPlot::new(fine.grid()).with_colours(Colours::Diverging).with_range(-3.0, 3.0);
    let draw = |name: &str, states: State| -> Outcome<_> {
        let height: Vec<f32> =
            fine.inverse(states.narrow(0, 0, 1).narrow(1, 2, 1)).try_into_vec_as()?;
        let title = format!("{name}: height after {hours} hours, over its RMS");
        Ok(plot.clone().with_width(560).with_title(title).draw(&height)?)
    };
    let [ours, none] = errors;
    let curves =
        LinePlot::new("step", "RMS error").with_curve("SFNO", ours).with_curve("no change", none);
    draw("Solver", truth)?
        .above(&draw("SFNO", predicted)?)
        .above(&curves.draw())
        .write_png("sfno.png")?;
    println!("Wrote sfno.png, sfno.bpk and sfno.json.");
    Ok(())
}
