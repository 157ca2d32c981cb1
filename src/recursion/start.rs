//! The first value of each recursion, from the closed form at ℓ₀ = max(|m|, |n|):
//! d = ± √C(2ℓ₀, |m−n|) · sin(θ/2)^|m−n| · cos(θ/2)^|m+n|.
//!
//! The factors leave the range of f64 long before L = 2000, so they carry their own exponents.
//! They come from tables built in double-double, which keeps the error at a few ulps for any ℓ₀.

use std::{f64::consts::PI, ops::Range, sync::Arc};

use rayon::prelude::*;
use twofloat::TwoFloat;

use crate::grid::Pair;

/// Powers are tabled as base^(RADIX·i) · base^j. About √(2L) makes the two tables smallest.
const RADIX: usize = 64;

/// A number with a wider range than f64: `mantissa` · 2^`exponent`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wide<T = f64> {
    pub mantissa: T,
    pub exponent: i32,
}

/// 2^`exponent`, for an exponent within the normal range of f64.
pub(crate) fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

impl Wide<TwoFloat> {
    fn new(value: TwoFloat, exponent: i32) -> Self {
        if !value.hi().is_normal() {
            return Self { mantissa: 0.0.into(), exponent: 0 };
        }
        let shift = (value.hi().to_bits() >> 52) as i32 - 1023;
        Self { mantissa: value * power_of_two(-shift), exponent: exponent + shift }
    }

    fn one() -> Self {
        Self::new(1.0.into(), 0)
    }

    fn times(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }

    fn rounded(self) -> Wide {
        Wide { mantissa: self.mantissa.hi(), exponent: self.exponent }
    }
}

impl Wide {
    /// The value as (v, depth), with v · 2^(−`bits` · depth) equal to it. If the depth is above 0,
    /// v is below 2^−`margin`.
    pub fn in_levels(self, bits: i32, margin: i32) -> (f64, f64) {
        if self.mantissa == 0.0 {
            return (0.0, 0.0);
        }
        // Every mantissa here is below 2¹².
        let depth = (-self.exponent - margin - 12).max(0) / bits;
        (self.mantissa * power_of_two(self.exponent + depth * bits), f64::from(depth))
    }

    /// The product, not normalised: a handful of mantissas below 2 cannot overflow.
    fn times(self, other: Self) -> Self {
        Self { mantissa: self.mantissa * other.mantissa, exponent: self.exponent + other.exponent }
    }
}

/// Every power of one number, up to a bound.
#[derive(Debug)]
struct Powers {
    low: Vec<Wide>,
    high: Vec<Wide>,
}

impl Powers {
    fn new(base: TwoFloat, highest: usize) -> Self {
        let table = |base: Wide<TwoFloat>, count: usize| {
            let mut power = Wide::one();
            let table = (0..count).map(|_| {
                let entry = power.rounded();
                power = power.times(base);
                entry
            });
            (table.collect(), power)
        };
        let (low, stride) = table(Wide::new(base, 0), RADIX.min(highest + 1));
        Self { low, high: table(stride, highest / RADIX + 1).0 }
    }

    fn get(&self, power: usize) -> Wide {
        self.low[power % RADIX].times(self.high[power / RADIX])
    }
}

/// The tables behind the first values, for all orders and spins below a band-limit.
#[derive(Clone, Debug)]
pub(crate) struct StartValues {
    factorials: Arc<[Wide]>,
    /// Powers of sin(θ/2) and of cos(θ/2) for each pair.
    powers: Arc<Vec<[Powers; 2]>>,
    /// The pairs in use.
    pairs: Range<usize>,
}

impl StartValues {
    pub fn new(pairs: &[Pair], band_limit: usize) -> Self {
        let highest = 2 * band_limit;
        let mut factorial = Wide::one();
        let factorials = (0..=highest).map(|k| {
            factorial = factorial.times(Wide::new((k.max(1) as f64).into(), 0));
            factorial.rounded()
        });
        let powers = pairs.par_iter().map(|pair| {
            let sine_squared = pair.versine / 2.0;
            [sine_squared, 1.0 - sine_squared].map(|square| Powers::new(square.sqrt(), highest))
        });
        Self {
            factorials: factorials.collect(),
            powers: Arc::new(powers.collect()),
            pairs: 0..pairs.len(),
        }
    }

    /// The part of the tables for some of the pairs that they were made for.
    pub fn only(&self, pairs: Range<usize>) -> Self {
        Self { pairs, ..self.clone() }
    }

    /// (−1)ⁿ √((2ℓ₀+1)/4π) dₘₙ at ℓ₀, on each pair's northern position in turn.
    pub fn of(&self, m: i64, n: i64) -> impl Iterator<Item = Wide> + '_ {
        let sines = (m - n).unsigned_abs() as usize;
        let cosines = (m + n).unsigned_abs() as usize;
        let [whole, first, second] = [sines + cosines, sines, cosines].map(|k| self.factorials[k]);
        let exponent = whole.exponent - first.exponent - second.exponent;
        let square = whole.mantissa * (sines + cosines + 1) as f64 * power_of_two(exponent & 1)
            / (first.mantissa * second.mantissa * 4.0 * PI);
        let sign = if m.max(n) % 2 == 0 { 1.0 } else { -1.0 };
        let factor = Wide { mantissa: sign * square.sqrt(), exponent: exponent >> 1 };
        self.powers[self.pairs.clone()]
            .iter()
            .map(move |[sine, cosine]| factor.times(sine.get(sines)).times(cosine.get(cosines)))
    }
}
