//! The code of a tensor product that runs on the GPU.

use cubecl::prelude::*;

use crate::ops::runtime::gpu::{ABSENT, Groups, THREADS_OF_A_PASS};

/// The words of a run: the start of each of the three factors, the step of each from one repeat to the
/// next, the number of repeats, and the first term and the end of its terms.
pub const RUN_WORDS: usize = 9;

#[derive(CubeLaunch, CubeType)]
pub struct Sizes {
    pub threads: usize,
    pub threads_of_item: usize,
    /// How far each factor moves from one item to the next.
    pub left_step: usize,
    pub right_step: usize,
    pub last_step: usize,
}

/// Sums the runs of one thread. The last factor is the weights, which stay the same through the terms of a
/// repeat. In the gradient of the weights it is the output's gradient, which does not.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn gather_terms<F: Float>(
    left: &[F],
    right: &[F],
    last: &[F],
    starts: &[u32],
    runs: &[u32],
    offsets: &[u32],
    values: &[F],
    output: &mut [F],
    sizes: &Sizes,
    groups: &Groups,
    #[comptime] is_for_weights: bool,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
    if group >= groups.end || thread >= sizes.threads {
        terminate!();
    }
    let item = thread / sizes.threads_of_item;
    let in_item = thread % sizes.threads_of_item;

    let mut total = F::new(0.0);
    for run in starts[in_item] as usize..starts[in_item + 1] as usize {
        let words = run * RUN_WORDS;
        let has_last = runs[words + 2] != ABSENT;
        let left_start = item * sizes.left_step + runs[words] as usize;
        let right_start = item * sizes.right_step + runs[words + 1] as usize;
        let last_start = item * sizes.last_step + select(has_last, runs[words + 2], 0u32) as usize;
        for repeat in 0..runs[words + 6] as usize {
            let left_at = left_start + repeat * runs[words + 3] as usize;
            let right_at = right_start + repeat * runs[words + 4] as usize;
            let last_at = last_start + repeat * runs[words + 5] as usize;
            // Couple one pair of copies.
            let mut sum = F::new(0.0);
            for term in runs[words + 7] as usize..runs[words + 8] as usize {
                let mut product = left[left_at + offsets[3 * term] as usize]
                    * right[right_at + offsets[3 * term + 1] as usize];
                if is_for_weights {
                    product *= last[last_at + offsets[3 * term + 2] as usize];
                }
                sum += values[term] * product;
            }
            // Weigh it.
            if !is_for_weights {
                sum *= select(has_last, last[last_at], F::new(1.0));
            }
            total += sum;
        }
    }
    output[thread] = total;
}
