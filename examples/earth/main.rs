//! Recovers Earth's relief from a tenth of its pixels, by gradient descent on the coefficients.
//!
//! Run it with `cargo run -p earth`, which builds the least, or with `cargo run --release --example earth`.
//! It writes `earth.png` in the current folder.
//! The relief is NOAA's ETOPO: see `examples/data/README.md`.

mod baseline;
#[cfg_attr(not(feature = "plot"), path = "raster.rs")]
mod pictures;
#[path = "../support/mod.rs"]
mod support;

use std::f64::consts::PI;

use burn::{
    module::{Module, Param},
    optim::{AdamConfig, GradientsParams},
    tensor::{Device, Tensor, TensorData},
};
use burn_harmonics::{ComplexTensor, Grid, RealSht, ShtConfig};
use clap::Parser;
use rand::{Rng, SeedableRng, rngs::StdRng};
use support::{Outcome, Target, progress};

const RELIEF: &[u8] = include_bytes!("../data/etopo40.npy");
const ROWS: usize = 270;
const COLUMNS: usize = 540;
/// The metres at either end of the colours.
const RANGE: f64 = 6000.0;
/// The share of the pixels that the fit may see.
const SEEN: f64 = 0.1;
/// Weighs the prior against the data. More of it gives a smoother Earth.
const PRIOR: f64 = 0.02;

/// Recovers Earth's relief from a tenth of its pixels, and writes earth.png.
#[derive(Parser)]
struct Options {
    /// Steps of gradient descent.
    #[arg(long, default_value_t = 400)]
    steps: u32,
    #[command(flatten)]
    target: Target,
}

/// A field as its coefficients, each measured in the size expected at its degree.
#[derive(Module, Debug)]
struct Relief {
    sht: RealSht,
    /// Real and imaginary parts, side by side.
    coefficients: Param<Tensor<2>>,
    expected_size: Tensor<2>,
}

impl Relief {
    fn new(sht: RealSht, device: &Device) -> Self {
        let [degrees, orders] = sht.coefficient_shape();
        // In kilometres, relief has an amplitude of about 4 / ℓ^1.5 in each coefficient.
        let sizes: Vec<f64> = (0..degrees).map(|l| 4.0 / (l.max(1) as f64).powf(1.5)).collect();
        let zeros = ComplexTensor::zeros([degrees, orders], device);
        Self {
            sht,
            coefficients: Param::from_tensor(zeros.into_interleaved()),
            expected_size: Tensor::from_data(TensorData::new(sizes, [degrees, 1]), device),
        }
    }

    fn kilometres(&self) -> Tensor<2> {
        let coefficients = ComplexTensor::from_interleaved(self.coefficients.val());
        self.sht.inverse(coefficients * self.expected_size.clone())
    }
}

/// The relief in metres that best explains `observed`, which is NaN where it is hidden, and the
/// loss at each step.
fn recover(
    grid: Grid,
    observed: &[f32],
    steps: u32,
    device: &Device,
) -> Outcome<(Vec<f32>, Vec<f64>)> {
    let observed =
        Tensor::<2>::from_data(TensorData::new(observed.to_vec(), [ROWS, COLUMNS]), device);
    let hidden = observed.clone().is_nan();
    let seen = hidden.clone().bool_not().float();
    let observed = observed.mask_fill(hidden, 0.0) / 1000.0;

    let mut relief = Relief::new(ShtConfig::new(grid).init_real(device)?, device);
    let mut optimiser = AdamConfig::new().init();
    let progress = progress("fitting", steps as usize);
    let mut losses = Vec::new();
    for step in 0..steps {
        let misfit = ((relief.kilometres() - observed.clone()) * seen.clone()).square().sum();
        let loss = misfit + relief.coefficients.val().square().sum() * PRIOR;
        let gradients = GradientsParams::from_grads(loss.backward(), &relief);
        let rate = 0.1 * (1.0 + (PI * f64::from(step) / f64::from(steps)).cos());
        relief = optimiser.step(rate, relief, gradients);
        losses.push(loss.into_scalar());
        progress.inc(1);
    }
    progress.finish_and_clear();
    Ok(((relief.kilometres() * 1000.0).try_into_vec_as()?, losses))
}

fn main() -> Outcome {
    let options = Options::parse();
    let device = options.target.open().autodiff();
    let truth: Vec<f32> = npyz::NpyFile::new(RELIEF)?.into_vec()?;
    let mut rng = StdRng::seed_from_u64(1);
    let observed: Vec<f32> =
        truth.iter().map(|&height| if rng.random_bool(SEEN) { height } else { f32::NAN }).collect();

    let grid = Grid::fejer(ROWS, COLUMNS).with_longitude_offset(PI / COLUMNS as f64);
    let (recovered, losses) = recover(grid.clone(), &observed, options.steps, &device)?;

    let areas = grid.weights()?;
    let hidden: Vec<usize> = (0..truth.len()).filter(|&pixel| observed[pixel].is_nan()).collect();
    let error = |guess: &[f32]| {
        let square = |&pixel: &usize| areas[pixel] * f64::from(guess[pixel] - truth[pixel]).powi(2);
        let area: f64 = hidden.iter().map(|&pixel| areas[pixel]).sum();
        (hidden.iter().map(square).sum::<f64>() / area).sqrt()
    };
    println!("{} of {} pixels were hidden. RMS error on them, by area:", hidden.len(), truth.len());
    println!(
        "  nearest seen pixel  {:4.0} m",
        error(&baseline::nearest(&grid.coordinates()?, &observed))
    );
    println!("  spherical harmonics {:4.0} m", error(&recovered));

    pictures::write(&grid, [&truth, &observed, &recovered], losses)
}
