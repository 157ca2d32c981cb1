//! The inner sums of a local convolution on a GPU: each basis function times each plane, over the
//! neighbours of each centre.
//!
//! A thread takes one centre, and holds the sums of up to 8 planes and 9 functions in its registers. So
//! 17 reads feed 72 multiply-adds.

use std::ops::Range;

use burn::tensor::DType;

use self::shader::{FUNCTIONS, gather};
use crate::ops::{
    neighbours::{
        gpu::{Cost, NeighbourUploads, Rounds},
        shader::ROUND,
    },
    runtime::gpu::{Buffer, Target, launch},
};

/// The planes whose sums a thread holds. With the larger count the cache no longer sets the pace, but f64
/// would spill its registers, and a small call would have too few threads.
const FEW_PLANES: usize = 4;
const MANY_PLANES: usize = 8;

/// Launches the kernel, which writes each function's sum for these `planes` of `input`, around these
/// `centres`.
pub(super) fn launch_gather(
    target: &Target,
    table: &NeighbourUploads,
    functions: usize,
    [planes, centres]: [Range<usize>; 2],
    input: &Buffer,
    output: &Buffer,
) {
    let has_many = target.dtype != DType::F64 && planes.len() >= 4 * MANY_PLANES;
    let held = if has_many { MANY_PLANES } else { FEW_PLANES };
    let size = |buffer: &Buffer| buffer.floats() / buffer.length as f64;
    let read = table.samples[1] as f64 / table.samples[0] as f64;
    let cost = Cost {
        name: "local sums",
        threads: planes.len().div_ceil(held) * functions.div_ceil(FUNCTIONS),
        tile: 1,
        operations: 2 * held * FUNCTIONS,
        accesses: (held + FUNCTIONS) as f64,
        floats_for_a_tile: 0.0,
        floats_for_a_round: planes.len() as f64
            * (read * size(input) + functions as f64 * size(output)),
    };
    let rounds = Rounds { centres, planes: planes.len(), length: ROUND };
    table.for_each_round(target, &rounds, &cost, |work, passed| {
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
                planes.start,
                functions
            ],
            [held, [input, output].map(|buffer| target.stored(buffer))]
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

    /// The functions whose sums a thread holds, for each of its planes.
    pub const FUNCTIONS: usize = 9;

    /// From `[planes, samples]` and `[entries, functions]` to `[planes, functions, centres]`.
    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn gather<F: Float, I: Float, S: Float>(
        input: &[I],
        output: &mut [S],
        filter: &[F],
        words: &[u32],
        round: &Round,
        first_plane: usize,
        functions: usize,
        groups: &Groups,
        #[comptime] held: usize,
        #[define(I, S)] _stored: [ElemType; 2],
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        let centre = thread % round.centres;
        let shares = functions.div_ceil(FUNCTIONS);
        let function = thread / round.centres % shares * FUNCTIONS;
        let plane = thread / round.centres / shares * held;
        if group >= groups.end || plane >= round.planes {
            terminate!();
        }
        let walk = Walk::new(words, round.first_centre + centre);
        if round.passed > 0 && round.passed >= walk.count {
            terminate!();
        }
        let mut sums = Array::<F>::new(comptime!(held * FUNCTIONS));
        let mut values = Array::<F>::new(held);
        #[unroll]
        for i in 0..comptime!(held * FUNCTIONS) {
            sums[i] = F::new(0.0);
        }
        let mut before = 0usize;
        for arc in range_stepped(walk.first_arc, walk.end_arc, ARC) {
            let stretch = walk.stretch(words, arc, before, round);
            for place in stretch.from..stretch.to {
                let sample = stretch.sample(place);
                let entry = (walk.first_entry + before + place) * functions;
                #[unroll]
                for i in 0..held {
                    let read = first_plane + min(plane + i, round.planes - 1);
                    values[i] = F::cast_from(input[read * round.samples + sample]);
                }
                #[unroll]
                for k in 0..FUNCTIONS {
                    let factor = filter[entry + min(function + k, functions - 1)];
                    #[unroll]
                    for i in 0..held {
                        sums[i * FUNCTIONS + k] += factor * values[i];
                    }
                }
            }
            before += stretch.count;
        }
        #[unroll]
        for i in 0..held {
            #[unroll]
            for k in 0..FUNCTIONS {
                if plane + i < round.planes && function + k < functions {
                    let at = ((plane + i) * functions + function + k) * round.centres + centre;
                    let mut sum = sums[i * FUNCTIONS + k];
                    // A later round adds to what the earlier ones wrote.
                    if round.passed > 0 {
                        sum += F::cast_from(output[at]);
                    }
                    output[at] = S::cast_from(sum);
                }
            }
        }
    }
}
