//! Rotation of coefficients by Euler angles.
//!
//! A turn about z multiplies each order by a phase. With S the half turn that exchanges x and z,
//! any rotation is Z(α + π/2) · S · Z(β) · S · Z(γ − π/2). S is a fixed op, and the angles enter only
//! through the phases, so no angle is a special case. The CPU runs all five steps as one kernel.

use std::{fmt, sync::Arc};

use burn::tensor::{DType, Device, Tensor};

use super::{
    generators::{generators, with_tangents},
    rotation_batch::RotationBatch,
};
use crate::{
    ComplexTensor, Error,
    error::check_range,
    layout,
    ops::{self, Cpu, Direction, Mask, Needs, Op, Place, Triangle, Turns, WignerDelta},
    transform::check_shape,
    util::{limits, parameterless},
};

/// A plan that rotates coefficients: f′ₗₘ = Σₙ e^(−imα) dˡₘₙ(β) e^(−inγ) fₗₙ.
///
/// The field turns by γ about z, then by β about y, then by α about z, all right-handed about fixed
/// axes. It takes O(L³) time and O(L²) memory, serves any spin, and is differentiable in the
/// coefficients and in the angles. Like [`Sht`](crate::Sht), it is cheap to clone and can sit in a
/// Burn `Module`.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{ComplexTensor, Rotation};
///
/// let device = Device::flex();
/// let coefficients = ComplexTensor::zeros([2, 5, 16, 31], &device);
/// // One rotation for each batch item, shared by its five channels.
/// let angles = Tensor::<2>::from_floats([[0.1, 0.2, 0.3], [0.0, 1.5, 0.0]], &device);
/// let turned = Rotation::new(16, &device)?.rotate(coefficients, angles);
/// assert_eq!(turned.dims(), [2, 5, 16, 31]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone)]
pub struct Rotation {
    band_limit: usize,
    delta: Arc<Op<WignerDelta>>,
    mask: Mask,
    turns: Turns,
}

impl Rotation {
    /// A plan for the degrees below `band_limit`.
    ///
    /// # Errors
    /// If the band-limit is not from 1 to 32,768, or the device cannot take it.
    pub fn new(band_limit: usize, device: &Device) -> Result<Self, Error> {
        check_range("the band-limit", band_limit, 1, limits::BAND_LIMIT)?;
        let columns = 2 * band_limit - 1;
        let delta = Op::new(WignerDelta::new(band_limit));
        ops::find_device(device)?;
        Place::of(device)?
            .capacity()
            .items(delta.needs().and(Needs::items(2 * band_limit * columns)), DType::F32)?;
        Ok(Self {
            band_limit,
            delta,
            mask: Mask::new(Triangle {
                degrees: band_limit,
                orders: band_limit,
                lowest_degree: 0,
                real: false,
            }),
            turns: Turns::new(band_limit),
        })
    }

    /// Rotates `[.., L, 2L−1]` coefficients by `[.., 3]` angles α, β and γ, in radians.
    ///
    /// The angles' leading axes line up with the coefficients' first ones, and an axis of size 1 on
    /// either side is broadcast. So `[3]` turns everything alike, and `[batch, 3]` turns each item
    /// by its own angles. The result has the coefficients' float type.
    ///
    /// # Panics
    /// If a shape is wrong, or the leading axes do not line up.
    #[track_caller]
    pub fn rotate<const D: usize, const A: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        angles: Tensor<A>,
    ) -> ComplexTensor<D> {
        self.turn(coefficients, angles, false)
    }

    /// Rotates a real field's `[.., L, L]` coefficients. The angles are those of
    /// [`rotate`](Self::rotate).
    #[track_caller]
    pub fn rotate_real<const D: usize, const A: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        angles: Tensor<A>,
    ) -> ComplexTensor<D> {
        self.turn(coefficients, angles, true)
    }

    /// Rotates `[count, .., L, 2L−1]` coefficients, each item by its own rotation of a batch.
    ///
    /// A count of 1 on either side is repeated. Unlike the angles of a matrix, the batch has a gradient at
    /// every rotation, the identity included.
    ///
    /// # Panics
    /// If a shape is wrong, or its first axis does not fit the count.
    #[track_caller]
    pub fn rotate_by<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        rotations: &RotationBatch,
    ) -> ComplexTensor<D> {
        self.turn_by(coefficients, rotations, false)
    }

    /// Rotates a real field's `[count, .., L, L]` coefficients, as [`rotate_by`](Self::rotate_by) does.
    #[track_caller]
    pub fn rotate_real_by<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        rotations: &RotationBatch,
    ) -> ComplexTensor<D> {
        self.turn_by(coefficients, rotations, true)
    }

    /// L: degrees run over 0 ≤ ℓ < L.
    pub fn band_limit(&self) -> usize {
        self.band_limit
    }

    /// The value comes from the rotations' Euler angles. The gradient does not pass through those, but
    /// through a further rotation of size zero.
    #[track_caller]
    fn turn_by<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        rotations: &RotationBatch,
        real: bool,
    ) -> ComplexTensor<D> {
        let l = self.band_limit;
        let found = coefficients.dims();
        check_shape("coefficients", &[l, if real { l } else { 2 * l - 1 }], &found, self);
        let shape = rotations.result_shape(found, 2);
        if shape.contains(&0) {
            let floats =
                std::array::from_fn(|axis| shape[axis] * if axis == D - 1 { 2 } else { 1 });
            let empty = ops::reshape_empty(coefficients.into_interleaved(), floats);
            return ComplexTensor::from_interleaved(empty);
        }
        let count = rotations.count();
        coefficients.in_full_precision(|coefficients| {
            let turned = match count {
                1 => self.turn(coefficients, rotations.angles().squeeze_dim::<1>(0), real),
                _ => self.turn(coefficients, rotations.angles(), real),
            };
            let Some(tangents) = rotations.tangents() else { return turned };
            let by_rotation =
                |x: ComplexTensor<D>| x.into_interleaved().reshape([count as i64, 1, 1, -1]);
            let slopes = generators(turned.clone(), real).map(by_rotation);
            let floats = turned.into_interleaved();
            let float_shape = floats.dims();
            let values = floats.reshape([count as i64, 1, 1, -1]);
            let turned = with_tangents(values, slopes, tangents, [count, 1, 1, 1]);
            ComplexTensor::from_interleaved(turned.reshape(float_shape))
        })
    }

    #[track_caller]
    fn turn<const D: usize, const A: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        angles: Tensor<A>,
        real: bool,
    ) -> ComplexTensor<D> {
        let l = self.band_limit;
        let input_shape = coefficients.dims();
        let found = angles.dims();
        check_shape("coefficients", &[l, if real { l } else { 2 * l - 1 }], &input_shape, self);
        check_shape("angles", &[3], &found, self);
        let lines_up = A < D
            && (0..A - 1)
                .all(|i| found[i] == input_shape[i] || found[i] == 1 || input_shape[i] == 1);
        assert!(
            lines_up,
            "angles of shape {found:?} do not line up with the first axes of {input_shape:?}"
        );
        let mut shape = input_shape;
        let mut angle_shape = found;
        for axis in 0..A - 1 {
            shape[axis] = if input_shape[axis] == 1 { found[axis] } else { input_shape[axis] };
            angle_shape[axis] = shape[axis];
        }
        shape[D - 1] *= 2;
        let floats = coefficients.into_interleaved();
        if shape.contains(&0) {
            return ComplexTensor::from_interleaved(ops::reshape_empty(floats, shape));
        }
        let [groups, items] =
            [&shape[..A - 1], &shape[A - 1..D - 2]].map(|axes| axes.iter().product());
        ComplexTensor::from_interleaved(ops::in_full_precision(floats, |floats| {
            let dtype = ops::wider(floats.dtype(), angles.dtype());
            let angles = expand(ops::cast(angles, dtype), angle_shape).reshape([groups, 3]);
            let floats = ops::reshape(expand(floats, shape), [groups, items, l, shape[D - 1]]);
            let turned = match Cpu::of(&floats.device()) {
                Some(cpu) => ops::rotate_on_cpu(cpu, &self.delta, real, floats, angles),
                None => self.in_steps(floats, angles, real),
            };
            ops::reshape(turned, shape)
        }))
    }

    /// Turns `[groups, items, L, floats]` by `[groups, 3]` angles, one of the five steps at a time.
    fn in_steps(&self, floats: Tensor<4>, angles: Tensor<2>, real: bool) -> Tensor<4> {
        let l = self.band_limit;
        let turn = |x: Tensor<4>, which| self.turns.apply(x, &angles, which);
        let half_turn = |x: Tensor<4>| {
            let shape = x.dims();
            self.delta.apply(x, Direction::Up, shape)
        };
        let start = ComplexTensor::from_interleaved(floats);
        let start = if real { layout::real_to_complex(start) } else { start };
        let start = start.map_items(|items| self.mask.apply(items, None)).into_interleaved();
        let end = turn(half_turn(turn(half_turn(turn(start, 2)), 1)), 0);
        if real { end.narrow(3, 2 * (l - 1), 2 * l) } else { end }
    }
}

/// Burn's own would add a node to the graph even where it changes nothing.
fn expand<const D: usize>(x: Tensor<D>, shape: [usize; D]) -> Tensor<D> {
    if x.dims() == shape { x } else { x.expand(shape) }
}

impl fmt::Debug for Rotation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rotation").field("band_limit", &self.band_limit).finish_non_exhaustive()
    }
}

parameterless!(Rotation);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::util::testing::{assert_same, noise};

    #[test]
    fn the_kernel_equals_the_composed_rotation() {
        let device = Device::flex();
        // The last size is large enough for recursions that start below the range of f64's sums.
        for ([groups, items, l], real) in
            [([2, 9, 2], true), ([3, 1, 14], false), ([1, 3, 53], true), ([1, 1, 290], true)]
        {
            let rotation = Rotation::new(l, &device).unwrap();
            let cpu = Cpu::of(&device).unwrap();
            let floats = if real { 2 * l } else { 4 * l - 2 };
            assert_same(
                [noise([groups, items, l, floats]), noise([1, 1, groups, 3]) * 8.0],
                |[x, angles]| {
                    ops::rotate_on_cpu(cpu, &rotation.delta, real, x, angles.flatten(0, 2))
                },
                |[x, angles]| rotation.in_steps(x, angles.flatten(0, 2), real),
                l,
            );
        }
    }
}
