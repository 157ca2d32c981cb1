//! Turns a series at n > 0 into one at n = 0, whose recursion costs under half as much.
//!
//! With N² = (ℓ−s)(ℓ+s+1), and Dₗ and Eₗ taken at n = s, the function at n = s + 1 times sin θ is
//! ((ℓ−s) Eₗ₊₁ Dₗ₊₁ − (ℓ+s+1) Eₗ Dₗ₋₁) / N + m N Dₗ / ℓ(ℓ+1). So sinⁿ θ times a series of band-limit L
//! is a series at n = 0 of band-limit L + n.

use super::lanes::Lanes;

/// The tridiagonal maps from n down to 0, less the factor that depends on the order.
#[derive(Debug)]
pub(crate) struct Lowering {
    /// For each s below n and each ℓ: the factors from ℓ to ℓ − 1 and from ℓ − 1 to ℓ, both over
    /// √(ℓ² − m²), then the factor from ℓ to itself, over m.
    levels: Vec<Vec<[f64; 3]>>,
}

impl Lowering {
    /// Builds the tables for series of up to `degrees` terms, padding included.
    pub fn new(n: usize, degrees: usize) -> Self {
        let factors = |s: f64, l: f64| {
            if l <= s {
                return [0.0; 3];
            }
            let coupling = ((l * l - s * s) / (4.0 * l * l - 1.0)).sqrt() / l;
            [
                -coupling * ((l + s + 1.0) / (l - s)).sqrt(),
                coupling * ((l - 1.0 - s) / (l + s)).sqrt(),
                ((l - s) * (l + s + 1.0)).sqrt() / (l * (l + 1.0)),
            ]
        };
        let level = |s: usize| (0..=degrees).map(|l| factors(s as f64, l as f64)).collect();
        Self { levels: (0..n).map(level).collect() }
    }

    /// √(ℓ² − m²) for `count` degrees from the first order of a block, and one more.
    #[inline(always)]
    pub fn roots(first_order: usize, count: usize, roots: &mut Vec<Lanes>) {
        let m = Lanes::from_fn(|lane| (first_order + lane) as f64);
        roots.clear();
        for degree in first_order..=first_order + count {
            roots.push((Lanes::splat((degree * degree) as f64) - m * m).at_least(0.0).sqrt());
        }
    }

    /// Lowers `series`, whose degrees start at `first_order`, or applies the transpose of that.
    ///
    /// Its orders are negative if `negative`. The lowered series has the positive ones.
    #[inline(always)]
    pub fn apply(
        &self,
        first_order: usize,
        negative: bool,
        roots: &[Lanes],
        transposed: bool,
        series: &mut [[Lanes; 2]],
    ) {
        let sign = if negative { -1.0 } else { 1.0 };
        let m = Lanes::from_fn(|lane| sign * (first_order + lane) as f64);
        // At n = 0, order −m is (−1)ᵐ times order m.
        let mirror = Lanes::splat(sign).if_positive(Lanes::ODD, Lanes::splat(1.0));
        for index in 0..self.levels.len() {
            let s = if transposed { index } else { self.levels.len() - 1 - index };
            let factors = &self.levels[s][first_order..];
            let scale = if index == 0 { mirror } else { Lanes::splat(1.0) };
            let (from_below, from_above) = if transposed { (0, 1) } else { (1, 0) };
            let mut below = [Lanes::ZERO; 2];
            for row in 0..series.len() {
                let weights = [
                    roots[row] * factors[row][from_below],
                    m * factors[row][2],
                    roots[row + 1] * factors[row + 1][from_above],
                ];
                let here = series[row];
                let above = *series.get(row + 1).unwrap_or(&[Lanes::ZERO; 2]);
                for part in 0..2 {
                    let sum = below[part] * weights[0] + here[part] * weights[1];
                    series[row][part] = (sum + above[part] * weights[2]) * scale;
                }
                below = here;
            }
        }
    }
}
