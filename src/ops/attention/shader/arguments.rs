//! The sizes and the options that the kernels share with the code that launches them.

use cubecl::prelude::*;

/// The size of a workgroup. Its centres lie side by side, so a large one finds more of its neighbours in the
/// cache.
pub const THREADS: usize = 256;
/// The neighbours that a team takes at once. Their dot products are one vector.
pub const TILE: usize = 4;
/// The planes of each head in the notes of a backward pass: the peak, the sum of the shares, and
/// gradient · output.
pub const NOTES: usize = 3;

/// The channels of one head.
#[derive(CubeLaunch, CubeType)]
pub struct Head {
    /// Those of a query or a key.
    pub keys: usize,
    /// Those of a value.
    pub values: usize,
}

/// What is fixed when a kernel is compiled, apart from its types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    /// The threads that share one centre of one head. It is a power of two.
    pub team: usize,
    /// The vectors of channels that each of them holds.
    pub held: usize,
    /// The channels of an input that lie side by side.
    pub width: usize,
    /// Whether the kernel computes in f32.
    pub is_single: bool,
}

impl Variant {
    /// The centres of one workgroup.
    pub fn centres(self) -> usize {
        THREADS / self.team
    }
}

/// The input whose gradient a backward pass finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Toward {
    Queries,
    Keys,
    Values,
}
