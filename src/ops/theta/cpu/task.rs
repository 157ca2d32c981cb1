//! One task of the θ stage: a block of 8 orders, for some planes that share its recursion.

use super::{
    strip::{Columns, Strip, StripOutput},
    tables::{Family, PADDING, Zone},
};
use crate::{
    ops::{runtime::Direction, theta::ThetaSpec},
    recursion::Sweep,
};

/// One block of orders for some planes.
pub(super) struct BlockTask<'a, T> {
    pub spec: &'a ThetaSpec,
    pub rings: usize,
    pub family: &'a Family,
    pub block: usize,
    /// The numbers of the task's planes, counted through the whole tensor.
    pub planes: &'a [usize],
    pub direction: Direction,
    pub input: &'a [[T; 2]],
    pub output: StripOutput<'a, T>,
}

impl<T> BlockTask<'_, T> {
    pub fn first_sweep(&self) -> &Sweep {
        &self.family.direct.blocks[self.block][0].sweep
    }

    pub fn strips(&self) -> Vec<Strip> {
        Strip::of_planes(self.spec, self.rings, self.first_sweep(), self.planes)
    }

    /// The rows of a strip's series, which starts at the degree of the block's first order.
    pub fn height(&self) -> usize {
        self.spec.band_limit - self.first_sweep().first_order + PADDING
    }

    /// Asks for the rings of some pairs ahead of their use.
    #[inline(always)]
    pub fn prefetch(&self, zone: &Zone, pairs: std::ops::Range<usize>, strips: [Columns; 2]) {
        let up = self.direction == Direction::Up;
        let data = if up { self.output.as_ptr() } else { self.input.as_ptr() };
        for pair in zone.pairs.iter().take(pairs.end).skip(pairs.start) {
            strips[0].prefetch(data, pair.north.unwrap_or(0));
            strips[1].prefetch(data, pair.south.unwrap_or(0));
        }
    }
}
