//! The θ stage, or Legendre transform, which goes between the degrees of each order and its values
//! on the rings.
//!
//! It is the costly part of a transform, at O(L · M · rings) for each field. The Wigner d functions
//! are found by a recursion over the degree as they are needed, so the tables take only O(L²)
//! memory.

mod cpu;
#[cfg(gpu)]
mod gpu;

use std::ops::Range;
#[cfg(gpu)]
use std::sync::Arc;

#[cfg(gpu)]
use crate::ops::runtime::GpuPart;
use crate::{
    Method,
    grid::{Latitude, Sampling},
    ops::runtime::LinearOp,
};

/// Up: Fₘ(θₜ) = Σₗ fₗₘ · ₛYₗₘ(θₜ, 0), for each spin s. Down is the transpose, without weights.
///
/// An item is `[spins, L, columns]` below and `[spins, rings, columns]` above, in complex numbers.
/// Entries that the conventions ignore are never read, and are zero on the way down.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ThetaSpec {
    /// The grid whose rings the stage is for. Only their colatitudes matter.
    pub rings: Sampling,
    /// The rings that are left out at each pole. It is 0, except in a piece of a sharded plan whose
    /// orders vanish there.
    pub skipped_rings: usize,
    pub band_limit: usize,
    /// The orders are those with `lowest_order` ≤ |m| < `order_limit`, in rising columns.
    pub order_limit: usize,
    /// It is 0, except in a piece of a sharded plan. There it is a multiple of a kernel's block of
    /// orders.
    pub lowest_order: usize,
    pub lowest_degree: usize,
    pub spins: Vec<i32>,
    /// Whether only m ≥ 0 is held, and the imaginary part at m = 0 is ignored. That needs spin 0.
    pub real: bool,
    pub method: Method,
}

impl ThetaSpec {
    pub fn ring_count(&self) -> usize {
        self.rings.ring_count() - 2 * self.skipped_rings
    }

    pub(crate) fn pair_count(&self) -> usize {
        self.rings.pair_count(self.skipped_rings)
    }

    pub(crate) fn latitudes(&self) -> Vec<Latitude> {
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
        let lowest = self.lowest_order as i64;
        let limit = self.order_limit as i64;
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
    pub(crate) fn spin_sizes(&self) -> Vec<usize> {
        let mut sizes: Vec<usize> = self.spins.iter().map(|s| s.unsigned_abs() as usize).collect();
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }
}

impl LinearOp for ThetaSpec {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }
}
