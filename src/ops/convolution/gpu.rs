//! The inner sums of a local convolution on a GPU: each basis function times each plane, over the
//! neighbours of each centre.
//!
//! A thread takes one centre, and holds the sums of 4 planes and 9 functions in its registers. So
//! 13 reads feed 36 multiply-adds.

use std::ops::Range;

use self::shader::{FUNCTIONS, PLANES, gather};
use crate::ops::{
    neighbours::{
        gpu::{NeighbourUploads, Rounds},
        shader::ROUND,
    },
    runtime::gpu::{Buffer, Target, launch},
};

/// Launches the kernel, which writes each function's sum for each plane of `input`, around these
/// `centres`.
pub(super) fn launch_gather(
    target: &Target,
    table: &NeighbourUploads,
    functions: usize,
    centres: Range<usize>,
    input: &Buffer,
    output: &Buffer,
) {
    let planes = input.length / table.samples[1];
    let threads = planes.div_ceil(PLANES) * functions.div_ceil(FUNCTIONS);
    let cost = [threads, 2 * PLANES * FUNCTIONS];
    let rounds = Rounds { centres, planes, length: ROUND };
    let buffers = [input, output, &table.floats];
    table.for_each_round(target, "local sums", &rounds, cost, &buffers, |work, passed| {
        // Bounds: each thread writes its own sums, and the table keeps within the input and the filter.
        launch!(
            target,
            work,
            gather,
            [
                input.argument(),
                output.argument(),
                table.floats.argument(),
                table.words.argument(),
                table.round(&rounds, passed),
                functions
            ],
            []
        );
    });
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::{
        neighbours::shader::{ARC, Round, Walk},
        runtime::gpu::{Groups, THREADS_OF_A_PASS},
    };

    /// The planes and the functions in a thread's registers. Each read serves all of the other kind.
    pub const PLANES: usize = 4;
    pub const FUNCTIONS: usize = 9;

    /// From `[planes, samples]` and `[entries, functions]` to `[planes, functions, centres]`.
    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn gather<F: Float>(
        input: &[F],
        output: &mut [F],
        filter: &[F],
        words: &[u32],
        round: &Round,
        functions: usize,
        groups: &Groups,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        let centre = thread % round.centres;
        let shares = functions.div_ceil(FUNCTIONS);
        let function = thread / round.centres % shares * FUNCTIONS;
        let plane = thread / round.centres / shares * PLANES;
        if group >= groups.end || plane >= round.planes {
            terminate!();
        }
        let walk = Walk::new(words, round.first_centre + centre);
        if round.passed > 0 && round.passed >= walk.count {
            terminate!();
        }
        let mut sums = Array::<F>::new(comptime!(PLANES * FUNCTIONS));
        let mut values = Array::<F>::new(PLANES);
        #[unroll]
        for i in 0..comptime!(PLANES * FUNCTIONS) {
            sums[i] = F::new(0.0);
        }
        let mut before = 0usize;
        for arc in range_stepped(walk.first_arc, walk.end_arc, ARC) {
            let stretch = walk.stretch(words, arc, before, round);
            for place in stretch.from..stretch.to {
                let sample = stretch.sample(place);
                let entry = (walk.first_entry + before + place) * functions;
                #[unroll]
                for i in 0..PLANES {
                    values[i] = input[min(plane + i, round.planes - 1) * round.samples + sample];
                }
                #[unroll]
                for k in 0..FUNCTIONS {
                    let factor = filter[entry + min(function + k, functions - 1)];
                    #[unroll]
                    for i in 0..PLANES {
                        sums[i * FUNCTIONS + k] += factor * values[i];
                    }
                }
            }
            before += stretch.count;
        }
        #[unroll]
        for i in 0..PLANES {
            #[unroll]
            for k in 0..FUNCTIONS {
                if plane + i < round.planes && function + k < functions {
                    let at = ((plane + i) * functions + function + k) * round.centres + centre;
                    let mut sum = sums[i * FUNCTIONS + k];
                    // A later round adds to what the earlier ones wrote.
                    if round.passed > 0 {
                        sum += output[at];
                    }
                    output[at] = sum;
                }
            }
        }
    }
}
