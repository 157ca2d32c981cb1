//! The sum of each basis function times each plane, over the neighbours of each centre.

use cubecl::prelude::*;

use super::{
    super::{Groups, THREADS_OF_A_PASS},
    walk::{ARC, Round, Walk},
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
    let walk = Walk::new(words, centre);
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
                if round.passed > 0 {
                    sum += output[at];
                }
                output[at] = sum;
            }
        }
    }
}
