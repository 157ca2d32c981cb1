//! What users stored with each release. Every later one must open those files as they are.

mod release_0_1;
mod release_0_2;
mod release_0_3;

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::Grid;

fn path(release: &str, name: &str) -> String {
    format!("{}/tests/fixtures/release-{release}/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// What the stored models were given: the sines of 0, 1, 2 and so on.
fn input(shape: [usize; 4]) -> Tensor<4> {
    let count = shape.iter().product::<usize>() as i64;
    Tensor::arange(0..count, &Device::flex()).float().cast(DType::F64).sin().reshape(shape)
}

/// The field of the stored coefficients, x + 3y + 2z, at each sample.
fn dipole(grid: &Grid) -> Vec<f64> {
    let at =
        |[theta, phi]: [f64; 2]| theta.sin() * (phi.cos() + 3.0 * phi.sin()) + 2.0 * theta.cos();
    grid.coordinates().unwrap().into_iter().map(at).collect()
}
