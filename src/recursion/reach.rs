//! How near the poles high orders reach, from a bound that needs no recursion.
//!
//! dˡₘₙ(θ) is e^(un − tm) times an entry of e^(tJ) R(θ) e^(−uJ), whose norm is the 2ℓ-th power of its
//! norm at ℓ = ½. Choosing tanh u = tanh t · cos θ gives, for every t > 0,
//!
//! ln |dˡₘₙ(θ)| ≤ ℓ asinh(sinh t · sin θ) − t (|m| − |n|).

use std::f64::consts::TAU;

use super::seeds::NEGLIGIBLE;

/// Within this angle of either pole, every harmonic with ℓ < `band_limit`, |m| ≥ `order` and
/// |n| ≤ `spin` is negligible. It is below π/2.
pub(crate) fn polar_gap(band_limit: usize, order: usize, spin: usize) -> f64 {
    gap_below(NEGLIGIBLE, band_limit, order, spin)
}

/// Within this angle, the product of two such harmonics is negligible if their |m| average `order` or
/// more. The bound is linear in |m|, so only the average matters.
pub(crate) fn polar_gap_of_products(band_limit: usize, order: usize, spin: usize) -> f64 {
    gap_below(NEGLIGIBLE.sqrt(), band_limit, order, spin)
}

fn gap_below(threshold: f64, band_limit: usize, order: usize, spin: usize) -> f64 {
    let degree = band_limit as f64;
    let excess = order.saturating_sub(spin) as f64;
    let decay = ((degree / TAU).sqrt() / threshold).ln();
    let sine = |t: f64| ((t * excess - decay) / degree).sinh() / t.sinh();
    // The best t lies between 0.1 and 16 wherever the gap is wide enough to hold a ring.
    (-14..=16).map(|step| sine((f64::from(step) / 4.0).exp2())).fold(0.0, f64::max).asin()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::recursion::order::column;

    /// The largest harmonic of degree `l` with |m| ≥ `order`, by the paper's recursion.
    fn largest(l: usize, order: usize, spin: usize, theta: f64) -> f64 {
        let values = [theta, PI - theta].map(|theta| column(l as i64, spin as i64, theta));
        let high = values.iter().flat_map(|d| d[..=l - order].iter().chain(&d[l + order..]));
        high.fold(0.0, |most, d| d.abs().max(most)) * ((2 * l + 1) as f64 / (4.0 * PI)).sqrt()
    }

    #[test]
    fn harmonics_are_negligible_in_the_gap() {
        for (l, spin) in [30, 127, 700, 4095].into_iter().flat_map(|l| [0, 3, 20].map(|n| (l, n))) {
            for order in (0..=l).step_by(l / 9) {
                let gap = polar_gap(l + 1, order, spin);
                assert!((0.0..PI / 2.0).contains(&gap));
                let found = if gap > 0.0 { largest(l, order, spin, gap) } else { 0.0 };
                assert!(found < NEGLIGIBLE, "{found} at {l}, {order} and {spin}");
            }
        }
    }

    #[test]
    fn harmonics_matter_just_outside_the_gap() {
        for order in [256, 1024, 1792] {
            assert!(largest(2047, order, 3, polar_gap(2048, order, 3) + 0.01) > NEGLIGIBLE);
        }
    }
}
