//! What every layer refuses.

use burn::tensor::Tensor;

use crate::{Error, error::check_range, ops, util::limits};

/// Refuses a count of channels that is 0 or absurd.
pub(super) fn check_channels(channels: impl IntoIterator<Item = usize>) -> Result<(), Error> {
    (channels.into_iter())
        .try_for_each(|count| check_range("the number of channels", count, 1, limits::CHANNELS))
}

/// Refuses a number of groups or heads that does not divide each count of channels.
pub(super) fn check_divisor(
    name: &'static str,
    parts: usize,
    channels: &[usize],
) -> Result<(), Error> {
    let refusal =
        Error::InvalidValue { name, value: parts as f64, expected: "a divisor of the channels" };
    if channels.iter().all(|count| count.is_multiple_of(parts)) { Ok(()) } else { Err(refusal) }
}

/// Runs `layer` in full precision on an input, which is checked as in [`on_stored_batch`].
#[track_caller]
pub(super) fn on_batch<const D: usize, const D2: usize>(
    input: Tensor<D>,
    shapes: [&[usize]; 2],
    layer: impl FnOnce(Tensor<D>) -> Tensor<D2>,
) -> Tensor<D2> {
    on_stored_batch(input, shapes, |input| {
        let dtype = input.dtype();
        ops::cast_for_kernel(layer(ops::cast_for_kernel(input, ops::full_precision(dtype))), dtype)
    })
}

/// Runs `layer` on an input as it is stored. The input's axes after the batch must be `expected`.
///
/// An empty batch skips the layer, and takes the shape `result` after its first axis.
#[track_caller]
pub(super) fn on_stored_batch<const D: usize, const D2: usize>(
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

/// Users may replace a parameter, and a kernel must not read one of another shape.
#[track_caller]
pub(super) fn check_parameter(name: &str, found: &[usize], expected: &[usize]) {
    assert!(found == expected, "expected {name} of shape {expected:?}, found {found:?}");
}
