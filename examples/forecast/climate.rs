//! The usual wind of each month, from the months that are known.

use std::f64::consts::TAU;

use burn::tensor::{Tensor, TensorData};
use burn_harmonics::io::Date;

/// How narrowly the smooth climate keeps to a calendar month.
const SHARPNESS: f64 = 3.0;
/// A training month's climate leaves out the months this near it, since a forecast has none so near.
const LEFT_OUT: usize = 6;

/// For each month, a weighted mean of the first `known` months of the winds.
fn means(winds: &Tensor<4>, known: usize, weight: impl Fn(usize, usize) -> f64) -> Tensor<4> {
    let months = winds.dims()[0];
    let weights: Vec<f64> = (0..months * known).map(|at| weight(at / known, at % known)).collect();
    let weights =
        Tensor::<2>::from_data(TensorData::new(weights, [months, known]), &winds.device());
    let shares = weights.clone() / weights.sum_dim(1);
    shares.matmul(winds.clone().narrow(0, 0, known).flatten(1, 3)).reshape(winds.dims())
}

/// The mean of each calendar month.
pub fn monthly(winds: &Tensor<4>, dates: &[Date], known: usize) -> Tensor<4> {
    means(winds, known, |month, other| f64::from(dates[month].month == dates[other].month))
}

/// A mean over nearby seasons. With so few years it is less noisy than the monthly one.
pub fn smooth(winds: &Tensor<4>, dates: &[Date], known: usize) -> Tensor<4> {
    means(winds, known, |month, other| {
        let seasons_apart = (f64::from(dates[month].month) - f64::from(dates[other].month)) / 12.0;
        let is_left_out = month < known && month.abs_diff(other) <= LEFT_OUT;
        if is_left_out { 0.0 } else { (SHARPNESS * (TAU * seasons_apart).cos()).exp() }
    })
}
