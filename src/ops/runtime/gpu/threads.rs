//! The numbering of workgroups and the constants that all kernels share.

use cubecl::prelude::*;

/// In a table of indices, marks an entry that is missing.
pub const ABSENT: u32 = u32::MAX;
/// The size of a workgroup for a kernel whose threads work alone. It is a whole number of warps or
/// wavefronts, and is within every device's limit.
pub const THREADS_OF_A_PASS: usize = 64;

/// The workgroups of one launch, numbered through all launches of an op. Those past `end` do nothing.
#[derive(CubeLaunch, CubeType)]
pub struct Groups {
    pub first: usize,
    pub end: usize,
}
