//! a + i·b and its transpose on a GPU, in one pass. A thread takes one complex number of the joined tensor.

use self::shader::join;
use super::JoinHalves;
use crate::ops::runtime::{
    Direction, Needs,
    gpu::{Buffer, GpuKernel, Target, Work, launch},
};

impl GpuKernel for JoinHalves {
    type Sizes = ();
    type Uploads = ();

    fn sizes(&self) {}

    fn needs(&self, _: &()) -> Needs {
        Needs::default()
    }

    fn upload(&self, _: &(), _: &Target, _: Direction) {}

    fn launch(
        &self,
        _: &(),
        _: &(),
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let count = input.length.min(output.length) / 2;
        // Bounds: threads stop at `count`, and the tensor of both halves has twice as many numbers.
        launch!(
            target,
            Work::pass("joining halves", count, 2, &[input, output]),
            join,
            [input.argument(), output.argument(), self.floats / 2, count],
            [direction == Direction::Up]
        );
    }
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{
        Groups, THREADS_OF_A_PASS,
        complex::{Two, im, re, times_i, two},
    };

    /// `half` is how many complex numbers each half of an item has.
    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn join<F: Float>(
        input: &[Two<F>],
        output: &mut [Two<F>],
        half: usize,
        count: usize,
        groups: &Groups,
        #[comptime] is_up: bool,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let joined = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || joined >= count {
            terminate!();
        }
        let first = joined + joined / half * half;
        if is_up {
            output[joined] = input[first] + times_i::<F>(input[first + half]);
        } else {
            let value = input[joined];
            output[first] = value;
            output[first + half] = two::<F>(im::<F>(value), -re::<F>(value));
        }
    }
}
