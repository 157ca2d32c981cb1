//! How coefficients change under a small rotation about each axis.
//!
//! These rates give a gradient by a rotation, or by a direction, without passing through angles. A small
//! rotation about z multiplies order m by −im. One about x or y mixes each order with its two neighbours.

use burn::tensor::{Tensor, TensorData};

use crate::{
    ComplexTensor, layout,
    ops::{self, Term},
    util::{Ends, pad_or_crop},
};

/// The derivatives of coefficients by the angle of a rotation about x, y and z, outside autodiff.
///
/// The coefficients are in f32 or f64, and not empty. They have every order, and their ignored entries are zero.
pub(super) fn generators<const D: usize>(
    coefficients: ComplexTensor<D>,
    real: bool,
) -> [ComplexTensor<D>; 3] {
    let coefficients = coefficients.without_autodiff();
    let full = if real { layout::real_to_complex(coefficients) } else { coefficients };
    let band_limit = full.dims()[D - 2];
    // The columns of the result start at this one of the full layout.
    let first = if real { band_limit - 1 } else { 0 };
    let columns = 2 * band_limit - 1 - first;
    let along = |axis: usize, values: Vec<f64>| {
        let mut shape = [1; D];
        shape[axis] = values.len();
        Tensor::<D>::from_data(TensorData::new(values, shape), (&full.device(), full.dtype()))
    };
    let degrees = along(D - 2, (0..band_limit).map(|l| l as f64).collect());
    let order = |column: usize| (first + column + 1) as f64 - band_limit as f64;
    let orders = along(D - 1, (0..columns).map(order).collect());

    // Each part comes at the order below, at the order itself, and at the order above.
    let [[re_below, re, re_above], [im_below, im, im_above]] = full.parts().map(|part| {
        let padded = pad_or_crop(part, D - 1, 2 * band_limit + 1, Ends::Both);
        [0, 1, 2].map(|shift| padded.clone().narrow(D - 1, first + shift, columns))
    });
    let inputs = [re_below, re, re_above, im_below, im, im_above, degrees, orders];
    let [x_re, x_im, y_re, y_im, z_re, z_im] =
        ops::elementwise(inputs, |[re_below, re, re_above, im_below, im, im_above, l, m]| {
            let from_below = half_ladder(l, m);
            let from_above = half_ladder(l, m + 1.0);
            let [raised_re, raised_im] = [from_below * re_below, from_below * im_below];
            let [lowered_re, lowered_im] = [from_above * re_above, from_above * im_above];
            [
                raised_im + lowered_im,
                -(raised_re + lowered_re),
                lowered_re - raised_re,
                lowered_im - raised_im,
                m * im,
                -(m * re),
            ]
        });
    [(x_re, x_im), (y_re, y_im), (z_re, z_im)].map(|(re, im)| ComplexTensor::new(re, im))
}

/// Half of the ladder operators' entry between the orders m − 1 and m. It is zero outside the degree.
fn half_ladder<'a>(l: Term<'a>, m: Term<'a>) -> Term<'a> {
    0.5 * ((l + m) * (l - m + 1.0)).max(0.0).sqrt()
}

/// Adds to `values` their `slopes` about each axis, times the three columns of `tangents`.
///
/// The tangents are zero, so the values stay as they are and gain a gradient. Each column takes this `shape`,
/// in which it broadcasts against the values.
pub(super) fn with_tangents(
    values: Tensor<4>,
    [about_x, about_y, about_z]: [Tensor<4>; 3],
    tangents: Tensor<2>,
    shape: [usize; 4],
) -> Tensor<4> {
    let tangents = ops::cast(tangents, values.dtype());
    let [x, y, z] = [0, 1, 2].map(|axis| tangents.clone().narrow(1, axis, 1).reshape(shape));
    let inputs = [values, about_x, about_y, about_z, x, y, z];
    let [sum] = ops::elementwise(inputs, |[value, about_x, about_y, about_z, x, y, z]| {
        [value + x * about_x + y * about_y + z * about_z]
    });
    sum
}
