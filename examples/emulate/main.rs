//! Makes a new planet from white noise, with the scattering covariances of Earth's relief.
//!
//! A Gaussian field with Earth's spectrum is equally rough everywhere. The covariances see that
//! roughness clusters, in ranges and trenches, so gradient descent on them brings that back. Run it with
//! `cargo run --release --example emulate`. The relief is NOAA's ETOPO: see `examples/data/README.md`.

#[path = "../support/mod.rs"]
mod support;

use std::f64::consts::PI;

use burn::{
    module::{Module, Param},
    optim::{AdamConfig, GradientsParams},
    tensor::Tensor,
};
use burn_harmonics::{
    ComplexTensor, Grid, RealSht, ShtConfig,
    io::Reader,
    nn::{Scattering, ScatteringConfig},
    plot::{Colours, MapPlot},
};
use clap::Parser;

use self::support::{Outcome, Target, progress};

const RELIEF: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/etopo40.npy");
const ROWS: usize = 270;
const COLUMNS: usize = 540;
const REPORTS: usize = 10;

/// Makes a new field with the scattering covariances of Earth's relief, and writes emulate.png.
#[derive(Parser)]
struct Options {
    /// Up to 270.
    #[arg(short = 'L', long, default_value_t = 128)]
    band_limit: usize,
    /// The azimuthal limit of the wavelets.
    #[arg(short = 'N', long, default_value_t = 3)]
    directions: usize,
    #[arg(long, default_value_t = 1000)]
    steps: usize,
    /// Adam's first rate, in units of each degree's own size.
    #[arg(long, default_value_t = 0.2)]
    rate: f64,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    target: Target,
}

#[derive(Module, Debug)]
struct Field {
    floats: Param<Tensor<3>>,
}

/// Lowers the distance to the covariances of `earth`, from white noise.
fn emulate(
    sht: &RealSht,
    scattering: &Scattering,
    earth: ComplexTensor<3>,
    options: &Options,
) -> ComplexTensor<3> {
    let target = scattering.forward(earth.clone());
    let goal = target.normalised_by(&target);
    // The noise has Earth's variance. Each degree is learnt in units of Earth's, so one rate suits all.
    let spectrum: Tensor<2> = sht.power_spectrum(earth);
    let white = spectrum.ones_like() * (4.0 * PI / (sht.band_limit() as f64).powi(2));
    let units = spectrum.sqrt().unsqueeze_dim::<3>(2);
    let noise = sht.random_coefficients::<2, 3>(white, options.seed).into_interleaved();
    let mut field = Field { floats: Param::from_tensor((noise / units.clone()).autodiff()) };
    let coefficients =
        |field: &Field| ComplexTensor::from_interleaved(field.floats.val() * units.clone());

    // The first gradients are huge, and a long memory of them would stall the rest.
    let mut optimiser = AdamConfig::new().with_beta_2(0.95).with_epsilon(1e-12).init();
    let bar = progress("emulating", options.steps);
    for step in bar.wrap_iter(0..=options.steps) {
        let loss = scattering.forward(coefficients(&field)).normalised_by(&target).distance(&goal);
        if step % options.steps.div_ceil(REPORTS).max(1) == 0 || step == options.steps {
            bar.suspend(|| {
                println!("step {step:5}: loss {:.3e}", loss.clone().into_scalar::<f64>())
            });
        }
        if step < options.steps {
            let gradients = GradientsParams::from_grads(loss.backward(), &field);
            let rate = options.rate * (1.0 + (PI * step as f64 / options.steps as f64).cos()) / 2.0;
            field = optimiser.step(rate, field, gradients);
        }
    }
    ComplexTensor::from_interleaved(coefficients(&field).into_interleaved().without_autodiff())
}

/// The skewness and the excess kurtosis of a map, by area.
fn moments(map: &[f64], weights: &[f64]) -> [f64; 2] {
    let mean = |value: &dyn Fn(f64) -> f64| {
        map.iter().zip(weights).map(|(&x, weight)| weight * value(x)).sum::<f64>() / (4.0 * PI)
    };
    let centre = mean(&|x| x);
    let [second, third, fourth] = [2, 3, 4].map(|power| mean(&|x| (x - centre).powi(power)));
    [third / second.powf(1.5), fourth / (second * second) - 3.0]
}

fn main() -> Outcome {
    let options = Options::parse();
    let device = options.target.open();
    let grid = Grid::fejer(ROWS, COLUMNS).with_longitude_offset(PI / COLUMNS as f64);
    let sht = ShtConfig::new(grid).with_band_limit(options.band_limit).init_real(&device)?;
    let scattering = ScatteringConfig::new(options.band_limit, options.directions).init(&device)?;

    // The mean and the variance are not normalised, so the relief goes in with 0 and 1 for them.
    let relief = Tensor::<2>::from_data(Reader::default().npy(RELIEF)?.into_data(), &device);
    let relief = sht.inverse(sht.forward(relief.unsqueeze::<3>() / 1000.0));
    let average = |x: Tensor<3>| sht.integrate(x).into_scalar::<f64>() / (4.0 * PI);
    let level = average(relief.clone());
    let spread = average((relief.clone() - level).square()).sqrt();
    let earth = sht.forward((relief - level) / spread);

    let result = emulate(&sht, &scattering, earth.clone(), &options);
    let gaussian = sht.random_coefficients(sht.power_spectrum::<3, 2>(earth.clone()), options.seed);

    let plot = MapPlot::new(sht.grid()).with_colours(Colours::Diverging).with_range(-6.0, 6.0);
    let weights = sht.grid().weights()?;
    let mut pictures = Vec::new();
    println!("{:34} {:>9} {:>16}", "", "skewness", "excess kurtosis");
    for (name, coefficients) in [
        ("Earth", earth),
        ("Earth's scattering covariances", result),
        ("Gaussian, with Earth's spectrum", gaussian),
    ] {
        let map = (sht.inverse(coefficients) * spread + level).try_into_vec_as::<f64>()?;
        let [skewness, kurtosis] = moments(&map, &weights);
        println!("{name:34} {skewness:9.3} {kurtosis:16.3}");
        pictures.push(plot.clone().with_title(name).with_unit("km").draw(&map)?);
    }
    pictures[0].above(&pictures[1]).above(&pictures[2]).write_png("emulate.png")?;
    println!("Wrote emulate.png.");
    Ok(())
}
