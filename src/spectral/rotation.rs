//! Rotation of coefficients by Euler angles.
//!
//! A turn about z multiplies each order by a phase. With S the half turn that exchanges x and z,
//! any rotation is Z(α + π/2) · S · Z(β) · S · Z(γ − π/2). S is a fixed op, and the angles enter only
//! through the phases, which autodiff differentiates. So no angle is a special case.

use std::{fmt, sync::Arc};

use burn::tensor::{DType, Device, Tensor};
use num_complex::Complex64;

use crate::{
    ComplexTensor, Error,
    error::check_range,
    layout,
    ops::{self, Direction, LocalOp, Needs, OnLocal, Place, WignerDelta},
    transform::check_shape,
    util::{Constant, elementary::cos_sin, limits, parameterless},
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
    flip: Arc<LocalOp<WignerDelta>>,
    ignored: Constant,
    /// −m for each column.
    orders: Constant,
    /// The phases of the turns by π/2, 0 and −π/2, which are exact.
    quarter_turns: Constant,
}

impl Rotation {
    /// A plan for the degrees below `band_limit`.
    ///
    /// # Errors
    /// If the band-limit is not from 1 to 32,768, or the device cannot take it.
    pub fn new(band_limit: usize, device: &Device) -> Result<Self, Error> {
        check_range("the band-limit", band_limit, 1, limits::BAND_LIMIT)?;
        let (columns, highest) = (2 * band_limit - 1, band_limit as i32 - 1);
        let flip = LocalOp::new(WignerDelta::new(band_limit));
        Place::of(device)?
            .capacity()
            .items(flip.needs().and(Needs::items(2 * band_limit * columns)), DType::F32)?;
        let quarter_turns = move || {
            let row = |quarters: i32| {
                (-highest..=highest).map(move |m| Complex64::I.powi((-m * quarters).rem_euclid(4)))
            };
            [1, 0, -1].into_iter().flat_map(row).flat_map(|phase| [phase.re, phase.im]).collect()
        };
        Ok(Self {
            band_limit,
            flip,
            ignored: Constant::ignored(
                vec![0],
                band_limit,
                (-highest..=highest).map(i64::from),
                false,
            ),
            orders: Constant::new([1, 1, columns], move || {
                (-highest..=highest).map(|m| f64::from(-m)).collect()
            }),
            quarter_turns: Constant::new([1, 3, 2 * columns], quarter_turns),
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
        let (l, own, found) = (self.band_limit, coefficients.dims(), angles.dims());
        check_shape("coefficients", &[l, 2 * l - 1], &own, self);
        check_shape("angles", &[3], &found, self);
        let lines_up =
            A < D && (0..A - 1).all(|i| found[i] == own[i] || found[i] == 1 || own[i] == 1);
        assert!(
            lines_up,
            "angles of shape {found:?} do not line up with the first axes of {own:?}"
        );
        let (mut shape, mut phase_shape) = (own, [1; D]);
        for axis in 0..A - 1 {
            phase_shape[axis] = found[axis];
            shape[axis] = if own[axis] == 1 { found[axis] } else { own[axis] };
        }
        phase_shape[D - 1] = 2 * l - 1;
        shape[D - 1] *= 2;
        if shape.contains(&0) {
            return ComplexTensor::from_interleaved(ops::reshape_empty(
                coefficients.into_interleaved(),
                shape,
            ));
        }

        ComplexTensor::from_interleaved(ops::in_full_precision(
            coefficients.into_interleaved(),
            |floats| {
                let angles = angles.cast(floats.dtype()).reshape([-1, 1, 3, 1]);
                let [cos, sin] = cos_sin(self.orders.beside(&floats) * angles);
                let phases = ComplexTensor::new(cos, sin)
                    * ComplexTensor::from_interleaved(self.quarter_turns.beside(&floats));
                let turn = |x: ComplexTensor<D>, angle| {
                    x * phases.clone().narrow(2, angle, 1).reshape(phase_shape)
                };
                let flip = |x: ComplexTensor<D>| {
                    ComplexTensor::from_interleaved(ops::apply_anywhere(
                        &self.flip,
                        x.into_interleaved(),
                        Direction::Up,
                        shape,
                    ))
                };
                let start = ComplexTensor::from_interleaved(floats)
                    .map_items(|items| self.ignored.clear(items));
                turn(flip(turn(flip(turn(start, 2)), 1)), 0).into_interleaved()
            },
        ))
    }

    /// As [`rotate`](Self::rotate), for a real field's `[.., L, L]` coefficients.
    #[track_caller]
    pub fn rotate_real<const D: usize, const A: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        angles: Tensor<A>,
    ) -> ComplexTensor<D> {
        check_shape("coefficients", &[self.band_limit; 2], &coefficients.dims(), self);
        layout::complex_to_real(self.rotate(layout::real_to_complex(coefficients), angles))
    }

    /// L: degrees run over 0 ≤ ℓ < L.
    pub fn band_limit(&self) -> usize {
        self.band_limit
    }
}

impl fmt::Debug for Rotation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rotation").field("band_limit", &self.band_limit).finish_non_exhaustive()
    }
}

parameterless!(Rotation);
