//! Trains a spherical CNN on upright digits, and tests it on randomly rotated ones.
//!
//! Run it with `cargo run --release -p training --example rotated_digits`. It writes `rotated_digits.png` and
//! the model, `rotated_digits.bpk`, in the current folder. The task is that of Cohen, Geiger, Köhler
//! and Welling (2018), and MNIST is by Yann LeCun and Corinna Cortes.

mod digits;
mod models;
mod products;
mod projection;
#[path = "../../../support/mod.rs"]
mod support;

use std::{f64::consts::PI, path::PathBuf, process::ExitCode, time::Instant};

use burn::{
    module::Module,
    nn::loss::CrossEntropyLossConfig,
    optim::GradientsParams,
    tensor::{Device, Int, Tensor, TensorData},
};
use burn_harmonics::{
    Grid,
    optim::AdamWConfig,
    plot::{LinePlot, MapPlot},
};
use clap::{Parser, ValueEnum};
use digits::Digit;
use models::{Classifier, Planar, Spherical};
use products::Products;
use projection::{Canvas, Turn, UPRIGHT, random_turn};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use support::{Outcome, Target, progress};

/// Finer than the models' band-limits, so that painting a digit does not alias it.
const ROWS: usize = 32;
const BATCH: usize = 32;
/// Taken from MNIST when no file is given.
const MNIST_DIGITS: usize = 5000;

/// Trains on four fifths of the digits, upright, and tests on every fifth, upright and rotated.
#[derive(Parser)]
struct Options {
    /// A CSV, gzipped or not, with 784 pixels and then a label in each row. The default is MNIST.
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    /// The spherical model, which is trained beside a planar one.
    #[arg(long, default_value = "convolutions")]
    model: ModelName,
    /// Passes over the training digits. The default is 10, or 20 for the model of products.
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..))]
    epochs: Option<u16>,
    /// Chooses the first weights, the order of the digits and the rotations.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Leave the test digits out, and test on a fifth of the rest. Use this to tune the model.
    #[arg(long)]
    validate: bool,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, ValueEnum)]
enum ModelName {
    /// Convolutions on SO(3), with ReLU on a grid.
    Convolutions,
    /// Tensor products of coefficients, which are equivariant to rounding.
    Products,
}

struct Sample {
    image: Vec<f32>,
    label: u8,
}

/// Every fifth digit goes to the second part, which suits a file that is sorted by label too.
fn split(digits: Vec<Digit>) -> [Vec<Digit>; 2] {
    let mut parts = [Vec::new(), Vec::new()];
    for (index, digit) in digits.into_iter().enumerate() {
        parts[usize::from(index % 5 == 4)].push(digit);
    }
    parts
}

fn tensors(samples: &[&Sample], device: &Device) -> (Tensor<4>, Tensor<1, Int>) {
    let images = samples.iter().flat_map(|sample| &sample.image).copied().collect();
    let labels: Vec<i32> = samples.iter().map(|sample| sample.label.into()).collect();
    let images =
        Tensor::from_data(TensorData::new(images, [samples.len(), 1, ROWS, 2 * ROWS]), device);
    (images, Tensor::from_data(&labels[..], device))
}

/// The trained model, and the mean loss of each epoch.
fn train<M: Classifier>(
    name: &'static str,
    mut model: M,
    samples: &[Sample],
    options: &Options,
) -> (M, Vec<f64>) {
    let device = model.devices()[0].clone().autodiff();
    let epochs = options.epochs.map_or(M::RECIPE.epochs, usize::from);
    let mut order = Vec::from_iter(samples);
    let mut rng = StdRng::seed_from_u64(options.seed);
    let criterion = CrossEntropyLossConfig::new().with_smoothing(Some(0.1)).init(&device);
    let size = BATCH.min(samples.len());
    let mut optimiser = AdamWConfig::new().with_weight_decay(M::RECIPE.weight_decay).init();
    let per_epoch = samples.len() / size;
    let mut losses = vec![0.0; epochs];
    let bar = progress(name, epochs * per_epoch);
    let start = Instant::now();
    for (epoch, mean) in losses.iter_mut().enumerate() {
        order.shuffle(&mut rng);
        for (index, batch) in order.chunks_exact(size).enumerate() {
            let (images, labels) = tensors(batch, &device);
            let loss = criterion.forward(model.logits(images), labels);
            let gradients = GradientsParams::from_grads(loss.backward(), &model);
            let done = (epoch * per_epoch + index) as f64 / (epochs * per_epoch) as f64;
            model =
                optimiser.step(M::RECIPE.rate * (1.0 + (PI * done).cos()) / 2.0, model, gradients);
            *mean += loss.into_scalar::<f64>() / per_epoch as f64;
            bar.inc(1);
        }
    }
    bar.finish_and_clear();
    let step = 1e3 * start.elapsed().as_secs_f64() / (epochs * per_epoch) as f64;
    println!(
        "{name} model: {} parameters, {step:.0} ms a step, loss {:.3}",
        model.num_params(),
        losses[epochs - 1]
    );
    (model.valid(), losses)
}

fn logits(model: &impl Classifier, samples: &[Sample]) -> Tensor<2> {
    let device = &model.devices()[0];
    let samples = Vec::from_iter(samples);
    Tensor::cat(
        samples.chunks(BATCH).map(|batch| model.logits(tensors(batch, device).0)).collect(),
        0,
    )
}

/// Prints both accuracies, and gives the predictions for the rotated digits.
fn score(prefix: &str, model: &impl Classifier, tests: &[Vec<Sample>; 2]) -> Outcome<Vec<i64>> {
    let mut labels = Vec::new();
    for (name, samples) in ["upright", "rotated"].into_iter().zip(tests) {
        labels = logits(model, samples).argmax(1).try_into_vec_as()?;
        let right =
            labels.iter().zip(samples).filter(|(label, sample)| **label == i64::from(sample.label));
        println!("{prefix}{name} accuracy {:.3}", right.count() as f64 / samples.len() as f64);
    }
    Ok(labels)
}

/// The relative change in the logits from the upright digits to the rotated ones.
fn drift(model: &impl Classifier, tests: &[Vec<Sample>; 2]) -> f64 {
    let [upright, rotated] = tests.each_ref().map(|samples| logits(model, samples));
    let norm = |x: Tensor<2>| x.square().sum().sqrt().into_scalar::<f64>();
    norm(rotated - upright.clone()) / norm(upright)
}

/// Scores and saves a trained spherical model, and gives its predictions for the rotated digits.
fn report(model: impl Classifier, tests: &[Vec<Sample>; 2]) -> Outcome<Vec<i64>> {
    let answers = score("", &model, tests)?;
    println!("A rotation moves the logits by {:.1}% of their size.", 100.0 * drift(&model, tests));
    model.save_file("rotated_digits.bpk")?;
    Ok(answers)
}

fn run(options: Options) -> Outcome {
    let all = match &options.data {
        Some(path) => digits::csv(path)?,
        None => digits::mnist(MNIST_DIGITS)?,
    };
    if all.len() < 10 {
        return Err(format!("it needs at least 10 digits, but there are {}", all.len()).into());
    }
    let [training, test] = split(all);
    let [training, test] = if options.validate { split(training) } else { [training, test] };
    println!(
        "Training on {} upright digits, and testing on {} others.",
        training.len(),
        test.len()
    );

    let grid = Grid::gauss_legendre(ROWS, 2 * ROWS);
    let mut rng = StdRng::seed_from_u64(options.seed);
    let canvas = Canvas::new(&grid)?;
    let paint = |digits: &[Digit], turn: &mut dyn FnMut() -> Turn| -> Vec<Sample> {
        digits
            .iter()
            .map(|digit| Sample { image: canvas.paint(digit, turn()), label: digit.label })
            .collect()
    };
    let training = paint(&training, &mut || UPRIGHT);
    let tests = [paint(&test, &mut || UPRIGHT), paint(&test, &mut || random_turn(&mut rng))];

    let device = options.target.open().autodiff();
    device.seed(options.seed);
    let (answers, losses) = match options.model {
        ModelName::Convolutions => {
            let (model, losses) =
                train("spherical", Spherical::new(&grid, &device)?, &training, &options);
            (report(model, &tests)?, losses)
        }
        ModelName::Products => {
            let (model, losses) =
                train("spherical", Products::new(&grid, &device)?, &training, &options);
            let (images, _) = tensors(&Vec::from_iter(&tests[0]), &model.devices()[0]);
            let moved = model.exact_drift(images)?;
            println!("Rotating the input's coefficients moves no logit by more than {moved:.1e}.");
            (report(model, &tests)?, losses)
        }
    };
    let (planar, planar_losses) = train("planar", Planar::new(&device), &training, &options);
    let planar_answers = score("planar ", &planar, &tests)?;

    // A map is centred on 0°, and the upright digits lie at 180°.
    let turned = grid.with_longitude_offset(PI);
    let plot = MapPlot::new(&turned).with_range(0.0, 1.0);
    let shown = test.len() / 4;
    let draw = |title: String, set: usize| {
        plot.clone().with_width(560).with_title(title).draw(&tests[set][shown].image)
    };
    let verdict = format!(
        "Rotated: spherical says {}, planar says {}",
        answers[shown], planar_answers[shown]
    );
    let curves = LinePlot::new("epoch", "loss")
        .with_curve("spherical", losses)
        .with_curve("planar", planar_losses);
    let maps = draw(format!("An upright {}", test[shown].label), 0)?.above(&draw(verdict, 1)?);
    maps.above(&curves.draw()).write_png("rotated_digits.png")?;
    println!("Wrote rotated_digits.png and rotated_digits.bpk.");
    Ok(())
}

fn main() -> ExitCode {
    run(Options::parse()).map_or_else(
        |error| {
            eprintln!("rotated_digits: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
