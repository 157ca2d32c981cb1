//! The program of `docs/tutorial.md`: it trains a small model to take noise out of Earth's relief.
//!
//! Run it with `cargo run --release --example tutorial`. It writes `denoiser.bpk` and `tutorial.png`
//! in the current folder. The relief is NOAA's ETOPO: see `examples/data/README.md`.

use std::{error::Error, f64::consts::PI, path::Path};

use burn::{
    module::Module,
    nn::{
        Relu,
        conv::{Conv2d, Conv2dConfig},
    },
    optim::GradientsParams,
    tensor::{DType, Device, Distribution, Tensor},
};
use burn_harmonics::{
    Calculus, ComplexTensor, Grid, RealSht, Rotation, ShtConfig,
    io::Reader,
    nn::{AreaLossConfig, SphereConv, SphereConvConfig, SpinConvConfig},
    optim::AdamConfig,
    plot::{Colours, MapPlot},
};

type Outcome<T> = Result<T, Box<dyn Error>>;

const RELIEF: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/etopo40.npy");

/// The coefficients of Earth's relief in kilometres, below degree 16.
fn load_relief(device: &Device) -> Outcome<ComplexTensor<2>> {
    let metres = Tensor::<2>::from_data(Reader::default().npy(RELIEF)?.into_data(), device);
    let raster = Grid::fejer(270, 540).with_longitude_offset(PI / 540.0);
    let sht = ShtConfig::new(raster).with_band_limit(16).init_real(device)?;
    Ok(sht.forward(metres / 1000.0))
}

/// Copies of the relief at random orientations, with noise and without.
fn batch(relief: &ComplexTensor<2>, sht: &RealSht, size: usize) -> Outcome<[Tensor<4>; 2]> {
    let device = relief.device();
    let copies = ComplexTensor::cat(vec![relief.clone().reshape([1, 1, 16, 16]); size], 0);
    let angles = Tensor::<2>::random([size, 3], Distribution::Uniform(0.0, 2.0 * PI), &device);
    let clean = sht.inverse(Rotation::new(16, &device)?.rotate_real(copies, angles));
    let noisy = clean.clone() + clean.random_like(Distribution::Normal(0.0, 2.0));
    Ok([noisy, clean])
}

#[derive(Module, Debug)]
struct Denoiser {
    filters: SphereConv,
    activation: Relu,
    head: Conv2d,
}

impl Denoiser {
    fn new(transform: &ShtConfig, device: &Device) -> Outcome<Self> {
        Ok(Self {
            filters: SphereConvConfig::new(transform.clone(), [1, 8]).init(device)?,
            activation: Relu::new(),
            head: Conv2dConfig::new([8, 1], [1, 1]).init(device),
        })
    }

    fn forward(&self, noisy: Tensor<4>) -> Tensor<4> {
        self.head.forward(self.activation.forward(self.filters.forward(noisy)))
    }
}

/// Trains, validates, saves, reloads and draws. Returns the mean squared errors of the noisy maps and
/// of the model's, in km².
fn denoise(folder: &Path) -> Outcome<[f32; 2]> {
    let device = Device::flex();
    device.seed(1);
    let relief = load_relief(&device)?;

    let grid = Grid::gauss_legendre(24, 48);
    let transform = ShtConfig::new(grid.clone()).with_band_limit(16);
    let sht = transform.init_real(&device)?;

    let training = device.clone().autodiff();
    let mut model = Denoiser::new(&transform, &training)?;
    let loss = AreaLossConfig::new(grid.clone()).init(&device)?;
    let mut optimiser = AdamConfig::new().init();
    for _ in 0..150 {
        let [noisy, clean] = batch(&relief, &sht, 4)?.map(Tensor::autodiff);
        let gradients = loss.forward(model.forward(noisy), clean).backward();
        let gradients = GradientsParams::from_grads(gradients, &model);
        model = optimiser.step(0.03, model, gradients);
    }

    let model = model.valid();
    let [noisy, clean] = batch(&relief, &sht, 8)?;
    let before: f32 = loss.forward(noisy.clone(), clean.clone()).into_scalar();
    let after: f32 = loss.forward(model.forward(noisy.clone()), clean.clone()).into_scalar();

    let file = folder.join("denoiser.bpk");
    model.clone().save_file(&file)?;
    let reloaded = Denoiser::new(&transform, &device)?.try_load_file(&file)?;
    let denoised = reloaded.forward(noisy.clone());
    assert_eq!(denoised.to_data(), model.forward(noisy.clone()).to_data());

    let plot = MapPlot::new(&grid).with_colours(Colours::Diverging).with_range(-6.0, 6.0);
    let draw = |title: &str, maps: Tensor<4>| -> Outcome<_> {
        let first: Vec<f32> = maps.narrow(0, 0, 1).try_into_vec_as()?;
        Ok(plot.clone().with_title(title).with_unit("km").draw(&first)?)
    };
    let picture = draw("Noisy", noisy)?.above(&draw("Denoised", denoised)?);
    picture.above(&draw("Truth", clean)?).write_png(folder.join("tutorial.png"))?;
    Ok([before, after])
}

/// The largest change that a round trip in f64 makes to some random coefficients.
fn round_trip_in_f64(device: &Device) -> Outcome<f64> {
    let sht = ShtConfig::new(Grid::gl(32)).init_real(device)?;
    let spectrum = Tensor::<1>::ones([32], (device, DType::F64));
    let coefficients: ComplexTensor<2> = sht.random_coefficients(spectrum, 7);
    let again = sht.forward(sht.inverse(coefficients.clone()));
    Ok((again - coefficients).abs().max().into_scalar())
}

/// Passes a wind through a `SpinConv`, and unpacks the result. `east` and `north` are
/// `[batch, channels, rows, columns]`.
fn convolve_wind(
    east: Tensor<4>,
    north: Tensor<4>,
    transform: &ShtConfig,
) -> Outcome<[Tensor<4>; 2]> {
    let [batch, channels, rows, columns] = east.dims();
    let conv = SpinConvConfig::new(transform.clone(), [vec![1], vec![1]], [channels, channels])
        .init(&east.device())?;
    let wind = ComplexTensor::new(north, -east).reshape([batch, 1, channels, rows, columns]);
    let output = conv.forward(wind).reshape([batch, channels, rows, columns]);
    Ok([-output.im(), output.re()])
}

/// The wind of a sphere that turns about the x axis, as its eastward and northward components.
fn solid_rotation(transform: &ShtConfig, device: &Device) -> Outcome<[Tensor<4>; 2]> {
    let calculus = Calculus::new(transform, 1.0, device)?;
    let [rows, columns] = transform.grid().shape();
    let places = transform.grid().coordinates()?;
    let x: Vec<f64> = places.iter().map(|[theta, phi]| theta.sin() * phi.cos()).collect();
    let vorticity = Tensor::<1>::from_floats(x.as_slice(), device).reshape([1, 1, rows, columns]);
    let divergence = calculus.scalar().forward(vorticity.zeros_like());
    Ok(calculus.wind(calculus.scalar().forward(vorticity), divergence))
}

fn main() -> Outcome<()> {
    let [before, after] = denoise(Path::new("."))?;
    println!("The mean squared error falls from {before:.2} to {after:.2} km².");
    println!("Wrote denoiser.bpk and tutorial.png.");

    let device = Device::flex();
    println!("A round trip in f64 is off by {:.0e}.", round_trip_in_f64(&device)?);
    let transform = ShtConfig::new(Grid::gl(8));
    let [east, north] = solid_rotation(&transform, &device)?;
    let [east, _] = convolve_wind(east, north, &transform)?;
    println!("A convolved wind has the shape {:?}.", east.dims());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_model_removes_most_of_the_noise_and_is_saved_and_drawn() {
        let folder = tempfile::tempdir().unwrap();
        let [before, after] = denoise(folder.path()).unwrap();
        // The noise has a variance of 4. The 256 harmonics hold under a third of it on 1,152 samples.
        assert!((3.7..4.3).contains(&before) && after < before / 3.0, "{before} and {after}");
        assert!(folder.path().join("tutorial.png").is_file());
    }

    #[test]
    fn tensors_in_f64_are_transformed_in_f64() {
        assert!(round_trip_in_f64(&Device::flex()).unwrap() < 1e-13);
    }

    /// A convolution keeps each degree of a field of spin 1 to itself.
    /// With the other sign of `east`, this wind of degree 1 would spread over all degrees.
    #[test]
    fn a_packed_wind_keeps_its_degree() {
        let device = Device::flex();
        let transform = ShtConfig::new(Grid::gl(8));
        let [east, north] = solid_rotation(&transform, &device).unwrap();
        let [east, north] = convolve_wind(east, north, &transform).unwrap();
        let calculus = Calculus::new(&transform, 1.0, &device).unwrap();
        let [curl, divergence] = calculus.vorticity_divergence(east, north);
        let power = (curl.norm_sqr() + divergence.norm_sqr()).sum_dim(3);
        let power: Vec<f64> = power.try_into_vec_as().unwrap();
        assert!(power[2..].iter().sum::<f64>() < 1e-8 * power[1], "{power:?}");
    }

    #[test]
    fn the_page_quotes_this_program() {
        let squeezed = |text: &str| text.split_whitespace().collect::<String>();
        let program = squeezed(include_str!("tutorial.rs"));
        let blocks: Vec<_> = include_str!("../docs/tutorial.md").split("```rust").skip(1).collect();
        assert!(!blocks.is_empty());
        for block in blocks {
            let code = block.split("```").next().unwrap();
            assert!(program.contains(&squeezed(code)), "the program lacks:{code}");
        }
    }
}
