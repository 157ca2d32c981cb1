//! Fields from formulas.

use std::f64::consts::FRAC_PI_2;

use burn::tensor::{Device, Tensor, TensorData};
use burn_harmonics::{Error, Grid};

/// `value`(latitude, longitude) as `[1, 1, rows, columns]`.
pub fn field(
    grid: &Grid,
    device: &Device,
    value: impl Fn(f64, f64) -> f64,
) -> Result<Tensor<4>, Error> {
    let [rows, columns] = grid.shape();
    let values = grid.coordinates()?.into_iter().map(|[theta, phi]| value(FRAC_PI_2 - theta, phi));
    Ok(Tensor::from_data(TensorData::new(values.collect(), [1, 1, rows, columns]), device))
}
