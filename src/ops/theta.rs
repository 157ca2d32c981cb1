//! The θ stage: between the degrees of each order and its values on the rings.

use super::cpu;
use crate::{Method, grid::Sampling};

/// Up: Fₘ(θₜ) = Σₗ fₗₘ · ₛYₗₘ(θₜ, 0), for each spin s. Down is the transpose, without weights.
///
/// An item is `[spins, L, columns]` below and `[spins, rings, columns]` above, in complex numbers.
/// Entries that the conventions ignore are never read, and are zero on the way down.
#[derive(Debug)]
pub(crate) struct Theta {
    pub(super) spec: ThetaSpec,
    pub(super) cpu: cpu::theta::Plan,
    #[cfg(feature = "gpu")]
    pub(super) gpu: super::gpu::theta::Plan,
}

/// Everything that defines a θ stage.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ThetaSpec {
    /// Only the colatitudes matter.
    pub rings: Sampling,
    pub band_limit: usize,
    pub order_limit: usize,
    pub lowest_degree: usize,
    pub spins: Vec<i32>,
    /// Whether only m ≥ 0 is held, and the imaginary part at m = 0 ignored. Needs spin 0.
    pub real: bool,
    pub method: Method,
}

impl ThetaSpec {
    /// The column of m = 0.
    pub fn centre(&self) -> usize {
        if self.real { 0 } else { self.order_limit - 1 }
    }

    pub fn columns(&self) -> usize {
        self.centre() + self.order_limit
    }

    /// The distinct values of |s|. Spins ±s share their tables, as dₘ,₋ₙ = (−1)ᵐ⁺ⁿ d₋ₘ,ₙ.
    pub(super) fn spin_sizes(&self) -> Vec<usize> {
        let mut sizes: Vec<usize> = self.spins.iter().map(|s| s.unsigned_abs() as usize).collect();
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }
}

impl Theta {
    pub fn new(spec: ThetaSpec) -> Self {
        Self {
            cpu: Default::default(),
            #[cfg(feature = "gpu")]
            gpu: super::gpu::theta::Plan::new(&spec),
            spec,
        }
    }
}
