//! One scale's filter as planes of spin harmonics.
//!
//! e^(imα) dˡₘₙ(β) is (−1)ⁿ √(4π / (2ℓ+1)) ₋ₙYₗₘ. So order n of a wavelet is a field of spin −n with
//! the coefficients κ(ℓ) · |ζ(ℓ, n)| · f(ℓ, m) / √2π, and it enters orientation γ with the phase
//! conj ν · (−1)ⁿ e^(inγ).

use std::{f64::consts::TAU, ops::Range};

use num_complex::Complex64;

use crate::ops::OverlapBand;

/// One order n of a filter.
pub(super) struct Plane {
    pub spin: i32,
    /// The plane's factor for each degree.
    pub factors: Vec<f64>,
    /// The plane's phase for each orientation.
    pub phases: Vec<Complex64>,
}

/// The range from the first degree that any of these planes has to the last. Empty if there is no
/// plane.
pub(super) fn used_degrees<'a>(planes: impl IntoIterator<Item = &'a Plane>) -> Range<usize> {
    let of_plane = |Plane { factors, .. }: &Plane| {
        let is_used = |&factor: &f64| factor != 0.0;
        Some(factors.iter().position(is_used)?..factors.iter().rposition(is_used)? + 1)
    };
    let ranges = planes.into_iter().filter_map(of_plane);
    ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
}

pub(crate) struct Filter {
    /// The planes, by falling spin. No plane is all zero, and a real field has only n ≥ 0.
    pub(super) planes: Vec<Plane>,
    pub(super) orientations: usize,
    /// What synthesis multiplies the transpose by.
    pub(super) weight: f64,
    pub(super) real: bool,
}

impl Filter {
    /// A factor for each degree, on a field that keeps its spin.
    pub fn isotropic(kernel: &[f64], spin: i32, real: bool) -> Self {
        let plane = Plane { spin, factors: kernel.to_vec(), phases: vec![Complex64::ONE] };
        Self::new(vec![plane], 1, 1.0, real)
    }

    /// The wavelet of a kernel κ with the azimuthal limit N, at this many angles.
    pub fn wavelet(kernel: &[f64], limit: usize, orientations: usize, real: bool) -> Self {
        let highest = (limit as i32 - 1).min(kernel.len() as i32 - 1);
        let lowest = if real { 0 } else { -highest };
        let orders: Vec<i32> = (lowest..=highest).filter(|n| (n + limit as i32) % 2 != 0).collect();
        let mut factors = vec![vec![0.0; kernel.len()]; orders.len()];
        for (degree, &kappa) in kernel.iter().enumerate().filter(|(_, kappa)| **kappa != 0.0) {
            let widest = (limit - 1).min(degree - (degree + limit + 1) % 2);
            let shares = binomial_shares(widest);
            for (factors, n) in factors.iter_mut().zip(&orders) {
                if let Some(share) = shares.get(n.unsigned_abs() as usize / 2) {
                    factors[degree] = kappa * (share / TAU).sqrt();
                }
            }
        }
        let turn = if limit % 2 == 1 { Complex64::ONE } else { -Complex64::I };
        let plane = |(n, factors): (i32, Vec<f64>)| {
            let phase = |k: usize| {
                let steps = (i64::from(n) * k as i64).rem_euclid(orientations as i64);
                let sign = if n % 2 == 0 { 1.0 } else { -1.0 };
                turn * Complex64::from_polar(sign, TAU * steps as f64 / orientations as f64)
            };
            Plane { spin: -n, factors, phases: (0..orientations).map(phase).collect() }
        };
        let planes = orders.into_iter().zip(factors).map(plane).collect();
        Self::new(planes, orientations, TAU / orientations as f64, real)
    }

    /// The range of degrees in which the filter is not zero.
    pub fn degrees(&self) -> Range<usize> {
        used_degrees(&self.planes)
    }

    /// A real field's wavelet, for the kernel that integrates products of its maps.
    pub fn for_overlaps(&self) -> OverlapBand {
        let widest = self.planes.last().map_or(0, |plane| plane.spin.unsigned_abs() as usize);
        OverlapBand::new(
            self.degrees(),
            widest,
            self.planes.iter().map(|plane| plane.factors.clone()).collect(),
        )
    }

    fn new(mut planes: Vec<Plane>, orientations: usize, weight: f64, real: bool) -> Self {
        planes.retain(|plane| plane.factors.iter().any(|&factor| factor != 0.0));
        Self { planes, orientations, weight, real }
    }
}

/// |ζ|² = C(γ, (γ − n)/2) / 2^γ for each n ≥ 0 of the parity of γ. Ratios keep it in range.
fn binomial_shares(widest: usize) -> Vec<f64> {
    let mut shares = vec![1.0];
    for n in (widest % 2..widest).step_by(2) {
        shares.push(shares[n / 2] * (widest - n) as f64 / (widest + n + 2) as f64);
    }
    let total = 2.0 * shares.iter().sum::<f64>() - if widest.is_multiple_of(2) { 1.0 } else { 0.0 };
    shares.into_iter().map(|share| share / total).collect()
}
