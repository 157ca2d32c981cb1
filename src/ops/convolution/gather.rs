//! The inner sums of a local convolution on a GPU: each basis function times each plane, over the
//! neighbours of each centre.
//!
//! A thread takes one centre, and holds the sums of up to 8 planes and 9 functions in its registers. So
//! 11 reads feed 72 multiply-adds, and the next neighbour's reads are on their way meanwhile.

use std::ops::Range;

use burn::tensor::DType;

use self::shader::{Held, gather};
use crate::ops::{
    neighbours::gpu::{Cost, NeighbourUploads, Rounds},
    runtime::gpu::{Buffer, THREADS_OF_A_PASS, Target, launch},
};

/// The planes whose sums a thread holds. With the larger count the cache no longer sets the pace, but f64
/// would spill its registers, and a small call would have too few threads.
const FEW_PLANES: usize = 4;
const MANY_PLANES: usize = 8;
/// The most functions whose sums a thread holds. Any more are shared among threads, two vectors to each.
const MOST_FUNCTIONS: usize = 9;

/// How many of a filter's values one read takes.
fn vector_width(functions: usize) -> usize {
    functions.next_power_of_two().min(4)
}

/// The floats that one entry of a filter takes on a GPU, where it is padded to whole vectors.
pub(super) fn padded_functions(functions: usize) -> usize {
    functions.next_multiple_of(vector_width(functions))
}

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
    let width = vector_width(functions);
    let held = Held {
        planes: if has_many { MANY_PLANES } else { FEW_PLANES },
        functions: if functions <= MOST_FUNCTIONS { functions } else { 2 * width },
        width,
    };
    let size = |buffer: &Buffer| buffer.floats() / buffer.length as f64;
    let read = table.samples[1] as f64 / table.samples[0] as f64;
    let threads = planes.len().div_ceil(held.planes) * functions.div_ceil(held.functions);
    let cost = Cost {
        name: "local sums",
        threads,
        groups: threads * centres.len().div_ceil(THREADS_OF_A_PASS),
        group_threads: THREADS_OF_A_PASS,
        tile: 1,
        operations: 2 * held.planes * held.functions,
        accesses: (held.planes + held.vectors()) as f64,
        floats_for_a_round: planes.len() as f64
            * (read * size(input) + functions as f64 * size(output)),
    };
    let rounds = Rounds { centres, planes: planes.len() };
    table.for_each_round(target, &rounds, &cost, |work, passed| {
        // Bounds: each thread writes its own sums, and the table keeps within the input and the filter.
        launch!(
            target,
            work,
            gather,
            [
                width,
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
        neighbours::shader::{Round, Walk},
        runtime::gpu::{Groups, THREADS_OF_A_PASS},
    };

    /// The planes and the functions whose sums a thread holds.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct Held {
        pub planes: usize,
        pub functions: usize,
        /// The functions in one vector of the filter.
        pub width: usize,
    }

    impl Held {
        pub fn vectors(self) -> usize {
            self.functions.div_ceil(self.width)
        }
    }

    /// From `[planes, samples]` and `[entries, functions]` to `[planes, functions, centres]`.
    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn gather<F: Float, I: Float, S: Float, N: Size>(
        input: &[I],
        output: &mut [S],
        filter: &[Vector<F, N>],
        words: &[u32],
        round: &Round,
        first_plane: usize,
        functions: usize,
        groups: &Groups,
        #[comptime] held: Held,
        #[define(I, S)] _stored: [ElemType; 2],
        #[define(F)] _float: ElemType,
    ) {
        // The centres are taken from both ends inwards. Those near a pole take longest, and would hold
        // up the end of the launch if they started last.
        let group = groups.first + CUBE_POS;
        let function_shares = functions.div_ceil(held.functions);
        let shares = function_shares * round.planes.div_ceil(held.planes);
        let turn = group / shares;
        let last_block = (round.centres - 1) / THREADS_OF_A_PASS;
        let block = select(turn % 2 == 1, last_block - turn / 2, turn / 2);
        let centre = block * THREADS_OF_A_PASS + UNIT_POS as usize;
        let function = group % function_shares * held.functions;
        let plane = group % shares / function_shares * held.planes;
        if group >= groups.end || centre >= round.centres {
            terminate!();
        }
        let mut walk = Walk::new(words, round.first_centre + centre, round);
        if round.passed > 0 && walk.count == 0 {
            terminate!();
        }
        let vectors = comptime!(held.vectors());
        let vectors_of_entry = functions.div_ceil(held.width);
        let mut sums = Array::<F>::new(comptime!(held.planes * held.functions));
        #[unroll]
        for i in 0..comptime!(held.planes * held.functions) {
            sums[i] = F::new(0.0);
        }
        let mut values = Array::<F>::new(held.planes);
        let mut factors = Array::<Vector<F, N>>::new(vectors);
        let mut next_values = Array::<I>::new(held.planes);
        let mut next_factors = Array::<Vector<F, N>>::new(vectors);

        // Each turn fetches one neighbour, and adds the one before it.
        for neighbour in 0..walk.count + 1 {
            if neighbour < walk.count {
                let sample = walk.next(words);
                #[unroll]
                for i in 0..held.planes {
                    let read = first_plane + min(plane + i, round.planes - 1);
                    next_values[i] = input[read * round.samples + sample];
                }
                let entry = (walk.first_entry + neighbour) * vectors_of_entry;
                #[unroll]
                for i in 0..vectors {
                    let vector = min(function / held.width + i, vectors_of_entry - 1);
                    next_factors[i] = filter[entry + vector];
                }
            }
            if neighbour > 0 {
                #[unroll]
                for k in 0..held.functions {
                    let factor =
                        factors[comptime!(k / held.width)].extract(comptime!(k % held.width));
                    #[unroll]
                    for i in 0..held.planes {
                        sums[i * held.functions + k] += factor * values[i];
                    }
                }
            }
            #[unroll]
            for i in 0..held.planes {
                values[i] = F::cast_from(next_values[i]);
            }
            #[unroll]
            for i in 0..vectors {
                factors[i] = next_factors[i];
            }
        }

        #[unroll]
        for i in 0..held.planes {
            #[unroll]
            for k in 0..held.functions {
                if plane + i < round.planes && function + k < functions {
                    let at = ((plane + i) * functions + function + k) * round.centres + centre;
                    let mut sum = sums[i * held.functions + k];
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
