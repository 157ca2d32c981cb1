//! Copying into another order: one thread for each float written.

use cubecl::prelude::*;

use super::{ABSENT, Groups, THREADS_OF_A_PASS};

#[cube(launch_unchecked, create_dummy_kernel)]
pub fn copy<F: Float>(
    input: &[F],
    output: &mut [F],
    sources: &[u32],
    input_size: usize,
    count: usize,
    groups: &Groups,
    #[comptime] width: usize,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let index = group * THREADS_OF_A_PASS + UNIT_POS as usize;
    if group < groups.end && index < count {
        let unit = index / width;
        let source = sources[unit % sources.len()];
        let mut value = F::new(0.0);
        if source != ABSENT {
            value =
                input[unit / sources.len() * input_size + source as usize * width + index % width];
        }
        output[index] = value;
    }
}
