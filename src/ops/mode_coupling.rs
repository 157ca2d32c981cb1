//! The sums over 3j symbols that say how a mask couples the degrees of a spectrum.
//!
//! For a mask whose spectrum is W, the entry for two degrees is
//! Ξ(ℓ₁, ℓ₂) = Σ (2ℓ₃+1) / 4π · W(ℓ₃) · (a product of two 3j symbols), over ℓ₃ from |ℓ₁−ℓ₂| to ℓ₁+ℓ₂.
//!
//! No recursion is needed. With g(n) = (2n)! / (4ⁿ n!²) and 2p = ℓ₁+ℓ₂+ℓ₃, the square of the symbol whose
//! orders are all 0 is g(p−ℓ₁) g(p−ℓ₂) g(p−ℓ₃) / ((2p+1) g(p)). The symbol with the orders (2, −2, 0) is that
//! one times a quadratic in ℓ₃(ℓ₃+1). Where the degrees have an odd sum, it follows from the symbol at ℓ₃−1 in
//! the same way. So every term is a few products of numbers from short tables, and neighbouring ℓ₂ fill the
//! SIMD lanes. The matrix is symmetric, and takes L³/6 terms. It is built on the host, in f64.

use std::f64::consts::PI;

use pulp::Arch;

use crate::{
    ops::runtime::cpu::{vectors::vectorised, workers::side_by_side},
    util::Matrix,
};

/// The entries of a row that are summed together. Four registers of AVX2 hide the latency of a sum.
const LANES: usize = 16;

/// Which two symbols are multiplied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Symbols {
    /// Both are of spin 0.
    Scalar,
    /// One is of spin 0, and the other of spin 2.
    Mixed,
    /// Both are of spin 2, and the degrees have an even sum. These terms keep E and B apart.
    Even,
    /// Both are of spin 2, and the degrees have an odd sum. These terms turn E into B.
    Odd,
}

/// The tables that all rows share. The terms of one entry have ℓ₃ = ℓ₂ − ℓ₁ + 2k, plus 1 if the sum is odd.
struct Tables {
    band_limit: usize,
    /// The factor of p − ℓ₁ and of p − ℓ₂.
    of_outer: Vec<f64>,
    /// The factor of p − ℓ₃.
    of_inner: Vec<f64>,
    /// The factor of p.
    of_half_sum: Vec<f64>,
    /// (2ℓ₃+1) W(ℓ₃) / 4π at the index ℓ₂ − ℓ₁ + 2k, with zeros past the end of the spectrum.
    powers: Vec<f64>,
    /// The number of those that are within the spectrum.
    power_count: usize,
    /// ℓ(ℓ+1) for each degree.
    eigenvalues: Vec<f64>,
}

impl Tables {
    fn new(symbols: Symbols, mask_spectrum: &[f64], band_limit: usize) -> Self {
        let length = 2 * band_limit + LANES;
        let mut central = vec![1.0];
        for n in 1..length {
            central.push(central[n - 1] * (2 * n - 1) as f64 / (2 * n) as f64);
        }
        let is_odd = symbols == Symbols::Odd;
        // An odd sum brings one more factor that is linear in each argument.
        let with_odd_factor = |values: &[f64], offset: f64| -> Vec<f64> {
            let factor = |n: usize| if is_odd { 2.0 * n as f64 + offset } else { 1.0 };
            values.iter().enumerate().map(|(n, value)| value * factor(n)).collect()
        };
        let reciprocals: Vec<f64> =
            (0..length).map(|p| 1.0 / ((2 * p + 1) as f64 * central[p])).collect();
        let power = |index: usize| {
            let degree = index + usize::from(is_odd);
            mask_spectrum.get(degree).map_or(0.0, |w| (2 * degree + 1) as f64 * w / (4.0 * PI))
        };
        Self {
            band_limit,
            of_outer: with_odd_factor(&central, 1.0),
            of_inner: with_odd_factor(&central, 0.0),
            of_half_sum: with_odd_factor(&reciprocals, 2.0),
            powers: (0..length).map(power).collect(),
            power_count: mask_spectrum.len(),
            eigenvalues: (0..=length).map(|l| (l * (l + 1)) as f64).collect(),
        }
    }

    /// Sums the terms of the entries (ℓ₁, ℓ₂) for ℓ₂ from ℓ₁ up. `polynomial` gives what a term has beyond
    /// its factors from the tables. It takes ℓ₃(ℓ₃+1) − ℓ₁(ℓ₁+1) − ℓ₂(ℓ₂+1), and ℓ₁(ℓ₁+1) · ℓ₂(ℓ₂+1).
    #[inline(always)]
    fn sums(&self, l1: usize, is_odd: bool, polynomial: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let count = self.band_limit - l1;
        // Two of the factors depend only on ℓ₂ + k, and the other two only on k.
        let by_lane: Vec<f64> = (self.of_outer.iter().zip(&self.of_half_sum[l1..]))
            .take(self.band_limit + LANES)
            .map(|(outer, half_sum)| outer * half_sum)
            .collect();
        let by_term: Vec<f64> =
            (0..=l1).map(|k| self.of_outer[k] * self.of_inner[l1 - k]).collect();
        let third_eigenvalues = &self.eigenvalues[usize::from(is_odd)..];

        let mut row = Vec::with_capacity(count + LANES);
        for offset in (0..count).step_by(LANES) {
            let second_eigenvalues = lanes(&self.eigenvalues, l1 + offset);
            let eigenvalue_sums = second_eigenvalues.map(|second| second + self.eigenvalues[l1]);
            let eigenvalue_products =
                second_eigenvalues.map(|second| second * self.eigenvalues[l1]);
            let within_spectrum = self.power_count.saturating_sub(offset).div_ceil(2);
            let mut sums = [0.0; LANES];
            for (k, shared) in by_term.iter().enumerate().take(within_spectrum) {
                let powers = lanes(&self.powers, offset + 2 * k);
                let thirds = lanes(third_eigenvalues, offset + 2 * k);
                let factors = lanes(&by_lane, offset + k);
                for lane in 0..LANES {
                    let excess = thirds[lane] - eigenvalue_sums[lane];
                    let rest = polynomial(excess, eigenvalue_products[lane]);
                    sums[lane] += powers[lane] * factors[lane] * shared * rest;
                }
            }
            row.extend(sums);
        }
        row.truncate(count);
        row
    }

    /// The entries Ξ(ℓ₁, ℓ₂) for ℓ₂ from ℓ₁ up.
    fn row(&self, symbols: Symbols, l1: usize) -> Vec<f64> {
        if symbols != Symbols::Scalar && l1 < 2 {
            return vec![0.0; self.band_limit - l1];
        }
        let quadratic = |excess: f64, product: f64| excess * (0.5 * excess + 1.0) - product;
        let mut row = Vec::new();
        vectorised(
            Arch::new(),
            #[inline(always)]
            || {
                row = match symbols {
                    Symbols::Scalar => self.sums(l1, false, |_, _| 1.0),
                    Symbols::Mixed => self.sums(l1, false, quadratic),
                    Symbols::Even => self.sums(l1, false, |x, p| quadratic(x, p).powi(2)),
                    Symbols::Odd => self.sums(l1, true, |x, _| (0.5 * x + 1.0).powi(2)),
                };
            },
        );
        if symbols != Symbols::Scalar {
            // Each symbol of spin 2 has a divisor that does not depend on ℓ₃.
            let first = self.eigenvalues[l1];
            for (entry, second) in row.iter_mut().zip(&self.eigenvalues[l1..]) {
                let square = first * (first - 2.0) * second * (second - 2.0);
                *entry /= if symbols == Symbols::Mixed { square.sqrt() } else { square };
            }
        }
        row
    }
}

#[inline(always)]
fn lanes(values: &[f64], first: usize) -> &[f64; LANES] {
    values[first..].first_chunk().expect("each table is padded")
}

/// The coupling matrix M(ℓ₁, ℓ₂) = (2ℓ₂+1) Ξ(ℓ₁, ℓ₂), for degrees below `band_limit`.
pub(crate) fn coupling_matrix(
    symbols: Symbols,
    mask_spectrum: &[f64],
    band_limit: usize,
) -> Matrix {
    let tables = Tables::new(symbols, mask_spectrum, band_limit);
    let upper = side_by_side(band_limit, |l1| tables.row(symbols, l1));
    let whole_row = |l1: usize| -> Vec<f64> {
        let mirrored = upper[..l1].iter().enumerate().map(|(l2, row)| &row[l1 - l2]);
        let entries = mirrored.chain(&upper[l1]).enumerate();
        entries.map(|(l2, entry)| f64::from(2 * l2 as i32 + 1) * entry).collect()
    };
    Matrix(side_by_side(band_limit, whole_row))
}
