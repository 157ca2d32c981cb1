//! Minimises ∫ (fit − relief)² over the pixels that are seen, plus a little of ∫ |∇fit|².
//!
//! The relief is NOAA's ETOPO: see `examples/data/README.md`.

use std::{error::Error, f64::consts::PI};

use burn::tensor::{Device, Tensor, TensorData};
use burn_harmonics::{ComplexTensor, Grid, RealSht, ShtConfig};

const RELIEF: &[u8] = include_bytes!("../../data/etopo40.npy");
/// Half of the file's, each way.
pub const ROWS: usize = 135;
pub const COLUMNS: usize = 270;
const DEGREES: usize = 64;
/// More of it bridges gaps more smoothly, and blurs what is seen.
const SMOOTHING: f64 = 2e-5;
/// The scaled loss curves by at most 1 under any mask, and descent is stable up to a rate of 3.8.
const RATE: f64 = 2.0;
const MOMENTUM: f64 = 0.9;

/// One byte for each pixel, which is 1 where it is seen: a scattered tenth of them.
pub fn first_mask() -> Vec<u8> {
    let mut state = 1_u64;
    let mut next = |_| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        u8::from((state >> 33).is_multiple_of(10))
    };
    (0..ROWS * COLUMNS).map(&mut next).collect()
}

/// The state of the descent. Heights are in kilometres.
pub struct Fit {
    sht: RealSht,
    /// The mean of each 2 × 2 pixels of the file.
    pub relief: Vec<f32>,
    target: Tensor<2>,
    areas: Vec<f64>,
    /// The area of each pixel that is seen, and else 0.
    weights: Tensor<2>,
    /// These four have a value for each float of the coefficients.
    penalties: Tensor<2>,
    rates: Tensor<2>,
    floats: Tensor<2>,
    velocity: Tensor<2>,
}

impl Fit {
    /// Starts from a flat Earth, with the [`first_mask`].
    pub fn new(device: &Device) -> Result<Self, Box<dyn Error>> {
        let metres: Vec<f32> = npyz::NpyFile::new(RELIEF)?.into_vec()?;
        let mean = |pixel: usize| {
            let corner = 4 * COLUMNS * (pixel / COLUMNS) + 2 * (pixel % COLUMNS);
            [0, 1, 2 * COLUMNS, 2 * COLUMNS + 1]
                .iter()
                .map(|step| metres[corner + step])
                .sum::<f32>()
                / 4e3
        };
        let relief: Vec<f32> = (0..ROWS * COLUMNS).map(mean).collect();
        let grid = Grid::fejer(ROWS, COLUMNS).with_longitude_offset(PI / COLUMNS as f64);
        // Each order above 0 stands for its negative too.
        let table = |value: fn(f64, f64) -> f64| {
            let entry = |index: usize| {
                let l = (index / (2 * DEGREES)) as f64;
                let is_zonal = index % (2 * DEGREES) < 2;
                value(SMOOTHING * l * (l + 1.0), if is_zonal { 1.0 } else { 2.0 })
            };
            let values = (0..2 * DEGREES * DEGREES).map(entry).collect();
            Tensor::from_data(TensorData::new(values, [DEGREES, 2 * DEGREES]), device)
        };
        let mut fit = Self {
            areas: grid.weights()?,
            sht: ShtConfig::new(grid).with_band_limit(DEGREES).init_real(device)?,
            target: Tensor::from_data(TensorData::new(relief.clone(), [ROWS, COLUMNS]), device),
            relief,
            weights: Tensor::zeros([ROWS, COLUMNS], device),
            penalties: table(|rough, copies| rough * copies),
            rates: table(|rough, copies| RATE / (2.0 * copies * (1.0 + rough))),
            floats: table(|_, _| 0.0),
            velocity: table(|_, _| 0.0),
        };
        fit.set_mask(&first_mask())?;
        Ok(fit)
    }

    /// Takes a mask in the form of [`first_mask`].
    pub fn set_mask(&mut self, mask: &[u8]) -> Result<(), String> {
        if mask.len() != self.areas.len() {
            return Err(format!("a mask has {} pixels, not {}", self.areas.len(), mask.len()));
        }
        let weights =
            self.areas.iter().zip(mask).map(|(area, &seen)| area * f64::from(seen.min(1)));
        let data = TensorData::new(weights.collect(), [ROWS, COLUMNS]);
        self.weights = Tensor::from_data(data, &self.target.device());
        Ok(())
    }

    /// Takes a step, and gives the loss before it. Nothing waits for the device.
    pub fn step(&mut self) -> Tensor<1> {
        let floats = self.floats.clone().autodiff().require_grad();
        let misfit =
            self.sht.inverse(ComplexTensor::from_interleaved(floats.clone())) - self.target.clone();
        let loss = (misfit.clone() * misfit * self.weights.clone()).sum()
            + (floats.clone() * floats.clone() * self.penalties.clone()).sum();
        let gradient = floats.grad(&loss.backward()).expect("the loss depends on the coefficients");
        self.velocity = self.velocity.clone() * MOMENTUM + gradient * self.rates.clone();
        self.floats = self.floats.clone() - self.velocity.clone();
        loss.without_autodiff()
    }

    pub fn coefficients(&self) -> ComplexTensor<2> {
        ComplexTensor::from_interleaved(self.floats.clone())
    }

    pub fn map(&self) -> Tensor<2> {
        self.sht.inverse(self.coefficients())
    }
}
