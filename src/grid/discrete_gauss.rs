//! The Gaussian rule of a set of rings: fewer rings whose weighted sum is the same for every polynomial.
//!
//! The rings and their weights define an inner product, and so a family of orthogonal polynomials in
//! x = cos θ. The R roots of the one of degree R give the rings' own sum for any polynomial of degree below
//! 2R. Stieltjes's procedure finds the polynomials' recursion from their values on the rings, and Newton's
//! method finds the roots. Both run in double-double, and cost O(R · rings).

use rayon::prelude::*;
use twofloat::TwoFloat;

use super::{gauss, latitude::Latitude};

/// Newton's method starts from the Gauss–Legendre nodes, and needs about five steps from there.
const MOST_STEPS: usize = 12;
/// A step below this is far beneath the rounding of f64, even beside a pole.
const CONVERGED: f64 = 1e-23;

/// The polynomials p₀ = 1 and pₖ₊₁ = 2x pₖ − cₖ pₖ₋₁. The factor 2 keeps their size near 1.
struct Polynomials {
    /// The factor cₖ for each degree k below R.
    factors: Vec<TwoFloat>,
    /// The sum of pₖ² over the rings, with their weights.
    norms: Vec<f64>,
}

impl Polynomials {
    /// `northern` holds the cosine of each ring that is not south of the equator, and the weight of that
    /// ring with its mirror image.
    fn new(northern: &[(TwoFloat, f64)], count: usize) -> Self {
        let mut values = vec![[TwoFloat::from(1.0), TwoFloat::from(0.0)]; northern.len()];
        let mut found = Self { factors: Vec::new(), norms: Vec::new() };
        let mut last_norm = TwoFloat::from(1.0);
        for _ in 0..count {
            let squares = values.iter().zip(northern).map(|(&[p, _], &(_, weight))| p * p * weight);
            let norm = squares.fold(TwoFloat::from(0.0), |sum, square| sum + square);
            // The quotient is corrected once, which makes it good to double-double.
            let rough = norm / last_norm.hi();
            let factor = rough + (norm - rough * last_norm) / last_norm.hi();
            for ([now, before], &(x, _)) in values.iter_mut().zip(northern) {
                (*now, *before) = (x * *now * 2.0 - factor * *before, *now);
            }
            found.factors.push(factor);
            found.norms.push(norm.hi());
            last_norm = norm;
        }
        found
    }

    /// The root of the last polynomial that is near `x`, with its weight 1 / Σ (pₖ² / norm).
    fn root_near(&self, mut x: TwoFloat) -> Option<(TwoFloat, f64)> {
        for _ in 0..MOST_STEPS {
            let [mut now, mut before] = [1.0, 0.0].map(TwoFloat::from);
            let [mut slope, mut slope_before] = [0.0; 2];
            let mut sum = TwoFloat::from(0.0);
            for (&factor, norm) in self.factors.iter().zip(&self.norms) {
                sum += now.hi() * now.hi() / norm;
                let next_slope = 2.0 * (now.hi() + x.hi() * slope) - factor.hi() * slope_before;
                (slope, slope_before) = (next_slope, slope);
                (now, before) = (x * now * 2.0 - factor * before, now);
            }
            let step = now.hi() / slope;
            if step.abs() < CONVERGED {
                return Some((x, 1.0 / sum.hi()));
            }
            x -= step;
        }
        None
    }
}

/// The rule of `2 · pairs` rings for `rings`, which are symmetric about the equator and spread over the
/// sphere by area. Each comes with the weight of all its samples.
///
/// It is `None` if the roots are not found, which happens when there are barely more rings than roots.
pub(crate) fn gaussian_rule(
    rings: &[(Latitude, f64)],
    pairs: usize,
) -> Option<Vec<(Latitude, f64)>> {
    let with_mirror = |&(latitude, weight): &(Latitude, f64)| {
        let is_on_equator = latitude.versine.hi() == 1.0;
        (1.0 - latitude.versine, if is_on_equator { weight } else { 2.0 * weight })
    };
    let northern: Vec<_> = rings.iter().filter(|(at, _)| !at.south).map(with_mirror).collect();
    let polynomials = Polynomials::new(&northern, 2 * pairs);
    let guesses = gauss::nodes(2 * pairs);
    let root = |(guess, _): &(Latitude, f64)| polynomials.root_near(1.0 - guess.versine);
    let roots: Vec<_> = guesses[..pairs].par_iter().map(root).collect::<Option<_>>()?;

    // If the roots are distinct and positive, they are all that there are.
    let cosines = roots.iter().map(|(x, _)| x.hi());
    let bounded: Vec<f64> = [1.0].into_iter().chain(cosines).chain([0.0]).collect();
    if !bounded.is_sorted_by(|higher, lower| higher - lower > 1e-14) {
        return None;
    }
    let ring = |south| {
        move |&(x, weight): &(TwoFloat, f64)| (Latitude::from_versine(1.0 - x, south), weight)
    };
    Some(roots.iter().map(ring(false)).chain(roots.iter().rev().map(ring(true))).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::healpix;

    #[test]
    fn the_rule_sums_every_polynomial_as_the_rings_do() {
        for (nside, pairs) in [(4, 3), (16, 16), (37, 44), (256, 256), (300, 360)] {
            let whole = |(at, ring): (_, crate::Ring)| (at, ring.weight * ring.samples as f64);
            let rings: Vec<_> = healpix::rings(nside).into_iter().map(whole).collect();
            let rule = gaussian_rule(&rings, pairs).unwrap();
            // The function cos kθ is a polynomial of degree k in cos θ.
            let gap = |degree: usize| {
                let sum = |rings: &[(Latitude, f64)]| -> f64 {
                    rings.iter().map(|(at, w)| w * (degree as f64 * at.colatitude()).cos()).sum()
                };
                (sum(&rule) - sum(&rings)).abs()
            };
            for degree in 0..4 * pairs {
                assert!(gap(degree) < 1e-12, "{} at {degree} of {nside}", gap(degree));
            }
            assert!(gap(4 * pairs) > 1.0);
        }
    }
}
