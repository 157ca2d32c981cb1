//! The recursion over degree for a pack of vectors, with one vector in each SIMD lane.

use pulp::Simd;

use crate::ops::{
    real_harmonics::definition::{Harmonics, range_scale},
    runtime::cpu::{
        Float,
        packs::{Pack, PackBuffer, PackMath, WHOLE_PACKS},
    },
};

/// Up to this band-limit no value needs scaling, even in f32: p stays below 2⁴⁵.
const MOST_UNSCALED: usize = 64;
/// The packs that each order keeps.
const PACKS_OF_AN_ORDER: usize = 5;

/// The directions and the lengths of some vectors, in f64. The zero vector points to the north pole.
pub(super) struct Directions {
    pub units: [[f64; WHOLE_PACKS]; 3],
    pub lengths: [f64; WHOLE_PACKS],
}

impl Directions {
    #[inline(always)]
    pub fn new<T: Float>(vectors: &[T], axes: [usize; 3]) -> Self {
        let mut units = [[0.0; WHOLE_PACKS]; 3];
        for (lane, vector) in vectors.chunks_exact(3).enumerate() {
            for (components, axis) in units.iter_mut().zip(axes) {
                components[lane] = vector[axis].widened();
            }
        }
        let mut lengths = [0.0; WHOLE_PACKS];
        let [xs, ys, zs] = &mut units;
        for lane in 0..WHOLE_PACKS {
            // A power of two keeps the squares of a very short or very long vector within range.
            let size = xs[lane].abs() + ys[lane].abs() + zs[lane].abs();
            let scale = if size < 1e-140 { FAR } else { 1.0 };
            let scale = if size > 1e140 { 1.0 / FAR } else { scale };
            let [x, y, z] = [xs[lane] * scale, ys[lane] * scale, zs[lane] * scale];
            let length = (x * x + y * y + z * z).sqrt();
            let inverse = if size == 0.0 { 0.0 } else { length.recip() };
            xs[lane] = x * inverse;
            ys[lane] = y * inverse;
            zs[lane] = if size == 0.0 { 1.0 } else { z * inverse };
            lengths[lane] = length / scale;
        }
        Self { units, lengths }
    }
}

/// 2⁶⁰⁰, which brings any extreme of f64 to a size that can be squared.
const FAR: f64 = f64::from_bits((1023 + 600) << 52);

/// The state of every order at one degree.
pub(super) struct Recursion<'a, S: Simd, T: Float> {
    math: PackMath<S, T>,
    harmonics: &'a Harmonics,
    /// For each order: p, its difference Δ, the two parts of the power of x + iy, and how many times that
    /// power has been scaled up without p giving it back.
    orders: &'a mut [[Pack<S, T>; PACKS_OF_AN_ORDER]],
    /// A southern vector is taken through the origin, to these x and y.
    across: [Pack<S, T>; 2],
    /// u = 1 − |z|.
    drop: Pack<S, T>,
    /// The length of a solid harmonic's vector, and otherwise 1. It is negative in the south.
    radius: Pack<S, T>,
    /// The radius to the power of the degree.
    radial: Pack<S, T>,
    degree: usize,
}

impl<'a, S: Simd, T: Float> Recursion<'a, S, T> {
    /// Starts at degree 0.
    #[inline(always)]
    pub fn new(
        math: PackMath<S, T>,
        harmonics: &'a Harmonics,
        directions: &Directions,
        buffer: &'a mut PackBuffer,
    ) -> Self {
        let [zero, one] = [math.splat(0.0), math.splat(1.0)];
        let [mut east, mut north, mut drop, mut radius] = [zero; 4];
        let [xs, ys, zs] = &directions.units;
        for lane in 0..PackMath::<S, T>::ITEMS {
            let [x, y, z] = [xs[lane], ys[lane], zs[lane]];
            let sign = 1.0_f64.copysign(z);
            let length = directions.lengths[lane];
            let length = if harmonics.is_solid || length == 0.0 { length } else { 1.0 };
            math.lanes_mut(&mut east)[lane] = T::round_from(sign * x);
            math.lanes_mut(&mut north)[lane] = T::round_from(sign * y);
            math.lanes_mut(&mut drop)[lane] = T::round_from((x * x + y * y) / (1.0 + z.abs()));
            math.lanes_mut(&mut radius)[lane] = T::round_from(sign * length);
        }
        let packs = buffer.packs::<S, T>(PACKS_OF_AN_ORDER * harmonics.band_limit());
        let orders = packs.as_chunks_mut().0;
        orders[0] = [one, zero, one, zero, zero];
        Self {
            math,
            harmonics,
            orders,
            across: [east, north],
            drop,
            radius,
            radial: one,
            degree: 0,
        }
    }

    /// Steps to the next degree, which must be below the band-limit.
    #[inline(always)]
    pub fn advance(&mut self) {
        let Self { math, harmonics, degree: l, drop, across: [x, y], .. } = *self;
        for (m, [p, difference, ..]) in self.orders[..=l].iter_mut().enumerate() {
            let q = harmonics.over_root(1, l + 1 + m, l + 1 - m);
            let fall = math.times(math.splat(-q * (2 * l + 1) as f64), math.times(drop, *p));
            *difference = math.times_plus(math.splat(q * (l - m) as f64), *difference, fall);
            *p = math.times_plus(math.splat(q * (l + 1 + m) as f64), *p, *difference);
        }

        // The new order starts from the next power of x + iy.
        let [_, _, cosine, sine, scales] = self.orders[l];
        let factor = math.splat(harmonics.sectoral_factor(l + 1));
        self.orders[l + 1] = [
            math.splat(1.0),
            math.splat(0.0),
            math.times(factor, math.minus(math.times(cosine, x), math.times(sine, y))),
            math.times(factor, math.times_plus(cosine, y, math.times(sine, x))),
            scales,
        ];
        self.radial = math.times(self.radial, self.radius);
        self.degree += 1;
        if harmonics.band_limit() > MOST_UNSCALED {
            self.keep_in_range();
        }
    }

    /// The harmonics of the orders m and −m at this degree, in Schmidt's scale times `gain`.
    #[inline(always)]
    pub fn values(&self, order: usize, gain: Pack<S, T>) -> [Pack<S, T>; 2] {
        let math = self.math;
        let [mut p, _, cosine, sine, ref scales] = self.orders[order];
        if self.harmonics.band_limit() > MOST_UNSCALED {
            // A value that is still scaled twice is too small to matter.
            let small = T::round_from(range_scale(size_of::<T>()).recip());
            for (p, &scales) in math.lanes_mut(&mut p).iter_mut().zip(math.lanes(scales)) {
                let factor = if scales == T::one() { small } else { T::zero() };
                *p = *p * if scales == T::zero() { T::one() } else { factor };
            }
        }
        [math.times(math.times(p, cosine), gain), math.times(math.times(p, sine), gain)]
    }

    /// The factor that all orders of this degree have, times `gain`.
    #[inline(always)]
    pub fn radial(&self, gain: f64) -> Pack<S, T> {
        self.math.times(self.radial, self.math.splat(gain))
    }

    #[inline(always)]
    fn keep_in_range(&mut self) {
        let math = self.math;
        let large = T::round_from(range_scale(size_of::<T>()));
        let small = T::one() / large;
        let (older, newest) = self.orders.split_at_mut(self.degree);
        for [p, difference, _, _, scales] in older {
            let values = math.lanes_mut(p).iter_mut().zip(math.lanes_mut(difference));
            for ((p, difference), scales) in values.zip(math.lanes_mut(scales)) {
                let gives_back = (*scales > T::zero()) & (p.abs() > large);
                let factor = if gives_back { small } else { T::one() };
                *p = *p * factor;
                *difference = *difference * factor;
                *scales = *scales - if gives_back { T::one() } else { T::zero() };
            }
        }
        let [_, _, cosine, sine, scales] = &mut newest[0];
        let powers = math.lanes_mut(cosine).iter_mut().zip(math.lanes_mut(sine));
        for ((cosine, sine), scales) in powers.zip(math.lanes_mut(scales)) {
            if cosine.abs() + sine.abs() < small {
                *cosine = *cosine * large;
                *sine = *sine * large;
                *scales = *scales + T::one();
            }
        }
    }
}
