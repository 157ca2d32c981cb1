//! What the spectral convolutions of real signals share: a plan for each side, and the product between them.

use std::f64::consts::PI;

use burn::{
    module::Param,
    tensor::{DType, Device, Tensor},
};

use super::channels::Bias;
use crate::{
    Error, RealSht, ShtConfig,
    ops::{Components, Mixing, MixingSide},
};

/// The plans of a layer's input and of its output. Without a config of its own, the output takes the input's.
pub(super) fn plans(
    input: &ShtConfig,
    output: Option<&ShtConfig>,
    device: &Device,
) -> Result<[RealSht; 2], Error> {
    Ok([input.shared_for_analysis(device)?, output.unwrap_or(input).shared(device)?])
}

/// The [`plans`] for a layer that has weights for so many `degrees`, whatever the configs' own band-limits.
pub(super) fn plans_at(
    degrees: usize,
    configs: [&ShtConfig; 2],
    device: &Device,
) -> Result<[RealSht; 2], Error> {
    let [input, output] = configs.map(|config| config.clone().with_band_limit(degrees));
    plans(&input, Some(&output), device)
}

/// The axes after the batch of a signal with this many channels on a plan's grid.
pub(super) fn signal_shape(plan: &RealSht, channels: usize) -> [usize; 3] {
    let [rows, columns] = plan.field_shape();
    [channels, rows, columns]
}

/// The product that takes the coefficients of the first plan's channels to those of the second's.
pub(super) fn mixing(sides: [(&RealSht, usize); 2]) -> Mixing {
    let [from, to] = sides.map(|(plan, planes)| MixingSide {
        components: Components::Real,
        planes,
        degrees: plan.band_limit(),
        orders: plan.order_limit(),
    });
    Mixing::new(from, to)
}

/// A layer's bias. If the `output` plan holds degree 0, the bias enters there, where a constant field of
/// 1 has the coefficient √4π.
pub(super) fn bias(
    values: Option<&Param<Tensor<1>>>,
    output: &RealSht,
    channels: usize,
    dtype: DType,
) -> Bias {
    let constant = (output.lowest_degree() == 0).then(|| (4.0 * PI).sqrt());
    Bias::new(values, channels, constant, dtype)
}
