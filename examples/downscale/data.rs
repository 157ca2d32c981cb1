//! The winds, their coarse form, and the climate that the training months give.

use std::{f64::consts::TAU, ops::Range, path::Path};

use burn::tensor::{Device, Tensor, TensorData, s};
use burn_harmonics::{Grid, io::Reader, nn::BilinearConfig};

use crate::support::Outcome;

/// The input has every so many rows and columns.
pub const STRIDE: usize = 4;
/// How narrowly the climate keeps to a calendar month, and the months over which it forgets.
const SEASON: f64 = 3.0;
const MEMORY: f64 = 15.0;
/// A training month's climate leaves out the months this near it, since a forecast has none so near.
const GAP: usize = 9;

/// Tensors are `[months, 2, rows, columns]`.
pub struct Winds {
    /// The coarse grid, and the fine one.
    pub grids: [Grid; 2],
    pub truth: Tensor<4>,
    pub coarse: Tensor<4>,
    pub bilinear: Tensor<4>,
    /// The cosine of each row's latitude, with a mean of 1.
    cosines: Tensor<4>,
}

impl Winds {
    pub fn read(path: &Path, months: usize, device: &Device) -> Outcome<Self> {
        let file = Reader::default().netcdf(path)?;
        let mut components = Vec::new();
        let fine = file.variable(Some("UWND"))?.grid().grid().clone();
        let [rows, columns] = fine.shape();
        let offset = fine.rings()?[0].first_longitude;
        let grid =
            |rows, columns| Grid::clenshaw_curtis(rows, columns).with_longitude_offset(offset);
        if fine != grid(rows, columns) || rows % STRIDE != 1 || columns % STRIDE != 0 {
            return Err(format!("the winds must have 4j + 1 rows from pole to pole and 4k columns, but are on {fine}").into());
        }
        for name in ["UWND", "VWND"] {
            let mut variable = file.variable(Some(name))?;
            let mut values = Vec::new();
            if variable.batch_shape() != [months] || *variable.grid().grid() != fine {
                return Err(format!("{name} must have {months} months on {fine}").into());
            }
            for month in 0..months {
                let field = variable.field(month)?;
                if field.observed.contains(&false)
                    || field.values.iter().any(|value| !value.is_finite())
                {
                    return Err(format!("{name} has missing values in month {month}").into());
                }
                values.extend(field.values);
            }
            components.push(Tensor::<4>::from_data(
                TensorData::new(values, [months, 1, rows, columns]),
                device,
            ));
        }
        let truth = Tensor::cat(components, 1);
        let grids = [grid(rows / STRIDE + 1, columns / STRIDE), fine];
        let coarse = truth.clone().slice(s![.., .., ..;STRIDE, ..;STRIDE]);
        let bilinear = BilinearConfig::new(grids[0].clone(), grids[1].clone())
            .init(device)?
            .forward(coarse.clone());
        let cosines: Vec<f64> =
            grids[1].rings()?.iter().map(|ring| ring.colatitude.sin()).collect();
        let cosines = Tensor::<4>::from_data(TensorData::new(cosines, [1, 1, rows, 1]), device);
        Ok(Self {
            grids,
            truth,
            coarse,
            bilinear,
            cosines: cosines.clone() / cosines.mean().unsqueeze(),
        })
    }

    /// What interpolation misses.
    pub fn residual(&self) -> Tensor<4> {
        self.truth.clone() - self.bilinear.clone()
    }

    /// The mean square of `misses` over months, components and the sphere.
    pub fn mean_square(&self, misses: Tensor<4>) -> Tensor<1> {
        (misses.square().mean_dim(3) * self.cosines.clone()).mean()
    }

    pub fn error(&self, misses: Tensor<4>, months: Range<usize>) -> f32 {
        self.mean_square(misses.slice_dim(0, months)).into_scalar::<f32>().sqrt()
    }
}

/// For each month, a weighted mean of the first `known` months of `x`.
fn means(x: Tensor<4>, known: usize, weight: impl Fn(usize, usize) -> f64) -> Tensor<4> {
    let shape = x.dims();
    let months = x.dims()[0];
    let weights: Vec<f64> = (0..months * known).map(|at| weight(at / known, at % known)).collect();
    let weights = Tensor::<2>::from_data(TensorData::new(weights, [months, known]), &x.device());
    (weights.clone() / weights.sum_dim(1))
        .matmul(x.narrow(0, 0, known).flatten(1, 3))
        .reshape(shape)
}

/// The mean of each calendar month.
pub fn monthly_means(x: Tensor<4>, known: usize) -> Tensor<4> {
    means(x, known, |month, other| f64::from(month % 12 == other % 12))
}

/// A mean over nearby seasons and years. The analysis behind these winds changed over the years, so
/// recent ones count for more. After the known months, it depends only on the calendar month.
pub fn climate(x: Tensor<4>, known: usize) -> Tensor<4> {
    means(x, known, |month, other| {
        let apart = month.abs_diff(other);
        let season = (TAU * apart as f64 / 12.0).cos();
        f64::from(month >= known || apart > GAP) * (SEASON * season - apart as f64 / MEMORY).exp()
    })
}
