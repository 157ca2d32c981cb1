//! Copying values into another order.
//!
//! Burn's `select` would do, but its backward pass walks the axis serially on a GPU. No value is
//! copied twice here, so the transpose is a plain copy as well.

mod cpu;
#[cfg(gpu)]
mod gpu;

#[cfg(gpu)]
use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[cfg(gpu)]
use crate::ops::runtime::GpuPart;
use crate::{
    grid::nested_to_ring,
    ops::runtime::{Direction, LinearOp},
    util::Lazy,
};

/// Marks a place that no value is copied to, and that holds zero.
pub(crate) const NOTHING: u32 = u32::MAX;

/// Up: from the library's own order to that of `permutation`, in units of `width` floats.
#[derive(Debug)]
pub(crate) struct Reorder {
    pub(crate) permutation: Permutation,
    pub(crate) width: usize,
    sources: [Lazy<Vec<u32>>; 2],
}

/// An order of pixels or coefficients that is not the library's own.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Permutation {
    /// The pixels of HEALPix in NESTED order, where the library's own is RING.
    Nested { nside: usize },
    /// Coefficients at the index ℓ² + ℓ + m, where the library's own shape is `[L, 2L−1]`.
    Flat { band_limit: usize },
    /// Coefficients sorted by order and then by degree, where the library's own shape is `[L, M]`.
    Healpy { band_limit: usize, order_limit: usize },
}

impl Permutation {
    /// Units in an item: in the library's order, then in this one.
    pub fn sizes(&self) -> [usize; 2] {
        match *self {
            Self::Nested { nside } => [12 * nside * nside; 2],
            Self::Flat { band_limit: l } => [l * (2 * l - 1), l * l],
            Self::Healpy { band_limit: l, order_limit: m } => [l * m, m * (2 * l - m + 1) / 2],
        }
    }

    /// For each place in this order, its place in the library's.
    fn places(&self) -> Box<dyn Iterator<Item = usize>> {
        match *self {
            Self::Nested { nside } => {
                Box::new((0..12 * nside * nside).map(move |pixel| nested_to_ring(nside, pixel)))
            }
            Self::Flat { band_limit } => Box::new((0..band_limit).flat_map(move |l| {
                let centre = l * (2 * band_limit - 1) + band_limit - 1;
                centre - l..=centre + l
            })),
            Self::Healpy { band_limit, order_limit } => Box::new(
                (0..order_limit)
                    .flat_map(move |m| (m..band_limit).map(move |l| l * order_limit + m)),
            ),
        }
    }
}

impl Reorder {
    pub fn new(permutation: Permutation, width: usize) -> Self {
        Self { permutation, width, sources: Default::default() }
    }

    /// For each unit of an output item, the unit of the input that it copies, or [`NOTHING`].
    pub(crate) fn sources(&self, direction: Direction) -> &[u32] {
        self.sources[direction as usize].get_or_build(|| match direction {
            Direction::Up => self.permutation.places().map(|place| place as u32).collect(),
            Direction::Down => {
                let mut sources = vec![NOTHING; self.permutation.sizes()[0]];
                self.permutation
                    .places()
                    .zip(0..)
                    .for_each(|(place, source)| sources[place] = source);
                sources
            }
        })
    }

    /// Floats in one input item.
    pub(crate) fn input_size(&self, direction: Direction) -> usize {
        self.permutation.sizes()[direction as usize] * self.width
    }
}

impl LinearOp for Reorder {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }

    #[cfg(feature = "remote")]
    fn describe(&self) -> Option<serde_json::Value> {
        Some(serde_json::json!({ "Reorder": { "order": self.permutation, "width": self.width } }))
    }
}
