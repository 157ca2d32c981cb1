//! The constants and the arguments that the host and the kernel of the stored θ stage share.

use cubecl::prelude::*;

/// Columns in a workgroup. Four complex f32 fill a 32-byte sector.
pub const LANES: usize = 4;
/// How many pairs of the output a thread holds in its registers, and for how many fields.
pub const HELD: usize = 4;
/// The most terms of the sum that a workgroup takes between two barriers. More need fewer barriers,
/// but more registers and workgroup memory.
pub const LONGEST_STAGE: usize = 4;
/// Blocks of columns whose workgroups run together, so that they share the lines of the cache.
pub const NEIGHBOURS: usize = 4;

/// The places of the 32-bit words that describe one column of one spin in the index.
pub mod column {
    /// Where its matrix `[pairs of degrees from its lowest, terms, pairs of rings]` starts.
    pub const MATRIX: usize = 0;
    pub const LOWEST_DEGREE: usize = 1;
    /// Whether its imaginary parts are ignored.
    pub const IS_REAL: usize = 2;
    /// Whether m is odd, so that the southern sign is negative at even degrees.
    pub const IS_ODD: usize = 3;
    pub const WORDS: usize = 4;
}

/// The options that are fixed when the kernel is compiled. Each combination of them is a kernel of
/// its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tiling {
    /// The output's pairs in a workgroup, and its fields.
    pub pairs: usize,
    pub fields: usize,
    pub up: bool,
    /// The terms of each block: 1 if the rings are folded, and else 2.
    pub terms: usize,
    /// The terms between two barriers. It divides [`LONGEST_STAGE`].
    pub stage: usize,
}

impl Tiling {
    pub fn threads(self) -> usize {
        LANES * (self.pairs / HELD) * (self.fields / HELD)
    }

    pub fn workgroup_floats(self) -> usize {
        self.stage * LANES * (2 * self.pairs + 4 * self.fields)
    }
}

/// The sizes of a launch. Its `index` lists each pair's two rings, and then the words of each
/// column, padded to whole blocks.
#[derive(CubeLaunch, CubeType)]
pub struct StoredShape {
    pub band_limit: usize,
    pub rings: usize,
    /// The pairs of rings, padded to a multiple of [`LONGEST_STAGE`].
    pub ring_pairs: usize,
    pub columns: usize,
    pub spins: usize,
    pub items: usize,
    /// How many workgroups there are along the output's pairs, the columns and the items.
    pub tiles: usize,
    pub blocks: usize,
    pub shares: usize,
}
