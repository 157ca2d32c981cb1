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

use pulp::{Arch, Simd, WithSimd};

use crate::{
    ops::runtime::cpu::{
        vectors::{load, store, width},
        workers::side_by_side,
    },
    util::Matrix,
};

/// The registers of entries that are summed together. More hide the latency of a sum better, but spill.
const REGISTERS: usize = 4;
/// The most entries that they hold on any processor. The tables are padded by as many.
const PADDING: usize = 8 * REGISTERS;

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
    symbols: Symbols,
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
        let length = 2 * band_limit + PADDING;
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
            symbols,
            band_limit,
            of_outer: with_odd_factor(&central, 1.0),
            of_inner: with_odd_factor(&central, 0.0),
            of_half_sum: with_odd_factor(&reciprocals, 2.0),
            powers: (0..length).map(power).collect(),
            power_count: mask_spectrum.len(),
            eigenvalues: (0..=length).map(|l| (l * (l + 1)) as f64).collect(),
        }
    }

    /// Sums the terms of the entries (ℓ₁, ℓ₂) for ℓ₂ from ℓ₁ up. `symbols` are the tables' own, as a constant.
    #[inline(always)]
    fn sums<S: Simd>(&self, simd: S, symbols: Symbols, l1: usize) -> Vec<f64> {
        // Two of the factors depend only on ℓ₂ + k, and the other two only on k.
        let by_lane: Vec<f64> = (self.of_outer.iter().zip(&self.of_half_sum[l1..]))
            .take(self.band_limit + PADDING)
            .map(|(outer, half_sum)| outer * half_sum)
            .collect();
        let inner_factors = self.of_inner[..=l1].iter().rev();
        let by_term: Vec<f64> =
            inner_factors.zip(&self.of_outer).map(|(inner, outer)| inner * outer).collect();
        let third_eigenvalues = &self.eigenvalues[usize::from(symbols == Symbols::Odd)..];
        let first_eigenvalue = simd.splat_f64s(self.eigenvalues[l1]);

        let lanes = width::<S, f64>();
        let block = REGISTERS * lanes;
        let count = self.band_limit - l1;
        let mut row = vec![0.0; count.next_multiple_of(block)];
        for (offset, entries) in (0..).step_by(block).zip(row.chunks_exact_mut(block)) {
            let mut sums = [simd.splat_f64s(0.0); REGISTERS];
            let mut eigenvalue_sums = sums;
            let mut eigenvalue_products = sums;
            for register in 0..REGISTERS {
                let second = load::<S, f64>(&self.eigenvalues, l1 + offset + register * lanes);
                eigenvalue_sums[register] = simd.add_f64s(first_eigenvalue, second);
                eigenvalue_products[register] = simd.mul_f64s(first_eigenvalue, second);
            }
            let within_spectrum = self.power_count.saturating_sub(offset).div_ceil(2);
            for (k, &shared) in by_term[..within_spectrum.min(l1 + 1)].iter().enumerate() {
                let powers = &self.powers[offset + 2 * k..][..block];
                let factors = &by_lane[offset + k..][..block];
                for register in 0..REGISTERS {
                    let at = register * lanes;
                    let mut term =
                        simd.mul_f64s(load::<S, f64>(powers, at), load::<S, f64>(factors, at));
                    if symbols != Symbols::Scalar {
                        let third =
                            load::<S, f64>(&third_eigenvalues[offset + 2 * k..][..block], at);
                        let excess = simd.sub_f64s(third, eigenvalue_sums[register]);
                        let rest =
                            spin_factor(simd, symbols, excess, eigenvalue_products[register]);
                        term = simd.mul_f64s(term, rest);
                    }
                    sums[register] =
                        simd.mul_add_e_f64s(term, simd.splat_f64s(shared), sums[register]);
                }
            }
            for (register, sum) in sums.into_iter().enumerate() {
                store::<S, f64>(entries, register * lanes, sum);
            }
        }
        row.truncate(count);
        row
    }

    /// The entries Ξ(ℓ₁, ℓ₂) for ℓ₂ from ℓ₁ up.
    fn row(&self, l1: usize) -> Vec<f64> {
        if self.symbols != Symbols::Scalar && l1 < 2 {
            return vec![0.0; self.band_limit - l1];
        }
        let mut row = Arch::new().dispatch(RowSums { tables: self, l1 });
        if self.symbols != Symbols::Scalar {
            // Each symbol of spin 2 has a divisor that does not depend on ℓ₃.
            let first = self.eigenvalues[l1];
            for (entry, second) in row.iter_mut().zip(&self.eigenvalues[l1..]) {
                let square = first * (first - 2.0) * second * (second - 2.0);
                *entry /= if self.symbols == Symbols::Mixed { square.sqrt() } else { square };
            }
        }
        row
    }
}

/// What a term of spin 2 has beyond its factors from the tables.
///
/// `excess` is ℓ₃(ℓ₃+1) − ℓ₁(ℓ₁+1) − ℓ₂(ℓ₂+1), and `product` is ℓ₁(ℓ₁+1) · ℓ₂(ℓ₂+1).
#[inline(always)]
fn spin_factor<S: Simd>(simd: S, symbols: Symbols, excess: S::f64s, product: S::f64s) -> S::f64s {
    let linear = simd.mul_add_e_f64s(excess, simd.splat_f64s(0.5), simd.splat_f64s(1.0));
    let quadratic = simd.mul_add_e_f64s(excess, linear, simd.neg_f64s(product));
    match symbols {
        Symbols::Scalar => simd.splat_f64s(1.0),
        Symbols::Mixed => quadratic,
        Symbols::Even => simd.mul_f64s(quadratic, quadratic),
        Symbols::Odd => simd.mul_f64s(linear, linear),
    }
}

/// The sums of one row, with a loop of their own for each kind of symbols.
struct RowSums<'a> {
    tables: &'a Tables,
    l1: usize,
}

impl WithSimd for RowSums<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let Self { tables, l1 } = self;
        match tables.symbols {
            Symbols::Scalar => tables.sums(simd, Symbols::Scalar, l1),
            Symbols::Mixed => tables.sums(simd, Symbols::Mixed, l1),
            Symbols::Even => tables.sums(simd, Symbols::Even, l1),
            Symbols::Odd => tables.sums(simd, Symbols::Odd, l1),
        }
    }
}

/// The coupling matrix M(ℓ₁, ℓ₂) = (2ℓ₂+1) Ξ(ℓ₁, ℓ₂), for degrees below `band_limit`.
pub(crate) fn coupling_matrix(
    symbols: Symbols,
    mask_spectrum: &[f64],
    band_limit: usize,
) -> Matrix {
    let tables = Tables::new(symbols, mask_spectrum, band_limit);
    let upper = side_by_side(band_limit, |l1| tables.row(l1));
    let counts: Vec<f64> = (0..band_limit).map(|l2| (2 * l2 + 1) as f64).collect();
    let whole_row = |l1: usize| {
        let mut row = Vec::with_capacity(band_limit);
        row.extend(upper[..l1].iter().enumerate().map(|(l2, mirrored)| mirrored[l1 - l2]));
        row.extend(&upper[l1]);
        row.iter_mut().zip(&counts).for_each(|(entry, count)| *entry *= count);
        row
    };
    Matrix(side_by_side(band_limit, whole_row))
}
