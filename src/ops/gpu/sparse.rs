//! Launches a sparse product.

use super::{
    Buffer, GpuKernel, Target, Work,
    kernels::{
        THREADS_OF_A_PASS,
        local::{
            sparse::sparse,
            walk::{ROUND, RoundLaunch},
        },
    },
};
use crate::ops::{Direction, Needs, Sparse};

#[derive(Clone)]
pub(crate) struct SparseUploads {
    starts: Buffer,
    sources: Buffer,
    factors: Buffer,
    /// The most terms of one output.
    widest: usize,
}

impl GpuKernel for Sparse {
    type Sizes = ();
    type Uploads = SparseUploads;
    const UPLOADS_BY_DIRECTION: bool = true;

    fn sizes(&self) {}

    fn needs(&self, _: &()) -> Needs {
        Needs {
            table: self.rows(Direction::Up).sources.len(),
            threads: THREADS_OF_A_PASS,
            ..Needs::default()
        }
    }

    fn upload(&self, _: &(), target: &Target, direction: Direction) -> SparseUploads {
        let rows = self.rows(direction);
        SparseUploads {
            starts: target.upload(&rows.starts),
            sources: target.upload(&rows.sources),
            factors: target.upload_floats(&rows.factors),
            widest: rows
                .starts
                .windows(2)
                .map(|ends| (ends[1] - ends[0]) as usize)
                .fold(1, usize::max),
        }
    }

    fn launch(
        &self,
        _: &(),
        tables: &SparseUploads,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let (from, to) = (self.sizes[direction as usize], self.sizes[1 - direction as usize]);
        let operations = 2 * tables.factors.length.div_ceil(to).min(ROUND);
        let work = Work::pass(
            "sparse product",
            output.length,
            operations,
            &[input, output, &tables.sources, &tables.factors],
        );
        for passed in (0..tables.widest).step_by(ROUND) {
            // SAFETY: each thread writes one output, and every source lies within an item.
            target.launch(work, |count, threads, groups| unsafe {
                sparse::launch_unchecked(
                    &target.client,
                    count,
                    threads,
                    input.argument(),
                    output.argument(),
                    tables.starts.argument(),
                    tables.sources.argument(),
                    tables.factors.argument(),
                    RoundLaunch::new(to, from, output.length / to, passed),
                    groups,
                    target.float(),
                );
            });
        }
    }
}
