//! The tasks of inference on the sky: a mask's coupling matrices, and lensed maps. All are in f64.

use std::hint::black_box;

use burn::tensor::{DType, Device, Distribution, Tensor};
use burn_harmonics::{ComplexTensor, Error, ModeCoupling, Polarisation, ShtConfig};

/// The standard deviation of each component of the deflection, in radians. It is about the CMB's.
const DEFLECTION: f64 = 5e-4;

fn normal(shape: [usize; 2], spread: f64) -> Tensor<2> {
    Tensor::random(shape, Distribution::Normal(0.0, spread), (&Device::flex(), DType::F64))
}

/// The matrices for each pair of `spins`, from a mask's spectrum up to the last degree that counts.
pub fn coupling(band_limit: usize, spins: &'static [[i32; 2]]) -> Result<Box<dyn FnMut()>, Error> {
    let spectrum: Vec<f64> = (1..2 * band_limit).map(|l| 1.0 / (l * l) as f64).collect();
    ModeCoupling::new(&spectrum, band_limit, [2, 2])?;
    Ok(Box::new(move || {
        for &spins in spins {
            drop(black_box(ModeCoupling::new(&spectrum, band_limit, spins)));
        }
    }))
}

/// A lensed map of T, or the lensed maps of Q and U, from their coefficients and a deflection on the grid.
pub fn lensing(config: &ShtConfig, is_polarised: bool) -> Result<Box<dyn FnMut()>, Error> {
    let plan = Polarisation::new(config, &Device::flex())?;
    let degrees = plan.scalar().band_limit();
    let modes =
        [(); 2].map(|()| ComplexTensor::from_interleaved(normal([degrees, 2 * degrees], 1.0)));
    let deflection = [(); 2].map(|()| normal(config.grid().shape(), DEFLECTION));
    Ok(Box::new(move || {
        let [e, b] = modes.clone();
        let [east, north] = deflection.clone();
        if is_polarised {
            black_box(plan.inverse_displaced(e, b, east, north));
        } else {
            black_box(plan.scalar().inverse_displaced(e, east, north));
        }
    }))
}
