//! A sparse product on a GPU. A thread takes one output of one plane, and adds up to 1,024 of its
//! terms in each launch.

use self::shader::{SparseRoundLaunch, sparse};
use super::Sparse;
use crate::ops::runtime::{
    Direction, Needs,
    gpu::{Buffer, GpuKernel, THREADS_OF_A_PASS, Target, Work, launch},
};

/// The most terms of one output in one launch. It bounds the time of a thread, and the terms of a running sum.
const ROUND: usize = 1_024;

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
        let from = self.sizes[direction as usize];
        let to = self.sizes[1 - direction as usize];
        let operations = 2 * tables.factors.length.div_ceil(to).min(ROUND);
        let work = Work::pass(
            "sparse product",
            output.length,
            operations,
            &[input, output, &tables.sources, &tables.factors],
        );
        for passed in (0..tables.widest).step_by(ROUND) {
            // Bounds: each thread writes one output, and every source lies within an item.
            launch!(
                target,
                work,
                sparse,
                [
                    input.argument(),
                    output.argument(),
                    tables.starts.argument(),
                    tables.sources.argument(),
                    tables.factors.argument(),
                    SparseRoundLaunch::new(to, from, output.length / to, passed)
                ],
                []
            );
        }
    }
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use super::ROUND;
    use crate::ops::runtime::gpu::{Groups, THREADS_OF_A_PASS};

    #[derive(CubeLaunch, CubeType)]
    pub struct SparseRound {
        /// The values in one plane of the output, and in one of the input.
        pub outputs: usize,
        pub inputs: usize,
        pub planes: usize,
        /// The terms of each output that earlier launches took.
        pub passed: usize,
    }

    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn sparse<F: Float>(
        input: &[F],
        output: &mut [F],
        starts: &[u32],
        sources: &[u32],
        factors: &[F],
        round: &SparseRound,
        groups: &Groups,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        let row = thread % round.outputs;
        let plane = thread / round.outputs;
        if group < groups.end && plane < round.planes {
            let first = starts[row] as usize + round.passed;
            let end = max(starts[row + 1] as usize, first);
            let count = min(end - first, ROUND);
            let mut sum = F::new(0.0);
            // The loop counts from 0, since a loop from `first` spills a register on sm_90.
            for step in 0..count {
                let term = first + step;
                sum += factors[term] * input[plane * round.inputs + sources[term] as usize];
            }
            if round.passed == 0 {
                output[thread] = sum;
            } else if count > 0 {
                output[thread] += sum;
            }
        }
    }
}
