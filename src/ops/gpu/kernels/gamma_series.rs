//! A small complex matrix across the planes of an item, for the series in γ.
//!
//! A thread takes one point and a few planes of the output, so it needs no transpose.

use cubecl::prelude::*;

use super::{
    Groups, THREADS_OF_A_PASS,
    complex::{Two, im, re, times, two, zero},
};

/// Planes of the output in a thread's registers. More of them share each read of the input.
pub const HELD: usize = 8;

#[derive(CubeLaunch, CubeType)]
pub struct Planes {
    pub points: usize,
    pub items: usize,
    /// The planes of the input, and of the output.
    pub from: usize,
    pub to: usize,
    /// The floats in one value of each.
    pub from_width: usize,
    pub to_width: usize,
}

/// `matrix` is `[from, to]`, with each row padded to a multiple of [`HELD`].
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn across_planes<F: Float>(
    input: &[F],
    output: &mut [F],
    matrix: &[Two<F>],
    planes: &Planes,
    groups: &Groups,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let shares = planes.to.div_ceil(HELD);
    let first = group % shares * HELD;
    let thread = group / shares * THREADS_OF_A_PASS + UNIT_POS as usize;
    let point = thread % planes.points;
    let item = thread / planes.points;
    if group >= groups.end || item >= planes.items {
        terminate!();
    }
    let mut sums = Array::<Two<F>>::new(HELD);
    #[unroll]
    for i in 0..HELD {
        sums[i] = zero::<F>();
    }
    for plane in 0..planes.from {
        let at = ((item * planes.from + plane) * planes.points + point) * planes.from_width;
        let mut value = two::<F>(input[at], F::new(0.0));
        if planes.from_width == 2 {
            value.insert(1usize, input[at + 1]);
        }
        #[unroll]
        for i in 0..HELD {
            sums[i] += times::<F>(value, matrix[plane * shares * HELD + first + i]);
        }
    }
    #[unroll]
    for i in 0..HELD {
        if first + i < planes.to {
            let at = ((item * planes.to + first + i) * planes.points + point) * planes.to_width;
            output[at] = re::<F>(sums[i]);
            if planes.to_width == 2 {
                output[at + 1] = im::<F>(sums[i]);
            }
        }
    }
}
