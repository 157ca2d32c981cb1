//! Launches the copy into another order.

use super::{
    Buffer, GpuKernel, Target, Work,
    kernels::{ABSENT, copy::copy},
};
use crate::ops::{Direction, Needs, Reorder, linear::reorder::NOTHING};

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
        // SAFETY: writes stop at `count`, and every source lies within an input item.
        target.launch(work, |count, threads, groups| unsafe {
            copy::launch_unchecked(
                &target.client,
                count,
                threads,
                input.argument(),
                output.argument(),
                sources.argument(),
                self.input_size(direction),
                output.length,
                groups,
                self.width,
                target.float(),
            );
        });
    }
}
