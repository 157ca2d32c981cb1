//! Wigner's Δ = d(π/2), as the half turn that exchanges the x and z axes.
//!
//! Any rotation is two of these between three turns about z, which are only phases. The matrix is
//! made by a recursion as it is needed, so the op takes O(L³) time and O(L²) memory.

mod cpu;
#[cfg(gpu)]
mod gpu;

#[cfg(gpu)]
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

#[cfg(gpu)]
use crate::ops::runtime::GpuPart;
use crate::{
    grid::Pair,
    ops::runtime::LinearOp,
    recursion::{StartValues, order::coefficients},
};

/// yₗₙ = Σₘ Sˡₘₙ xₗₘ on `[L, 2L−1]` complex numbers, with Sˡₘₙ = (−1)ⁿ dˡₘₙ(π/2).
///
/// S is symmetric, so the op is its own transpose. Kernels find it for m, n ≥ 0 by the
/// recursion over order, in which λ = n at this angle. The rest follows from
/// S₋ₘ,ₙ = (−1)ˡ⁺ⁿ Sₘₙ and Sₘ,₋ₙ = (−1)ˡ⁺ᵐ Sₘₙ. Entries with |m| > ℓ are never read.
#[derive(Debug)]
pub(crate) struct WignerDelta {
    pub(crate) band_limit: usize,
}

/// What the recursion of degree ℓ needs of one order k.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Entry {
    /// The start value Sˡₗₖ, scaled up by `depth` levels so that it does not underflow.
    pub value: f64,
    pub depth: f64,
    /// The step from m = k is Sₘ₋₁,ₙ = n · `slope` · Sₘₙ − `ratio` · Sₘ₊₁,ₙ.
    pub slope: f64,
    pub ratio: f64,
}

/// A value at depth j stands for itself times 2^(−j · `LEVEL_BITS`). It suits f32 as well as f64.
pub(crate) const LEVEL_BITS: i32 = 40;
/// A value at a depth above 0 is lifted when it passes 2^−`LIFT_BITS`.
pub(crate) const LIFT_BITS: i32 = 30;

impl WignerDelta {
    pub fn new(band_limit: usize) -> Self {
        Self { band_limit }
    }

    /// The entries of each degree in turn, so that those of degree ℓ start at ℓ(ℓ+1)/2.
    pub(crate) fn entries(&self) -> Vec<Entry> {
        let equator = Pair { versine: 1.0.into(), north: None, south: None };
        let starts = &StartValues::new(&[equator], self.band_limit);
        let degree = |l: i64| {
            let norm = (4.0 * std::f64::consts::PI / (2 * l + 1) as f64).sqrt();
            (0..=l).map(move |k| {
                let start = starts.of(l, k).next().expect("there is one ring");
                let (value, depth) = start.in_levels(LEVEL_BITS, LIFT_BITS);
                let [slope, ratio] = if k > 0 { coefficients(l, k) } else { [0.0; 2] };
                Entry { value: value * norm, depth, slope, ratio }
            })
        };
        (0..self.band_limit as i64).into_par_iter().flat_map_iter(degree).collect()
    }
}

impl LinearOp for WignerDelta {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }

    #[cfg(feature = "remote")]
    fn describe(&self) -> Option<serde_json::Value> {
        Some(serde_json::json!({ "Flip": { "band_limit": self.band_limit } }))
    }
}
