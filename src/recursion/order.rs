//! Price and McEwen's recursion over order: dₘ₋₁ = λₘ aₘ₋₁ dₘ − (aₘ₋₁ / aₘ) dₘ₊₁, with
//! λₘ = (n − m cos β) / sin β and aₘ = 2 / √((ℓ−m)(ℓ+m+1)).
//!
//! It is stable only while it moves towards the band where d oscillates, which is centred on
//! m = n cos β. So it runs down from m = ℓ and up from m = −ℓ, and the halves meet there.

use super::start::power_of_two;

/// Below this sin β, d is its value at the pole to every bit, and λ could overflow.
const POLAR: f64 = 1e-150;

/// aₘ₋₁ and aₘ₋₁ / aₘ, for −ℓ < m ≤ ℓ.
pub(crate) fn coefficients(l: i64, m: i64) -> [f64; 2] {
    let below = ((l - m + 1) * (l + m)) as f64;
    [(4.0 / below).sqrt(), (((l - m) * (l + m + 1)) as f64 / below).sqrt()]
}

/// An angle, by what the recursion needs of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Angle {
    pub sine: f64,
    /// The angle's versine from the nearer pole, 1 − |cos β|.
    pub versine: f64,
    /// The sign of cos β.
    pub side: i64,
}

impl Angle {
    pub fn new(beta: f64) -> Self {
        let (sine, cosine) = beta.sin_cos();
        Self {
            sine,
            versine: sine * sine / (1.0 + cosine.abs()),
            side: if cosine < 0.0 { -1 } else { 1 },
        }
    }

    /// λₘ, in a form that does not cancel at the poles.
    pub fn lambda(&self, m: i64, n: i64) -> f64 {
        ((n - self.side * m) as f64 + (self.side * m) as f64 * self.versine) / self.sine
    }

    /// The order at which the halves meet.
    pub fn centre(&self, n: i64) -> i64 {
        self.side * (n as f64 * (1.0 - self.versine)).round() as i64
    }
}

/// dˡₘₙ for m from ℓ down to `last`, up to a positive factor.
fn descend(l: i64, n: i64, last: i64, angle: Angle) -> Vec<f64> {
    let negative = angle.sine > 0.0 && (l - n) % 2 != 0;
    let mut value = if negative { -1.0_f64 } else { 1.0 };
    let mut above = 0.0;
    let mut exponent = 0;
    let mut scaled = vec![(value, 0)];
    for m in (last + 1..=l).rev() {
        let [a, ratio] = coefficients(l, m);
        let next = angle.lambda(m, n) * a * value - ratio * above;
        // A single value can be exactly zero, so the larger of two sets the scale.
        let shift = (next.abs().max(value.abs()).to_bits() >> 52) as i32 - 1023;
        (value, above) = (next * power_of_two(-shift), value * power_of_two(-shift));
        exponent += shift;
        scaled.push((value, exponent));
    }
    let unscale = |(value, value_exponent): (f64, i32)| {
        let bits = (value_exponent - exponent).max(-2000);
        value * power_of_two(bits / 2) * power_of_two(bits - bits / 2)
    };
    scaled.into_iter().map(unscale).collect()
}

/// Finds dˡₘₙ(β) for m from −ℓ to ℓ.
///
/// The halves are matched where they overlap, and the whole is scaled so that Σ d² = 1. A closed
/// form for the first value would do too, but its rounding would grow with ℓ.
pub(crate) fn column(l: i64, n: i64, beta: f64) -> Vec<f64> {
    let angle = Angle::new(beta);
    let centre = angle.centre(n);
    let parity = |k: i64| if k % 2 == 0 { 1.0 } else { -1.0 };
    if !beta.is_finite() {
        return vec![f64::NAN; 2 * l as usize + 1];
    }
    if angle.sine.abs() < POLAR {
        let value = if angle.side > 0 { 1.0 } else { parity(l - n) };
        return (-l..=l).map(|m| if m == centre { value } else { 0.0 }).collect();
    }

    let first = (centre - 1).max(-l);
    let mut upper = descend(l, n, first, angle);
    upper.reverse();
    // d₋ₘ,ₙ = (−1)ᵐ⁺ⁿ dₘ,₋ₙ.
    let mut values: Vec<f64> =
        (descend(l, -n, -centre, angle).iter().zip(-l..)).map(|(d, m)| d * parity(m + n)).collect();
    let overlap = values.split_off((first + l) as usize);
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let ratio = dot(&overlap, &upper) / dot(&overlap, &overlap);
    // Each half gives the orders on its own side of the centre.
    values.extend(&overlap[..(centre - first) as usize]);
    values.iter_mut().for_each(|value| *value *= ratio);
    values.extend(&upper[(centre - first) as usize..]);
    let norm = dot(&values, &values).sqrt();
    values.iter().map(|value| value / norm).collect()
}
