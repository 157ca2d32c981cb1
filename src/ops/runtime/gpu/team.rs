//! Adds up one value from each thread of a team, in workgroup memory.
//!
//! The sum is a binary tree, so its error grows only with its depth, and its order is always the same.
//! It needs no instruction that works across a warp, whose size differs between devices.

use cubecl::prelude::*;

/// The size of a workgroup for a kernel that adds up values. Every device that has a matrix product
/// allows it.
pub const THREADS_OF_A_SUM: usize = 256;

/// The sum of `value` over a team, which only the team's first member gets.
///
/// The team has `size` members, which is a power of two. They lie `stride` threads apart, and this thread
/// is number `member` among them. All threads of the workgroup must make this call, with one `size`.
/// `memory` has a place for each of them.
#[cube]
pub fn team_sum<F: Float>(
    value: F,
    memory: &mut [F],
    member: usize,
    size: usize,
    stride: usize,
) -> F {
    let unit = UNIT_POS as usize;
    let mut sum = value;
    let mut half = size / 2;
    while half > 0 {
        // The upper half of those that are left hands its sums to the lower half.
        if member >= half && member < 2 * half {
            memory[unit] = sum;
        }
        sync_cube();
        if member < half {
            sum += memory[unit + half * stride];
        }
        half /= 2;
    }
    sum
}
