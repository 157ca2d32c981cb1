//! What the tests share: the device, the grids, and one interface to real and complex plans.

pub mod check;
mod plan;
pub mod program;
pub mod reference;
#[cfg(feature = "remote")]
pub mod server;

use std::{
    f64::consts::TAU,
    panic::{AssertUnwindSafe, catch_unwind},
};

use burn::tensor::{DType, Device, Tensor, TensorData};
use burn_harmonics::{Grid, Ring};
use rand::{Rng, SeedableRng, rngs::StdRng};

pub use self::plan::{Map, Plan};

/// The device under test: the GPU backend whose feature is on, or else the CPU.
pub fn device() -> Device {
    cfg_select! {
        feature = "cuda" => Device::cuda(0),
        feature = "rocm" => Device::rocm(0),
        feature = "wgpu" => Device::wgpu(Default::default()),
        _ => Device::flex(),
    }
}

/// Seeded values in −1..1.
pub fn random(count: usize, seed: u64) -> Vec<f64> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(-1.0..1.0)).collect()
}

pub fn tensor<const D: usize>(values: &[f64], shape: [usize; D], device: &Device) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values.to_vec(), shape), (device, DType::F64))
}

/// `value`(θ, φ) on a grid, as `[1, rows, columns]`.
pub fn sampled(grid: &Grid, value: impl Fn(f64, f64) -> f64) -> Tensor<3> {
    let ([rows, columns], places) = (grid.shape(), grid.coordinates().unwrap());
    let values: Vec<f64> = places.into_iter().map(|[theta, phi]| value(theta, phi)).collect();
    tensor(&values, [1, rows, columns], &device())
}

pub fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.try_into_vec_as().unwrap()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// ‖found − expected‖ / ‖expected‖. A NaN gives NaN, which fails every `<=`.
pub fn relative_error(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let error: Vec<f64> = found.iter().zip(expected).map(|(a, b)| a - b).collect();
    (dot(&error, &error) / dot(expected, expected)).sqrt()
}

/// Every entry is within `tolerance` times the largest expected one, or times 1 if that is more.
#[track_caller]
pub fn assert_close(
    found: &[f64],
    expected: &[f64],
    tolerance: f64,
    context: impl std::fmt::Debug,
) {
    assert_eq!(found.len(), expected.len(), "{context:?}");
    let bound = tolerance * expected.iter().fold(1.0, |peak: f64, value| peak.max(value.abs()));
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= bound,
            "entry {index} is {found}, not {expected}: {context:?}"
        );
    }
}

pub fn panic_message<T>(work: impl FnOnce() -> T) -> String {
    let payload = catch_unwind(AssertUnwindSafe(work)).err().expect("it should panic");
    *payload.downcast::<String>().expect("the message should be formatted")
}

/// A Gaussian grid whose rings shorten towards the poles and start at various longitudes.
pub fn reduced_gaussian(rows: usize, shortest: usize) -> Grid {
    let rings = Grid::gauss_legendre(rows, 1).rings().unwrap();
    Grid::from_rings(rings.iter().enumerate().map(|(row, ring)| {
        let samples = shortest + 4 * row.min(rows - 1 - row);
        Ring::new(ring.colatitude, samples, TAU * row as f64 / 7.0, ring.weight / samples as f64)
    }))
}

/// Every kind of grid on which analysis is exact at this band-limit.
pub fn exact_grids(l: usize) -> Vec<Grid> {
    vec![
        Grid::mw(l),
        Grid::mwss(l),
        Grid::dh(l),
        Grid::gl(l),
        Grid::gauss_legendre(l + 1, 2 * l + 2).with_longitude_offset(-0.7),
        Grid::clenshaw_curtis(l + 2, 2 * l + 1).with_longitude_offset(2.9),
        Grid::clenshaw_curtis((2 * l - 1).max(2), 2 * l),
        Grid::fejer(l, 2 * l).with_longitude_offset(0.1),
        Grid::fejer((2 * l - 2).max(1), 2 * l - 1),
    ]
}

/// Grids on which analysis is a weighted sum. Some of their rings are too short for the orders.
pub fn inexact_grids() -> Vec<Grid> {
    let scattered = [(2.5, 3), (0.0, 1), (1.0, 8), (std::f64::consts::PI, 2), (1.0, 5), (1.9, 3)];
    vec![
        Grid::healpix(1),
        Grid::healpix(3).with_longitude_offset(0.3),
        Grid::healpix_nested(2),
        reduced_gaussian(6, 4),
        Grid::reduced_gaussian([3, 8, 11, 7, 4]),
        Grid::from_rings(scattered.map(|(theta, samples)| Ring::new(theta, samples, theta, 0.1))),
    ]
}
