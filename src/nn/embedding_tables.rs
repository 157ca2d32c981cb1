//! The fixed tables of a position embedding, as `[channels, samples]` in the order of the grid.

use std::f64::consts::TAU;

use burn::tensor::{DType, Device, Tensor, TensorData};

use super::local::Side;
use crate::{Error, Ring, recursion::order::column};

/// A harmonic whose peak is below this is one that the grid cannot see, and stays at zero.
const LEAST_PEAK: f64 = 1e-9;

/// Channel ℓ² + ℓ + m is Re Yₗₘ, or −Im Yₗ|ₘ| for m < 0, scaled to a peak of 1.
///
/// A harmonic is a function of the ring times a wave along it, so each value costs one product.
pub(super) fn harmonics(side: &Side, channels: usize) -> Result<Vec<f64>, Error> {
    let rings = side.grid.rings()?;
    let samples: usize = rings.iter().map(|ring| ring.samples).sum();
    let degrees = (channels as i64 - 1).isqrt() + 1;
    let mut table = vec![0.0; channels * samples];
    let mut start = 0;
    for ring in &rings {
        let waves: Vec<_> = (1 - degrees..degrees).map(|order| wave(ring, order)).collect();
        for degree in 0..degrees {
            let heights = column(degree, 0, ring.colatitude);
            let planes = table.chunks_mut(samples).skip((degree * degree) as usize);
            for (order, plane) in (-degree..=degree).zip(planes) {
                let height = heights[(degree + order.abs()) as usize];
                let wave = &waves[(degrees - 1 + order) as usize];
                for (value, factor) in plane[start..].iter_mut().zip(wave) {
                    *value = height * factor;
                }
            }
        }
        start += ring.samples;
    }
    for plane in table.chunks_mut(samples) {
        let peak = plane.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        for value in plane {
            *value = if peak > LEAST_PEAK { *value / peak } else { 0.0 };
        }
    }
    let data = TensorData::new(table, [1, 1, channels, samples]);
    let in_ring_order = Tensor::from_data(data, (&Device::flex(), DType::F64));
    Ok(side.leave(in_ring_order).try_into_vec_as().expect("the table is f64"))
}

/// cos mφ at each sample of a ring, or −sin |m|φ for m < 0.
fn wave(ring: &Ring, order: i64) -> Vec<f64> {
    let at = |sample: usize| {
        let longitude = ring.first_longitude + TAU * sample as f64 / ring.samples as f64;
        let angle = order as f64 * longitude;
        if order < 0 { angle.sin() } else { angle.cos() }
    };
    (0..ring.samples).map(at).collect()
}

/// Sines and cosines of each sample's number, at rates that fall with the channel.
pub(super) fn sequence(channels: usize, samples: usize) -> Vec<f64> {
    let of_channel = |channel: usize| {
        let rate = 1e-4_f64.powf(2.0 * channel as f64 / channels as f64);
        let wave = if channel.is_multiple_of(2) { f64::sin } else { f64::cos };
        (0..samples).map(move |sample| wave(rate * sample as f64))
    };
    (0..channels).flat_map(of_channel).collect()
}
