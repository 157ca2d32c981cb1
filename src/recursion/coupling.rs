//! Clebsch–Gordan coefficients, from a recursion over the first order, and the couplings of real harmonics.
//!
//! Racah's sum of factorials cancels badly, and is useless in f64 from about degree 40. But the coefficients
//! of one total order are an eigenvector of the total angular momentum, which is a tridiagonal matrix. So
//! they obey a three-term recursion, as in Schulten and Gordon (1975). It is stable while the values grow or
//! oscillate, so it runs inwards from both ends. A whole row costs O(ℓ).

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64;

/// A run of the recursion is scaled down when it passes this size, so that its squares stay finite.
const LARGE: f64 = 1e100;
/// A coefficient below this size is left out of a sparse table. It is a zero that the recursion missed by
/// its rounding, or else adds nothing to a row whose norm is 1.
const NEGLIGIBLE: f64 = 1e-15;

/// Whether two degrees can couple to the third.
pub(crate) fn is_triangle([first, second, total]: [usize; 3]) -> bool {
    (first.abs_diff(second)..=first + second).contains(&total)
}

/// The coefficients ⟨ℓ₁m₁ ℓ₂m₂|ℓm⟩ of one total order m, for every m₁ that is allowed.
pub(crate) struct CouplingRow {
    /// The m₁ of the first value.
    pub lowest: i64,
    pub values: Vec<f64>,
}

impl CouplingRow {
    /// The degrees must form a triangle, and the total `order` must be within the last one.
    pub fn new(degrees: [usize; 3], order: i64) -> Self {
        let [l1, l2, l] = degrees.map(|degree| degree as i64);
        let lowest = (-l1).max(order - l2);
        let highest = l1.min(order + l2);
        let count = (highest - lowest + 1) as usize;

        // The recursion is diagonal(i) · c[i] = link(i) · c[i − 1] + link(i + 1) · c[i + 1].
        let orders = |index: usize| [lowest + index as i64, order - lowest - index as i64];
        let diagonal = |index: usize| {
            let [m1, m2] = orders(index);
            (l * (l + 1) - l1 * (l1 + 1) - l2 * (l2 + 1) - 2 * m1 * m2) as f64
        };
        let link = |index: usize| {
            let [m1, m2] = orders(index);
            (((l1 + m1) * (l1 - m1 + 1)) as f64 * ((l2 - m2) * (l2 + m2 + 1)) as f64).sqrt()
        };

        // The lower part runs up to its first peak, which is a safe place to join since it is no zero.
        let mut lower = vec![1.0];
        while lower.len() < count {
            let index = lower.len() - 1;
            let before = if index == 0 { 0.0 } else { lower[index - 1] };
            let next = (diagonal(index) * lower[index] - link(index) * before) / link(index + 1);
            if next.abs() <= f64::abs(lower[index]) {
                break;
            }
            push_within_range(&mut lower, next);
        }
        let peak = lower.len() - 1;

        // The upper part runs down to that peak. Condon and Shortley make its first value positive.
        let mut upper = vec![1.0];
        for index in (peak + 1..count).rev() {
            let last = upper.len() - 1;
            let before = if last == 0 { 0.0 } else { upper[last - 1] };
            let next = (diagonal(index) * upper[last] - link(index + 1) * before) / link(index);
            push_within_range(&mut upper, next);
        }

        let ratio = upper[upper.len() - 1] / lower[peak];
        let matched = lower[..peak].iter().map(|value| value * ratio);
        let mut values: Vec<f64> = matched.chain(upper.into_iter().rev()).collect();
        let norm = values.iter().map(|value| value * value).sum::<f64>().sqrt();
        values.iter_mut().for_each(|value| *value /= norm);
        // This zero follows from a symmetry, and callers rely on its being exact.
        if order == 0 && (l1 + l2 + l) % 2 == 1 {
            values[count / 2] = 0.0;
        }
        Self { lowest, values }
    }

    /// The coefficient with this m₁, which must be in the row.
    pub fn at(&self, first_order: i64) -> f64 {
        self.values[(first_order - self.lowest) as usize]
    }
}

fn push_within_range(run: &mut Vec<f64>, value: f64) {
    run.push(value);
    if value.abs() > LARGE {
        run.iter_mut().for_each(|earlier| *earlier /= LARGE);
    }
}

/// The entry of e3nn's change of basis Qˡ, for a complex order and a real one of the same size.
fn basis_entry(degree: usize, complex: i64, real: i64) -> Complex64 {
    let sign = if complex % 2 == 0 { 1.0 } else { -1.0 };
    let entry = match (complex.signum(), real.signum()) {
        (0, _) => Complex64::ONE,
        (1, 1) => Complex64::new(sign * FRAC_1_SQRT_2, 0.0),
        (1, _) => Complex64::new(0.0, sign * FRAC_1_SQRT_2),
        (_, 1) => Complex64::new(FRAC_1_SQRT_2, 0.0),
        (_, _) => Complex64::new(0.0, -FRAC_1_SQRT_2),
    };
    entry * [Complex64::ONE, -Complex64::I, -Complex64::ONE, Complex64::I][degree % 4]
}

/// The factor that takes the coefficient of some `complex` orders to the coupling of `real` ones of the same
/// sizes. It includes the term of the opposite complex orders, which is the conjugate.
pub(crate) fn real_factor(degrees: [usize; 3], complex: [i64; 3], real: [i64; 3]) -> f64 {
    let [first, second, total] =
        [0, 1, 2].map(|which| basis_entry(degrees[which], complex[which], real[which]));
    let terms = if complex == [0; 3] { 1.0 } else { 2.0 };
    terms * (first * second * total.conj()).re
}

/// One entry of a real coupling.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RealTerm {
    /// ℓ + m for each of the three degrees.
    pub components: [usize; 3],
    pub value: f64,
}

/// The entries of a real coupling that are not zero. The squares of each output's entries sum to 1, so they
/// are √(2ℓ+1) times e3nn's `wigner_3j`. The degrees must form a triangle.
pub(crate) fn real_terms(degrees: [usize; 3]) -> Vec<RealTerm> {
    let both_signs = |order: i64| [order, -order].into_iter().take(1 + usize::from(order != 0));
    let mut terms = Vec::new();
    for order in 0..=degrees[2] as i64 {
        let row = CouplingRow::new(degrees, order);
        for (first, &coefficient) in (row.lowest..).zip(&row.values) {
            // The factor counts the opposite orders, which at m = 0 are in this same row.
            if (order == 0 && first < 0) || coefficient.abs() < NEGLIGIBLE {
                continue;
            }
            let complex = [first, order - first, order];
            let pairs = both_signs(first).flat_map(|a| both_signs(complex[1]).map(move |b| [a, b]));
            for real in pairs.flat_map(|[a, b]| both_signs(order).map(move |c| [a, b, c])) {
                let value = real_factor(degrees, complex, real) * coefficient;
                if value != 0.0 {
                    let components = [0, 1, 2].map(|at| (degrees[at] as i64 + real[at]) as usize);
                    terms.push(RealTerm { components, value });
                }
            }
        }
    }
    terms
}

/// A bound on the number of [`real_terms`]. Any two real orders leave at most two choices for the third.
pub(crate) fn most_real_terms(mut degrees: [usize; 3]) -> u64 {
    degrees.sort_unstable();
    2 * (2 * degrees[0] as u64 + 1) * (2 * degrees[1] as u64 + 1)
}
