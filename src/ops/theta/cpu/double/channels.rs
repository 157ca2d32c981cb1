//! Converts between a strip's series or rings and the four channels that the recursion multiplies.
//!
//! A step has two complex numbers, whose parts are the four channels. In the two-degree form they
//! are the parts E and O that are even and odd about the equator, and a pair's rings get E ± O cos
//! θ. In the other forms they are the northern ring's strip, and then the southern ring's.

use pulp::Simd;

use super::contract::Channels;
use crate::{
    ops::{
        runtime::cpu::{
            Float,
            vectors::{Pattern, deinterleave, interleave, load, shuffle, store},
        },
        theta::cpu::strip::Row,
    },
    recursion::{Form, Lanes, ORDERS, Recurrence, Sweep},
};

/// One complex number for each order of a block: all real parts, and then all imaginary parts.
pub(super) type ComplexLanes = [Lanes; 2];

impl Row for ComplexLanes {
    const ZERO: Self = [Lanes::ZERO; 2];

    #[inline(always)]
    fn load<S: Simd, T: Float, const REVERSED: bool>(simd: S, values: &[[T; 2]; ORDERS]) -> Self {
        let mut floats = [0.0; 2 * ORDERS];
        for (float, &value) in floats.iter_mut().zip(values.as_flattened()) {
            *float = value.into();
        }
        let mut lanes = Self::ZERO;
        let width = S::F64_LANES;
        for part in 0..ORDERS / width {
            let first = 2 * if REVERSED { ORDERS - (part + 1) * width } else { part * width };
            let both = [load::<S, f64>(&floats, first), load::<S, f64>(&floats, first + width)];
            let [re, im] = deinterleave::<S, f64>(simd, both);
            lanes[0].store::<S>(part, orient::<S, REVERSED>(simd, re));
            lanes[1].store::<S>(part, orient::<S, REVERSED>(simd, im));
        }
        lanes
    }

    #[inline(always)]
    fn store<S: Simd, T: Float, const REVERSED: bool>(
        self,
        simd: S,
        values: &mut [[T; 2]; ORDERS],
    ) {
        let mut floats = [0.0; 2 * ORDERS];
        let width = S::F64_LANES;
        for part in 0..ORDERS / width {
            let first = 2 * if REVERSED { ORDERS - (part + 1) * width } else { part * width };
            let [low, high] = interleave::<S, f64>(
                simd,
                [
                    orient::<S, REVERSED>(simd, self[0].load::<S>(part)),
                    orient::<S, REVERSED>(simd, self[1].load::<S>(part)),
                ],
            );
            store::<S, f64>(&mut floats, first, low);
            store::<S, f64>(&mut floats, first + width, high);
        }
        for (value, float) in values.as_flattened_mut().iter_mut().zip(floats) {
            *value = T::round_from(float);
        }
    }

    #[inline(always)]
    fn times(self, factors: Lanes) -> Self {
        [self[0] * factors, self[1] * factors]
    }

    #[inline(always)]
    fn clear(&mut self, lane: usize, part: usize) {
        self[part].0[lane] = 0.0;
    }
}

#[inline(always)]
fn orient<S: Simd, const REVERSED: bool>(simd: S, values: S::f64s) -> S::f64s {
    if REVERSED { shuffle::<S, f64>(simd, [values; 2], Pattern::Reverse) } else { values }
}

/// Adds 0 · `values` to `total`. Sums start from this, so that skipping a term never drops a NaN.
#[inline(always)]
pub(super) fn add_nans<S: Simd>(simd: S, total: &mut Channels, values: &[Channels]) {
    let zero = simd.splat_f64s(0.0);
    for part in 0..ORDERS / S::F64_LANES {
        let mut sums = [zero; 4];
        for value in values {
            for (sum, value) in sums.iter_mut().zip(value) {
                *sum = simd.mul_add_e_f64s(value.load::<S>(part), zero, *sum);
            }
        }
        for (total, sum) in total.iter_mut().zip(sums) {
            total.store::<S>(part, simd.add_f64s(total.load::<S>(part), sum));
        }
    }
}

/// Writes the terms of each step, from the northern and the southern series. Both series start at
/// the sweep's first degree.
#[inline(always)]
pub(super) fn pack(
    sweep: &Sweep,
    recurrence: &Recurrence,
    [north, south]: [&[ComplexLanes]; 2],
    terms: &mut [Channels],
) {
    let steps = terms.iter_mut().zip(&recurrence.scales).enumerate();
    if sweep.form == Form::TwoDegree {
        for ((k, (term, &scale)), &[first, second]) in steps.zip(&recurrence.couplings) {
            let rows = &north[2 * k..2 * k + 4];
            for part in 0..2 {
                let mut aligned = [Lanes::ZERO; 3];
                for (row, value) in aligned.iter_mut().enumerate() {
                    *value = rows[row + 1][part].if_positive(Lanes::ODD, rows[row][part]);
                }
                (term[part], term[2 + part]) =
                    (aligned[0] * first + aligned[2] * second, aligned[1] * scale);
            }
        }
        return;
    }
    let mut sign = sweep.southern_sign();
    for (k, (term, &scale)) in steps {
        let [a, b] = north[k].times(scale);
        let [c, d] = south[k].times(scale * sign);
        (*term, sign) = ([a, b, c, d], sign * -1.0);
    }
}

/// The transpose of [`pack`] for `terms` + `nans`, added to the series that start at `north` and
/// `south`.
#[inline(always)]
pub(super) fn unpack(
    sweep: &Sweep,
    recurrence: &Recurrence,
    terms: &[Channels],
    nans: Channels,
    series: &mut [ComplexLanes],
    [north, south]: [usize; 2],
) {
    let steps = terms.iter().zip(&recurrence.scales).enumerate();
    if sweep.form == Form::TwoDegree {
        // What the step before leaves for this one: its degrees ℓ + 1 and ℓ + 2.
        let mut carried = [[Lanes::ZERO; 2]; 2];
        for ((k, (term, &scale)), &[first, second]) in steps.zip(&recurrence.couplings) {
            let rows = &mut series[north + 2 * k..][..2];
            for (part, carried) in carried.iter_mut().enumerate() {
                let even = term[part] + nans[part];
                let odd = term[2 + part] + nans[2 + part];
                let aligned = [even * first + carried[1], odd * scale];
                rows[0][part] += carried[0].if_positive(Lanes::ODD, aligned[0]);
                rows[1][part] += aligned[0].if_positive(Lanes::ODD, aligned[1]);
                *carried = [aligned[1], even * second];
            }
        }
        return;
    }
    let mut sign = sweep.southern_sign();
    for (k, (term, &scale)) in steps {
        for part in 0..2 {
            series[north + k][part] += (term[part] + nans[part]) * scale;
            series[south + k][part] += (term[2 + part] + nans[2 + part]) * scale * sign;
        }
        sign = sign * -1.0;
    }
}

/// Up: turns a pair's sums into its northern and its southern ring. Down: the transpose.
#[inline(always)]
pub(super) fn butterfly<S: Simd, const UP: bool>(
    simd: S,
    [gain, x]: [f64; 2],
    mut channels: Channels,
) -> Channels {
    let gain = simd.splat_f64s(gain);
    let x = simd.splat_f64s(x);
    for (re, part) in (0..2 * ORDERS / S::F64_LANES).map(|index| (index % 2, index / 2)) {
        let mut a = channels[re].load::<S>(part);
        let mut b = channels[2 + re].load::<S>(part);
        if UP {
            (a, b) = (simd.mul_f64s(a, gain), simd.mul_f64s(b, x));
        }
        (a, b) = (simd.add_f64s(a, b), simd.sub_f64s(a, b));
        if !UP {
            (a, b) = (simd.mul_f64s(a, gain), simd.mul_f64s(b, x));
        }
        channels[re].store::<S>(part, a);
        channels[2 + re].store::<S>(part, b);
    }
    channels
}
