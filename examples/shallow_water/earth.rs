//! The solver on Earth's own axis, and fields from formulas.

use std::f64::consts::FRAC_PI_2;

use burn::tensor::{Device, Tensor, TensorData};
use burn_harmonics::{Error, Grid};

use super::solver::{ROTATION, Solver};

/// Without diffusion, enstrophy would pile up at the band-limit.
const DIFFUSION_SECONDS: f64 = 6.0 * 3600.0;

pub fn solver(band_limit: usize, device: &Device) -> Result<Solver, Error> {
    let earth = Solver::calculus(band_limit, device)?;
    let coriolis = field(earth.scalar().grid(), device, |lat, _| 2.0 * ROTATION * lat.sin())?;
    Ok(Solver { earth, coriolis, diffusion: Some(DIFFUSION_SECONDS) })
}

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
