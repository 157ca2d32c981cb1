//! The θ stage, or Legendre transform: between the degrees of each order and its values on the rings.

use std::ops::Range;

use crate::{
    Method,
    grid::{Latitude, Sampling},
};

/// Up: Fₘ(θₜ) = Σₗ fₗₘ · ₛYₗₘ(θₜ, 0), for each spin s. Down is the transpose, without weights.
///
/// An item is `[spins, L, columns]` below and `[spins, rings, columns]` above, in complex numbers.
/// Entries that the conventions ignore are never read, and are zero on the way down.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ThetaSpec {
    /// Only the colatitudes matter.
    pub rings: Sampling,
    /// Rings left out at each end. 0, unless this is a piece whose orders do not reach them.
    pub skipped_rings: usize,
    pub band_limit: usize,
    /// The orders are those with `lowest_order` ≤ |m| < `order_limit`, in rising columns.
    pub order_limit: usize,
    /// 0, unless this is a piece of a sharded plan. Always a multiple of a kernel's block of orders.
    pub lowest_order: usize,
    pub lowest_degree: usize,
    pub spins: Vec<i32>,
    /// Whether only m ≥ 0 is held, and the imaginary part at m = 0 ignored. Needs spin 0.
    pub real: bool,
    pub method: Method,
}

impl ThetaSpec {
    pub fn ring_count(&self) -> usize {
        self.rings.ring_count() - 2 * self.skipped_rings
    }

    pub(in crate::ops) fn pair_count(&self) -> usize {
        self.rings.pair_count(self.skipped_rings)
    }

    pub(in crate::ops) fn latitudes(&self) -> Vec<Latitude> {
        self.rings.latitudes(self.skipped_rings)
    }

    /// The column of the lowest order that is not negative. In a whole plan that is m = 0.
    pub fn centre(&self) -> usize {
        if self.real { 0 } else { self.order_limit - self.lowest_order.max(1) }
    }

    pub fn columns(&self) -> usize {
        self.centre() + self.order_limit - self.lowest_order
    }

    /// The column of an order.
    pub fn column(&self, order: i64) -> usize {
        let size = order.unsigned_abs() as usize;
        if order < 0 {
            self.order_limit - 1 - size
        } else {
            self.centre() + size - self.lowest_order
        }
    }

    /// The orders from left to right, as one or two runs.
    pub fn runs(&self) -> Vec<Range<i64>> {
        let (lowest, limit) = (self.lowest_order as i64, self.order_limit as i64);
        let mut runs = Vec::new();
        if !self.real && lowest > 0 {
            runs.push(1 - limit..1 - lowest);
        }
        runs.push(if self.real || lowest > 0 { lowest } else { 1 - limit }..limit);
        runs
    }

    /// The order of each column.
    pub fn orders(&self) -> impl Iterator<Item = i64> + use<> {
        self.runs().into_iter().flatten()
    }

    /// The distinct values of |s|. Spins ±s share their tables, as dₘ,₋ₙ = (−1)ᵐ⁺ⁿ d₋ₘ,ₙ.
    pub(in crate::ops) fn spin_sizes(&self) -> Vec<usize> {
        let mut sizes: Vec<usize> = self.spins.iter().map(|s| s.unsigned_abs() as usize).collect();
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }
}
