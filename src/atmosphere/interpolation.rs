//! Moves fields between σ levels and levels of fixed pressure, linearly in the logarithm of pressure.

use burn::tensor::{Int, Tensor, TensorData};

use super::levels::Levels;
use crate::{
    Error,
    error::check_positive,
    ops::{self, elementwise},
};

/// What a place beyond the first or the last level gets.
#[derive(Clone, Copy, PartialEq)]
enum Beyond {
    Nearest,
    Extrapolated,
}

/// Interpolates `values`, which lie at the `nodes`, to the `places`. All are `[batch, levels, rows,
/// columns]`, or broadcast to that, and the nodes rise along the levels.
fn interpolate(
    values: Tensor<4>,
    nodes: Tensor<4>,
    places: Tensor<4>,
    beyond: Beyond,
) -> Tensor<4> {
    let count = nodes.dims()[1];
    let sizes = [&values, &nodes, &places].map(Tensor::dims);
    let mut shape: [usize; 4] =
        std::array::from_fn(|axis| sizes.iter().fold(1, |size, dims| dims[axis].max(size)));
    shape[1] = count;
    let [values, nodes] = [values, nodes].map(|tensor| ops::broadcast_to(tensor, shape));
    shape[1] = sizes[2][1];
    if count == 1 {
        return ops::broadcast_to(values, shape);
    }

    // The level before each place is the number of inner nodes that the place has passed.
    let plain_places = places.clone().without_autodiff().expand(shape);
    let plain_nodes = nodes.clone().without_autodiff();
    let has_passed = |level| {
        plain_places.clone().greater(plain_nodes.clone().narrow(1, level, 1).expand(shape)).int()
    };
    let before = (1..count - 1)
        .map(has_passed)
        .fold(Tensor::<4, Int>::zeros(shape, &plain_places.device()), Tensor::add);
    let [first, start] = [&values, &nodes].map(|tensor| tensor.clone().gather(1, before.clone()));
    let [second, end] = [values, nodes].map(|tensor| tensor.gather(1, before.clone() + 1));
    let [found] =
        elementwise([first, second, start, end, places], |[first, second, start, end, place]| {
            let share = (place - start) / (end - start);
            let share = if beyond == Beyond::Nearest { share.max(0.0).min(1.0) } else { share };
            [first + share * (second - first)]
        });
    found
}

/// The logarithms of some numbers along the axis of the levels, in the type and on the device of `like`.
fn logarithms(numbers: &[f64], like: &Tensor<4>) -> Tensor<4> {
    let data = TensorData::new(
        numbers.iter().map(|number| number.ln()).collect(),
        [1, numbers.len(), 1, 1],
    );
    Tensor::from_data(data, (&like.device(), like.dtype()))
}

fn check_pressures(pressures: &[f64], must_rise: bool) -> Result<(), Error> {
    pressures
        .iter()
        .try_for_each(|&pressure| check_positive("a level's pressure", pressure).map(drop))?;
    if pressures.is_empty() || must_rise && !pressures.is_sorted_by(|upper, lower| upper < lower) {
        let reason =
            "pressure levels must be one or more, and those of a field must rise from the top down";
        return Err(Error::InvalidOptions { reason: reason.into() });
    }
    Ok(())
}

/// Panics unless a field has so many levels, and `surface` is one level that broadcasts against it.
#[track_caller]
fn check_shapes(field: &Tensor<4>, levels: usize, surface: &Tensor<4>) {
    let found @ [batch, _, rows, columns] = field.dims();
    assert!(
        found[1] == levels && !found.contains(&0),
        "expected a field of shape [batch, {levels}, rows, columns] that is not empty, found {found:?}"
    );
    let found = surface.dims();
    assert!(
        found == [batch, 1, rows, columns] || found == [1, 1, rows, columns],
        "expected a surface field of shape [{batch}, 1, {rows}, {columns}], found {found:?}"
    );
}

/// Interpolates a field from levels of these `pressures` in Pa, from the top down, to σ levels.
///
/// `field` is `[batch, pressures, rows, columns]`, and `surface_pressure` has one level. A layer beyond the
/// first or the last pressure takes the value there. The result is differentiable in both tensors.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::atmosphere::{Levels, to_sigma_levels};
/// # let device = Device::flex();
/// let temperature = Tensor::<4>::from_floats([[[[220.0]], [[280.0]]]], &device);
/// let surface_pressure = Tensor::full([1, 1, 1, 1], 1e5, &device);
/// let layer = to_sigma_levels(temperature, &[25e3, 1e5], surface_pressure, &Levels::equal(1))?;
/// assert!((layer.into_scalar::<f32>() - 250.0).abs() < 1e-3);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
///
/// # Errors
/// If the levels are invalid, or the pressures are not positive and rising.
///
/// # Panics
/// If a shape is wrong.
#[track_caller]
pub fn to_sigma_levels(
    field: Tensor<4>,
    pressures: &[f64],
    surface_pressure: Tensor<4>,
    levels: &Levels,
) -> Result<Tensor<4>, Error> {
    levels.check()?;
    check_pressures(pressures, true)?;
    check_shapes(&field, pressures.len(), &surface_pressure);
    Ok(ops::both_in_full_precision(field, surface_pressure, |field, surface| {
        let [places] =
            elementwise([logarithms(&levels.centres(), &field), surface], |[log_sigma, p]| {
                [log_sigma + p.log()]
            });
        let nodes = logarithms(pressures, &field);
        interpolate(field, nodes, places, Beyond::Nearest)
    }))
}

/// Interpolates a field from σ levels to levels of these `pressures` in Pa, which may come in any order.
///
/// A level above the first layer or below the last takes the value of that layer, also under the ground.
///
/// # Errors
/// If the levels are invalid, or a pressure is not positive.
///
/// # Panics
/// If a shape is wrong.
#[track_caller]
pub fn to_pressure_levels(
    field: Tensor<4>,
    levels: &Levels,
    surface_pressure: Tensor<4>,
    pressures: &[f64],
) -> Result<Tensor<4>, Error> {
    levels.check()?;
    check_pressures(pressures, false)?;
    check_shapes(&field, levels.count(), &surface_pressure);
    Ok(ops::both_in_full_precision(field, surface_pressure, |field, surface| {
        let [places] =
            elementwise([logarithms(pressures, &field), surface], |[log_pressure, p]| {
                [log_pressure - p.log()]
            });
        let nodes = logarithms(&levels.centres(), &field);
        interpolate(field, nodes, places, Beyond::Nearest)
    }))
}

/// The pressure at which the `geopotential` on levels of these `pressures` equals `ground`, which has one
/// level. With gravity times the relief for `ground`, that is the surface pressure.
///
/// Ground beyond the last level gets an extrapolated pressure.
///
/// # Errors
/// If the pressures are fewer than two, or are not positive and rising.
///
/// # Panics
/// If a shape is wrong.
#[track_caller]
pub fn pressure_at_geopotential(
    geopotential: Tensor<4>,
    pressures: &[f64],
    ground: Tensor<4>,
) -> Result<Tensor<4>, Error> {
    crate::error::check_range("the number of pressure levels", pressures.len(), 2, usize::MAX)?;
    check_pressures(pressures, true)?;
    check_shapes(&geopotential, pressures.len(), &ground);
    Ok(ops::both_in_full_precision(geopotential, ground, |geopotential, ground| {
        let values = logarithms(pressures, &geopotential);
        let logarithm = interpolate(values, -geopotential, -ground, Beyond::Extrapolated);
        let [pressure] = elementwise([logarithm], |[logarithm]| [logarithm.exp()]);
        pressure
    }))
}
