//! Finds the rotation between Earth's relief and a turned, noisy copy of it.
//!
//! One correlation over all of SO(3) finds it to the nearest grid point. Gradient descent on the
//! Euler angles then refines it. Run it with `cargo run --release --example align`.
//! The relief is NOAA's ETOPO: see `examples/data/README.md`.

use std::{
    error::Error,
    f64::consts::{PI, TAU},
};

use burn::{
    module::{Module, Param},
    optim::{AdamConfig, GradientsParams},
    tensor::{Device, Distribution, Tensor},
};
use burn_harmonics::{
    ComplexTensor, Grid, Rotation, ShtConfig, WignerConfig,
    io::Reader,
    plot::{Colours, MapPlot},
    wigner_functions::big_d_matrix,
};

const RELIEF: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/etopo40.npy");
const ROWS: usize = 270;
const COLUMNS: usize = 540;
/// The degrees that the refinement sees, and the fewer that the search does.
const FINE: usize = 96;
const COARSE: usize = 24;
const TRUTH: [f64; 3] = [4.0, 1.1, 2.3];
/// In kilometres on each pixel. The relief itself varies by about 2.5.
const NOISE: f64 = 5.0;
const STEPS: u32 = 150;

#[derive(Module, Debug)]
struct Pose {
    angles: Param<Tensor<1>>,
}

/// The Euler angles of the sample of SO(3) at which `template` best matches `field`.
fn search(
    field: &ComplexTensor<2>,
    template: &ComplexTensor<2>,
) -> Result<[f64; 3], Box<dyn Error>> {
    let wigner = WignerConfig::new(Grid::dh(COARSE), COARSE).init_real(&field.device())?;
    let coarse = |x: &ComplexTensor<2>| x.clone().narrow(0, 0, COARSE).narrow(1, 0, COARSE);
    let scores: Tensor<3> = wigner.correlate(coarse(field), coarse(template));
    let best = scores.flatten::<1>(0, 2).argmax(0).into_scalar::<i64>() as usize;
    let places = wigner.grid().coordinates()?;
    let [beta, alpha] = places[best % places.len()];
    Ok([alpha, beta, TAU * (best / places.len()) as f64 / wigner.field_shape()[0] as f64])
}

fn refine(
    rotation: &Rotation,
    field: &ComplexTensor<2>,
    template: &ComplexTensor<2>,
    start: [f64; 3],
) -> Result<[f64; 3], Box<dyn Error>> {
    let mut pose =
        Pose { angles: Param::from_tensor(Tensor::from_floats(start, &field.device().autodiff())) };
    let mut optimiser = AdamConfig::new().init();
    for step in 0..STEPS {
        let misfit = rotation.rotate_real(template.clone(), pose.angles.val()) - field.clone();
        let gradients = GradientsParams::from_grads(misfit.norm_sqr().sum().backward(), &pose);
        pose = optimiser.step(
            0.005 * (1.0 + (PI * f64::from(step) / f64::from(STEPS)).cos()),
            pose,
            gradients,
        );
    }
    let angles = pose.angles.val().try_into_vec_as::<f64>()?;
    Ok([angles[0], angles[1], angles[2]])
}

/// Prints the angles, and the size of the turn that is left between them and the truth.
fn report(name: &str, angles: [f64; 3]) -> Result<(), Box<dyn Error>> {
    // At degree 1, the distance between two rotation matrices is √8 · sin(half that turn).
    let found = big_d_matrix(1, angles)?;
    let truth = big_d_matrix(1, TRUTH)?;
    let squared: f64 = found.iter().zip(truth).map(|(a, b)| (a - b).norm_sqr()).sum();
    let error = (2.0 * (squared / 8.0).sqrt().min(1.0).asin()).to_degrees();
    let [alpha, beta, gamma] = angles.map(f64::to_degrees);
    println!("{name:17} {alpha:8.3} {beta:8.3} {gamma:8.3} {error:8.3}");
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let device = Device::flex();
    device.seed(1);
    let relief =
        Tensor::<2>::from_data(Reader::default().npy(RELIEF)?.into_data(), &device) / 1000.0;
    let grid = Grid::fejer(ROWS, COLUMNS).with_longitude_offset(PI / COLUMNS as f64);
    let sht = ShtConfig::new(grid).with_band_limit(FINE).init_real(&device)?;
    let rotation = Rotation::new(FINE, &device)?;

    let template = sht.forward(relief);
    let turned = sht
        .inverse(rotation.rotate_real(template.clone(), Tensor::<1>::from_floats(TRUTH, &device)));
    let noisy = turned.random_like(Distribution::Normal(0.0, NOISE)) + turned;
    let field = sht.forward(noisy.clone());

    println!("{:17} {:>8} {:>8} {:>8} {:>8}", "in degrees", "α", "β", "γ", "error");
    report("truth", TRUTH)?;
    let coarse = search(&field, &template)?;
    report("correlation", coarse)?;
    let fine = refine(&rotation, &field, &template, coarse)?;
    report("gradient descent", fine)?;

    let undo = Tensor::<1>::from_floats([-fine[2], -fine[1], -fine[0]], &device);
    let restored = sht.inverse(rotation.rotate_real(field, undo));
    let plot = MapPlot::new(sht.grid())
        .with_colours(Colours::Diverging)
        .with_range(-6.0, 6.0)
        .with_unit("km");
    let [noisy, restored] = [noisy, restored].map(|map| map.try_into_vec_as::<f32>());
    let above = plot.clone().with_title("Turned, with noise").draw(&noisy?)?;
    above
        .above(&plot.with_title("Turned back by the angles found").draw(&restored?)?)
        .write_png("align.png")?;
    println!("Wrote align.png.");
    Ok(())
}
