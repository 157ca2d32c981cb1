//! Recovers a lensing potential from a lensed map and its source, by gradient descent through the lens.
//!
//! Run it with `cargo run --release --example lensing`. It writes `lensing.png` in the current folder.
//! Both the source and the potential are seeded random fields, so it needs no data.

mod support;

use std::f64::consts::PI;

use burn::{
    module::{Module, Param},
    optim::GradientsParams,
    tensor::{Device, Distribution, Tensor, TensorData},
};
use burn_harmonics::{
    Calculus, ComplexTensor, Grid, RealSht, ShtConfig, elementwise,
    optim::AdamConfig,
    plot::{Colours, MapPlot},
};
use clap::Parser;
use support::{Outcome, Target, progress};

/// The band-limit of the source, and the number of rings of the maps.
const SOURCE_DEGREES: usize = 256;
/// The band-limit of the potential.
const POTENTIAL_DEGREES: usize = 96;
/// The root mean square of the deflection, in radians. It is about one and a half rings.
const DEFLECTION: f64 = 0.02;
/// The standard deviation of each sample's noise. That of the source is 1.
const NOISE: f64 = 0.2;

/// Recovers a lensing potential from a lensed map and its source, and writes lensing.png.
#[derive(Parser)]
struct Options {
    /// Steps of gradient descent.
    #[arg(long, default_value_t = 200)]
    steps: u32,
    #[command(flatten)]
    target: Target,
}

/// A potential as its coefficients, each measured in the size expected at its degree.
#[derive(Module, Debug)]
struct Lens {
    sphere: Calculus,
    /// Real and imaginary parts, side by side.
    whitened: Param<Tensor<2>>,
    expected_size: Tensor<1>,
}

impl Lens {
    fn new(sphere: &Calculus, whitened: ComplexTensor<2>) -> Self {
        // The deflection's spectrum ℓ(ℓ+1) Cℓ falls as 1/ℓ² past its peak, as that of the CMB's lensing does.
        let squared_wavenumber = |l: f64| l * (l + 1.0);
        let of_deflection = spectrum(POTENTIAL_DEGREES, DEFLECTION, |l| 1.0 / (100.0 + l * l));
        let size = |(l, power): (usize, f64)| (power / squared_wavenumber(l.max(1) as f64)).sqrt();
        let sizes = of_deflection.into_iter().enumerate().map(size).collect();
        Self {
            sphere: sphere.clone(),
            expected_size: vector(sizes, &whitened.device()),
            whitened: Param::from_tensor(whitened.into_interleaved()),
        }
    }

    fn potential(&self) -> ComplexTensor<2> {
        let whitened = ComplexTensor::from_interleaved(self.whitened.val());
        self.sphere.scalar().filter(whitened, self.expected_size.clone())
    }

    /// The eastward and the northward deflection.
    fn deflection(&self) -> [Tensor<2>; 2] {
        self.sphere.gradient(self.potential())
    }

    /// The map of a source that is seen through this lens.
    fn image(&self, sht: &RealSht, source: ComplexTensor<2>) -> Tensor<2> {
        let [east, north] = self.deflection();
        sht.inverse_displaced(source, east, north)
    }
}

/// A spectrum of this `shape` from ℓ = 2 up, for a field whose root mean square is `size`.
fn spectrum(degrees: usize, size: f64, shape: impl Fn(f64) -> f64) -> Vec<f64> {
    let powers: Vec<f64> =
        (0..degrees).map(|l| if l < 2 { 0.0 } else { shape(l as f64) }).collect();
    let variance: f64 =
        powers.iter().enumerate().map(|(l, power)| (2 * l + 1) as f64 * power / (4.0 * PI)).sum();
    powers.into_iter().map(|power| power * size * size / variance).collect()
}

fn vector(values: Vec<f64>, device: &Device) -> Tensor<1> {
    let count = values.len();
    Tensor::from_data(TensorData::new(values, [count]), device)
}

/// Finds the most probable lens, starting from none.
fn recover(
    sphere: &Calculus,
    sht: &RealSht,
    source: &ComplexTensor<2>,
    observed: &Tensor<2>,
    steps: u32,
) -> Lens {
    let none = ComplexTensor::zeros(sphere.scalar().coefficient_shape(), &observed.device());
    let mut lens = Lens::new(sphere, none);
    let mut optimiser = AdamConfig::new().init();
    let progress = progress("fitting", steps as usize);
    for step in 0..steps {
        let inputs = [lens.image(sht, source.clone()), observed.clone()];
        let [misfits] =
            elementwise::apply(inputs, |[image, seen]| [((image - seen) / NOISE).square()]);
        // The inner product counts the orders m < 0 too, as the prior must.
        let whitened = ComplexTensor::from_interleaved(lens.whitened.val());
        let prior: Tensor<1> = sphere.scalar().inner_product(whitened.clone(), whitened);
        let loss = elementwise::sum(misfits) + prior;
        let gradients = GradientsParams::from_grads(loss.backward(), &lens);
        let rate = 0.03 * (1.0 + (PI * f64::from(step) / f64::from(steps)).cos());
        lens = optimiser.step(rate, lens, gradients);
        progress.inc(1);
    }
    progress.finish_and_clear();
    lens
}

/// The correlation of two lenses' deflections over the sphere.
fn correlation(sht: &RealSht, first: &Lens, second: &Lens) -> f64 {
    let overlap = |a: &Lens, b: &Lens| -> f64 {
        let [a_east, a_north] = a.deflection();
        let [b_east, b_north] = b.deflection();
        sht.integrate(a_east * b_east + a_north * b_north).into_scalar()
    };
    overlap(first, second) / (overlap(first, first) * overlap(second, second)).sqrt()
}

fn draw(grid: &Grid, observed: Tensor<2>, truth: &Lens, found: &Lens) -> Outcome {
    let plot = MapPlot::new(grid).with_colours(Colours::Diverging).with_width(640);
    let observed: Vec<f32> = observed.try_into_vec_as()?;
    let mut picture = plot.clone().with_title("Lensed map, with noise").draw(&observed)?;
    let map = |lens: &Lens| lens.sphere.scalar().inverse(lens.potential());
    let peak: f64 = map(truth).abs().max().into_scalar();
    for (title, lens) in [("True potential", truth), ("Recovered potential", found)] {
        let values: Vec<f32> = map(lens).try_into_vec_as()?;
        let panel = plot.clone().with_range(-peak, peak).with_unit("rad²").with_title(title);
        picture = picture.above(&panel.draw(&values)?);
    }
    Ok(picture.write_png("lensing.png")?)
}

fn example() -> Outcome {
    let options = Options::parse();
    let device = options.target.open().autodiff();
    let grid = Grid::gauss_legendre(SOURCE_DEGREES, 2 * SOURCE_DEGREES);
    let config = ShtConfig::new(grid.clone());
    let sht = config.init_real(&device)?;
    let sphere = Calculus::new(&config.with_band_limit(POTENTIAL_DEGREES), 1.0, &device)?;

    let of_source =
        spectrum(SOURCE_DEGREES, 1.0, |l| (-(l / 160.0).powi(2)).exp() / (400.0 + l * l));
    let source = sht.random_coefficients(vector(of_source, &device), 1);
    let white =
        sphere.scalar().random_coefficients(Tensor::<1>::ones([POTENTIAL_DEGREES], &device), 2);
    let truth = Lens::new(&sphere, white).no_grad();
    device.seed(3);
    let noise = Tensor::random(grid.shape(), Distribution::Normal(0.0, NOISE), &device);
    let observed = truth.image(&sht, source.clone()) + noise;

    let found = recover(&sphere, &sht, &source, &observed, options.steps).no_grad();
    println!("correlation {:.4}", correlation(&sht, &truth, &found));
    draw(&grid, observed, &truth, &found)?;
    println!("Wrote lensing.png.");
    Ok(())
}

fn main() {
    support::run(example);
}
