//! Copies values into another order on a GPU, in one pass. A thread writes one float, and looks up
//! its source in a table.

use self::shader::copy;
use super::{NOTHING, Reorder};
use crate::ops::runtime::{
    Direction, Needs,
    gpu::{ABSENT, Buffer, GpuKernel, Target, Work, launch},
};

const _: () = assert!(NOTHING == ABSENT);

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
        let work = Work::pass("reorder", output.length, 0, &[input, output, sources]);
        // Bounds: writes stop at `count`, and every source lies within an input item.
        launch!(
            target,
            work,
            copy,
            [
                input.argument(),
                output.argument(),
                sources.argument(),
                self.input_size(direction),
                output.length
            ],
            [self.width]
        );
    }
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{ABSENT, Groups, THREADS_OF_A_PASS};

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
                value = input
                    [unit / sources.len() * input_size + source as usize * width + index % width];
            }
            output[index] = value;
        }
    }
}
