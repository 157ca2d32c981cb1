//! The sizes and the options that the kernels share with the code that launches them.

use cubecl::prelude::*;

/// The size of a workgroup. Its centres lie side by side, so a large one finds more of its neighbours in the
/// cache.
pub const THREADS: usize = 256;
/// The neighbours that a team takes at once. Their dot products are one vector.
pub const TILE: usize = 4;
/// The planes of each head in the notes of a backward pass: the peak, one over the sum of the shares, and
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

/// How the threads are divided. It is given at each launch, so one compiled kernel serves heads of many widths.
#[derive(CubeLaunch, CubeType)]
pub struct Teams {
    /// The threads that share one centre of one head. It is a power of two.
    pub members: usize,
    /// The centres of one workgroup, which has a team for each.
    pub centres: usize,
    /// The workgroups that take all centres of one head.
    pub groups_of_a_head: usize,
}

/// What is fixed when a kernel is compiled, apart from its types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    /// The vectors of channels that each member of a team holds.
    pub held: usize,
    /// The channels of an input that lie side by side.
    pub width: usize,
    /// Whether the kernel computes in f32.
    pub is_single: bool,
}

/// The input whose gradient a backward pass finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Toward {
    Queries,
    Keys,
    Values,
}
