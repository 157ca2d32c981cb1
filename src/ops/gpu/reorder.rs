//! Copying into another order, and clearing: one thread for each float written.

use cubecl::prelude::*;

use super::{Buffer, GpuKernel, Target};
use crate::ops::{Direction, Needs, Reorder, linear::reorder::NOTHING};

/// A whole number of warps or wavefronts, and within every device's limit.
const THREADS: usize = 64;

#[cube(launch_unchecked)]
fn copy<F: Float>(
    input: &[F],
    output: &mut [F],
    sources: &[u32],
    input_size: usize,
    count: usize,
    #[comptime] width: usize,
    #[define(F)] _float: ElemType,
) {
    let index = CUBE_POS * THREADS + UNIT_POS as usize;
    if index < count {
        let unit = index / width;
        let source = sources[unit % sources.len()];
        let mut value = F::new(0.0);
        if source != NOTHING {
            value =
                input[unit / sources.len() * input_size + source as usize * width + index % width];
        }
        output[index] = value;
    }
}

#[cube(launch_unchecked)]
fn fill_with_zeros<F: Float>(output: &mut [F], count: usize, #[define(F)] _float: ElemType) {
    let index = CUBE_POS * THREADS + UNIT_POS as usize;
    if index < count {
        output[index] = F::new(0.0);
    }
}

impl GpuKernel for Reorder {
    type Sizes = ();
    type Uploads = Buffer;
    const UPLOADS_BY_DIRECTION: bool = true;

    fn sizes(&self) {}

    fn needs(&self, _: &()) -> Needs {
        Needs::default()
    }

    fn upload(&self, _: &(), target: &Target, direction: Direction) -> Buffer {
        target.upload(self.sources(direction))
    }

    fn launch(
        &self,
        _: &(),
        sources: &Buffer,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        // SAFETY: writes stop at `count`, and every source lies within an input item.
        unsafe {
            copy::launch_unchecked(
                &target.client,
                target.workgroups(output.length.div_ceil(THREADS)),
                CubeDim::new_1d(THREADS as u32),
                input.argument(),
                output.argument(),
                sources.argument(),
                self.input_size(direction),
                output.length,
                self.width,
                target.float(),
            );
        }
    }
}

pub(super) fn clear(target: &Target, output: &Buffer) {
    // SAFETY: writes stop at `count`.
    unsafe {
        fill_with_zeros::launch_unchecked(
            &target.client,
            target.workgroups(output.length.div_ceil(THREADS)),
            CubeDim::new_1d(THREADS as u32),
            output.argument(),
            output.length,
            target.float(),
        );
    }
}
