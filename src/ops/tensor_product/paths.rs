//! What a tensor product computes: a list of paths, each from one block of each input to one of the output.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use super::coupling::{Coupling, FIRST, OUTPUT, SECOND};
use crate::recursion::coupling::most_real_terms;

/// How a path of a tensor product connects the copies in its three blocks.
///
/// Below, u counts the copies of the first input, v those of the second, and w those of the output. z(u, v)
/// is the coupling of two copies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Connection {
    /// Output w is Σᵤᵥ W(u, v, w) · z(u, v). This is e3nn's `uvw`.
    #[doc(alias = "uvw")]
    Full,
    /// Output u is Σᵥ W(u, v) · z(u, v), so it has as many copies as the first input. This is e3nn's `uvu`.
    #[doc(alias = "uvu", alias = "depthwise")]
    ByChannel,
    /// Output u is W(u) · z(u, u), so all three blocks have as many copies. This is e3nn's `uuu`.
    #[doc(alias = "uuu", alias = "elementwise")]
    Paired,
    /// Output (u, v) is W(u, v) · z(u, v), so it has a copy for every pair. This is e3nn's `uvuv`.
    #[doc(alias = "uvuv")]
    Outer,
}

impl Connection {
    /// How many pairs of copies a path couples, if its inputs have so many copies.
    pub(crate) fn pairs(self, first: usize, second: usize) -> usize {
        if self == Self::Paired { first } else { first.saturating_mul(second) }
    }

    /// How many copies of an output with so many `copies` each pair reaches. It has a weight for each.
    pub(crate) fn reach(self, copies: usize) -> usize {
        if self == Self::Full { copies } else { 1 }
    }
}

/// Copies of one degree that lie side by side in an item's features.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Block {
    /// The column of its first value.
    pub start: usize,
    pub copies: usize,
    /// The 2ℓ + 1 components of one copy.
    pub size: usize,
}

impl Block {
    pub fn length(self) -> usize {
        self.copies * self.size
    }

    /// The columns of one copy.
    #[inline(always)]
    pub(super) fn columns_of(self, copy: usize) -> Range<usize> {
        self.start + copy * self.size..self.start + (copy + 1) * self.size
    }
}

/// Couples pairs of copies from two blocks, and adds their weighted results to a third block.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    pub blocks: [Block; 3],
    pub coupling: Arc<Coupling>,
    pub connection: Connection,
    /// Where its weights start, pair by pair. Without any, every weight is 1.
    pub first_weight: Option<usize>,
    /// A fixed factor on the result.
    pub gain: f64,
}

impl Path {
    /// How many pairs of copies the path couples.
    pub(super) fn pairs(&self) -> usize {
        self.connection.pairs(self.blocks[FIRST].copies, self.blocks[SECOND].copies)
    }

    /// How many of the output's copies each pair reaches.
    pub(super) fn reach(&self) -> usize {
        self.connection.reach(self.blocks[OUTPUT].copies)
    }

    /// An estimate of what the path adds to the tables of a GPU. Those have the path's own copy of its terms for
    /// each of four operands, and a run for each value that it touches.
    pub fn most_gpu_bytes(&self) -> u64 {
        const TERM_BYTES: u64 = 4 * 20;
        const RUN_BYTES: u64 = 40;
        let [first, second, output] = self.blocks;
        let results = match self.connection {
            Connection::Full | Connection::Outer => self.pairs() as u64,
            Connection::ByChannel | Connection::Paired => output.copies as u64,
        };
        let runs = (first.length() + second.length()) as u64
            + self.pairs() as u64
            + results * output.size as u64;
        TERM_BYTES * most_real_terms(self.blocks.map(|block| block.size / 2)) + RUN_BYTES * runs
    }

    /// A pair's copy in each input, and the first copy that it reaches in the output.
    #[inline(always)]
    pub(super) fn copies_of(&self, pair: usize) -> [usize; 3] {
        let across = self.blocks[SECOND].copies;
        let [first, second] = if across == 1 { [pair, 0] } else { [pair / across, pair % across] };
        match self.connection {
            Connection::Full => [first, second, 0],
            Connection::ByChannel => [first, second, first],
            Connection::Paired => [pair; 3],
            Connection::Outer => [first, second, pair],
        }
    }
}

/// One block of the output, with the paths that add to it.
#[derive(Debug)]
pub(super) struct Outlet {
    pub block: Block,
    pub paths: Vec<Path>,
}

/// All paths of a product.
#[derive(Debug)]
pub(super) struct Paths {
    /// The values in one item of each operand.
    pub widths: [usize; 3],
    /// The number of weights. Each belongs to exactly one path.
    pub weights: usize,
    /// These cover the output, in its order.
    pub outlets: Vec<Outlet>,
}

impl Paths {
    /// `outputs` are the blocks of the output in their order, and each path ends in one of them.
    pub fn new(input_widths: [usize; 2], outputs: &[Block], paths: Vec<Path>) -> Self {
        let weighted = paths.iter().filter(|path| path.first_weight.is_some());
        let weights = weighted.map(|path| path.pairs() * path.reach()).sum();
        let mut outlets: Vec<_> =
            outputs.iter().map(|&block| Outlet { block, paths: Vec::new() }).collect();
        for path in paths {
            let place = outputs.partition_point(|block| block.start < path.blocks[OUTPUT].start);
            outlets[place].paths.push(path);
        }
        let output_width = outputs.iter().map(|block| block.length()).sum();
        Self { widths: [input_widths[0], input_widths[1], output_width], weights, outlets }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Path> {
        self.outlets.iter().flat_map(|outlet| &outlet.paths)
    }
}
