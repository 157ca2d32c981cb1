//! What every convolution shares: one matrix for each degree, which mixes the channels.
//!
//! A rotation mixes the orders within each degree, and nothing else. So a map commutes with every
//! rotation exactly when it treats all orders of a degree alike.

use burn::{
    module::{Initializer, Module, Param},
    tensor::{Device, Distribution, Tensor},
};

use crate::{
    Error,
    error::{check_positive, check_range},
    ops,
    util::{Constant, limits, parameterless},
};

parameterless!(Constant);

/// `[degrees, outputs, inputs]` weights, each its own parameter or interpolated between anchors.
#[derive(Module, Debug)]
pub(super) struct Weights {
    /// `[anchors, outputs, inputs]`.
    values: Param<Tensor<3>>,
    /// `[degrees, anchors]`, unless every degree is an anchor.
    interpolation: Option<Constant>,
    degrees: usize,
}

impl Weights {
    /// The weights have a mean square of `gain`² / `fan`, taken over the degrees.
    pub fn new(
        [degrees, outputs, inputs]: [usize; 3],
        anchors: Option<usize>,
        (gain, fan): (f64, usize),
        device: &Device,
    ) -> Result<Self, Error> {
        let count = anchors.unwrap_or(degrees);
        check_range("the number of anchors", count, 1, degrees)?;
        let size = degrees.saturating_mul(outputs).saturating_mul(inputs);
        check_range("the number of weights", size, 1, limits::WEIGHTS)?;
        let share = move |degree: usize, anchor: usize| {
            let place = (degree * (count - 1)) as f64 / (degrees - 1).max(1) as f64;
            (1.0 - (place - anchor as f64).abs()).max(0.0)
        };
        let shares =
            move || (0..degrees * count).map(move |index| share(index / count, index % count));
        // Between two anchors the weights are smaller than at either, and that would compound with
        // depth. So half of the variance is common to all anchors.
        let (common, own) = if count < degrees {
            (0.5, 0.5 * shares().map(|x| x * x).sum::<f64>() / degrees as f64)
        } else {
            (0.0, 1.0)
        };
        let std = check_positive("the gain", gain)? / ((common + own) * fan as f64).sqrt();
        let draw = |count: usize, share: f64| {
            let normal = Distribution::Normal(0.0, 1.0);
            Tensor::<3>::random([count, outputs, inputs], normal, device) * (std * share.sqrt())
        };
        Ok(Self {
            values: Param::from_tensor(draw(count, 1.0 - common) + draw(1, common)),
            interpolation: (count < degrees)
                .then(|| Constant::new([1, degrees, count], move || shares().collect())),
            degrees,
        })
    }

    pub fn degrees(&self) -> usize {
        self.degrees
    }

    /// Each degree's matrix, in the type of `beside`.
    pub fn matrices<const D: usize>(&self, beside: &Tensor<D>) -> Tensor<3> {
        let values = self.values.val().cast(beside.dtype());
        let Some(interpolation) = &self.interpolation else { return values };
        let [anchors, outputs, inputs] = values.dims();
        let interpolation = interpolation.beside(&values).reshape([self.degrees, anchors]);
        interpolation.matmul(values.flatten(1, 2)).reshape([self.degrees, outputs, inputs])
    }
}

/// Multiplies each degree of `x`, `[batch, channels, degrees, parts, floats]`, by its matrix.
///
/// A matrix has a column for each channel and part, and a row for each channel and each of
/// `parts` of the result.
pub(super) fn mix(x: Tensor<5>, matrices: Tensor<3>, parts: usize) -> Tensor<5> {
    let ([batch, _, degrees, _, floats], [_, outputs, inputs]) = (x.dims(), matrices.dims());
    let columns = x.permute([2, 1, 3, 0, 4]).reshape([degrees, inputs, batch * floats]);
    let mixed = matrices.matmul(columns).reshape([degrees, outputs / parts, parts, batch, floats]);
    mixed.permute([3, 1, 0, 2, 4])
}

/// Refuses a count of channels that is 0 or absurd.
pub(super) fn check_channels(channels: impl IntoIterator<Item = usize>) -> Result<(), Error> {
    (channels.into_iter())
        .try_for_each(|count| check_range("the number of channels", count, 1, limits::CHANNELS))
}

/// Runs `layer` on an input whose axes after the batch must be `expected`.
///
/// An empty batch skips the layer, and takes the shape `result` after its first axis.
#[track_caller]
pub(super) fn on_batch<const D: usize, const D2: usize>(
    input: Tensor<D>,
    [expected, result]: [&[usize]; 2],
    layer: impl FnOnce(Tensor<D>) -> Tensor<D2>,
) -> Tensor<D2> {
    check_input(&input.dims(), expected);
    if input.dims()[0] > 0 {
        return layer(input);
    }
    ops::reshape_empty(
        input,
        std::array::from_fn(|axis| if axis == 0 { 0 } else { result[axis - 1] }),
    )
}

#[track_caller]
pub(super) fn check_input(found: &[usize], expected: &[usize]) {
    if found[1..] != *expected {
        let expected = format!("{expected:?}").replace('[', "[batch, ");
        panic!("expected an input of shape {expected}, found {found:?}");
    }
}

/// A parameter with one entry for each channel, which starts as `value`.
pub(super) fn per_channel(channels: usize, value: f64, device: &Device) -> Param<Tensor<1>> {
    Initializer::Constant { value }.init([channels], device)
}

/// Such a parameter along axis 1 of `x`, in its type.
pub(super) fn along_channels<const D: usize>(
    values: &Param<Tensor<1>>,
    x: &Tensor<D>,
) -> Tensor<D> {
    let mut shape = [1; D];
    shape[1] = x.dims()[1];
    values.val().cast(x.dtype()).reshape(shape)
}

pub(super) fn add_bias<const D: usize>(x: Tensor<D>, bias: Option<&Param<Tensor<1>>>) -> Tensor<D> {
    let Some(bias) = bias else { return x };
    // With one axis after the channels, the gradient is summed along whole rows.
    let (shape, rows) = (x.dims(), x.flatten::<3>(2, D - 1));
    let bias = along_channels(bias, &rows);
    (rows + bias).reshape(shape)
}
