//! A sparse matrix times each plane.

use cubecl::prelude::*;

use super::{
    super::{Groups, THREADS_OF_A_PASS},
    walk::{ROUND, Round},
};

#[cube(launch_unchecked, create_dummy_kernel)]
pub fn sparse<F: Float>(
    input: &[F],
    output: &mut [F],
    starts: &[u32],
    sources: &[u32],
    factors: &[F],
    round: &Round,
    groups: &Groups,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
    let row = thread % round.centres;
    let plane = thread / round.centres;
    if group < groups.end && plane < round.planes {
        let first = starts[row] as usize + round.passed;
        let end = min(starts[row + 1] as usize, first + ROUND);
        let mut sum = F::new(0.0);
        for term in first..end {
            sum += factors[term] * input[plane * round.samples + sources[term] as usize];
        }
        if round.passed == 0 {
            output[thread] = sum;
        } else if first < end {
            output[thread] += sum;
        }
    }
}
