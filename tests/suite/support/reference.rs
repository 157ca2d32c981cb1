//! Transforms as direct sums over Wigner's factorial formula. No recursion, no FFT.

use std::f64::consts::PI;

use burn_harmonics::{Grid, num_complex::Complex64};
use twofloat::TwoFloat;

fn binomial(n: i64, k: i64) -> f64 {
    (0..k).fold(1_u128, |product, i| product * (n - i) as u128 / (i + 1) as u128) as f64
}

/// dˡₘₙ(θ) for ℓ up to 26. The terms cancel heavily, so they are summed in double-double.
pub fn wigner_d(l: i64, m: i64, n: i64, theta: f64) -> f64 {
    assert!(l <= 26, "the binomials must be exact");
    if l < m.abs().max(n.abs()) {
        return 0.0;
    }
    let (sin, cos) = (theta / 2.0).sin_cos();
    let mut sum = TwoFloat::from(0.0);
    for k in (n - m).max(0)..=(l + n).min(l - m) {
        let sines = m - n + 2 * k;
        let term = TwoFloat::new_mul(binomial(l + n, k), binomial(l - n, m - n + k));
        let term = (0..2 * l).fold(term, |term, i| term * if i < sines { sin } else { cos });
        sum += if (m - n + k) % 2 == 0 { term } else { -term };
    }
    sum.hi() * (binomial(2 * l, l + n) / binomial(2 * l, l + m)).sqrt()
}

/// The harmonics of one spin at each sample of a grid.
pub struct Harmonics {
    /// `[samples, coefficients]`.
    table: Vec<Vec<Complex64>>,
    /// How often each coefficient counts in a synthesis.
    copies: Vec<f64>,
    real: bool,
}

impl Harmonics {
    /// For a real field if `spin` is `None`.
    pub fn new(grid: &Grid, band_limit: usize, spin: Option<i32>) -> Self {
        let (limit, real, s) = (band_limit as i64, spin.is_none(), i64::from(spin.unwrap_or(0)));
        let orders = if real { 0 } else { 1 - limit }..limit;
        let indices: Vec<_> =
            (0..limit).flat_map(|l| orders.clone().map(move |m| (l, m))).collect();
        let sign = if s % 2 == 0 { 1.0 } else { -1.0 };
        let mut table = Vec::new();
        for ring in grid.coordinates().unwrap().chunk_by(|a, b| a[0] == b[0]) {
            let size = |&(l, m): &(i64, i64)| {
                sign * ((2 * l + 1) as f64 / (4.0 * PI)).sqrt() * wigner_d(l, m, -s, ring[0][0])
            };
            let sizes: Vec<f64> = indices.iter().map(size).collect();
            for [_, phi] in ring {
                let row = sizes.iter().zip(&indices);
                table.push(
                    row.map(|(size, (_, m))| Complex64::from_polar(*size, *m as f64 * phi))
                        .collect(),
                );
            }
        }
        let copies = indices.iter().map(|&(_, m)| if real && m > 0 { 2.0 } else { 1.0 }).collect();
        Self { table, copies, real }
    }

    /// Σ fₗₘ ₛYₗₘ at each sample.
    pub fn synthesis(&self, coefficients: &[f64]) -> Vec<f64> {
        let coefficients: &[Complex64] = bytemuck::cast_slice(coefficients);
        let sample = |row: &Vec<Complex64>| {
            let terms = row.iter().zip(coefficients).zip(&self.copies);
            let sum: Complex64 = terms.map(|((y, f), copies)| y * f * copies).sum();
            [sum.re, sum.im].into_iter().take(if self.real { 1 } else { 2 })
        };
        self.table.iter().flat_map(sample).collect()
    }

    /// Σ weight · f · conj ₛYₗₘ over the samples.
    pub fn quadrature(&self, field: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![Complex64::ZERO; self.copies.len()];
        let samples = field.chunks(if self.real { 1 } else { 2 });
        for ((row, sample), weight) in self.table.iter().zip(samples).zip(weights) {
            let value = Complex64::new(sample[0], sample.get(1).copied().unwrap_or(0.0)) * weight;
            sums.iter_mut().zip(row).for_each(|(sum, y)| *sum += value * y.conj());
        }
        bytemuck::cast_slice(&sums).to_vec()
    }
}
