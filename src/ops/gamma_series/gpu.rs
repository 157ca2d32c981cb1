//! The series in γ on a GPU, as a small complex matrix across the planes of an item.
//!
//! A thread takes one point and 8 planes of the output, so it needs no transpose, and reads each
//! input once for those 8.

use std::f64::consts::TAU;

use num_complex::Complex64;

use self::shader::{HELD, PlanesLaunch, across_planes};
use super::GammaSeries;
use crate::ops::{
    fourier::Samples,
    runtime::{
        Direction, Needs,
        gpu::{Buffer, GpuKernel, THREADS_OF_A_PASS, Target, Work, launch},
    },
};

impl GammaSeries {
    /// The planes of the input and of the output, and then the floats in a value of each.
    fn sides(&self, direction: Direction) -> [[usize; 2]; 2] {
        let orders = if self.samples == Samples::Complex { 2 * self.limit - 1 } else { self.limit };
        let width = self.samples.width();
        match direction {
            Direction::Up => [[orders, self.angles], [2, width]],
            Direction::Down => [[self.angles, orders], [width, 2]],
        }
    }
}

impl GpuKernel for GammaSeries {
    type Sizes = ();
    type Uploads = Buffer;
    const UPLOADS_BY_DIRECTION: bool = true;

    fn sizes(&self) {}

    fn needs(&self, _: &()) -> Needs {
        Needs { threads: THREADS_OF_A_PASS, ..Needs::default() }
    }

    fn upload(&self, _: &(), target: &Target, direction: Direction) -> Buffer {
        let [[from, to], _] = self.sides(direction);
        let lowest = if self.samples == Samples::Complex { 1 - self.limit as i64 } else { 0 };
        let entry = |plane: usize, angle: usize| {
            let n = lowest + plane as i64;
            let gain = if self.samples == Samples::Hermitian && n > 0 { 2.0 } else { 1.0 };
            let turns =
                (n * angle as i64).rem_euclid(self.angles as i64) as f64 / self.angles as f64;
            Complex64::from_polar(gain, TAU * turns)
        };
        let pitch = to.next_multiple_of(HELD);
        let matrix: Vec<_> = (0..from * pitch)
            .map(|at| match direction {
                Direction::Up => entry(at / pitch, at % pitch),
                Direction::Down => entry(at % pitch, at / pitch).conj(),
            })
            .collect();
        target.upload_floats(bytemuck::cast_slice(&matrix))
    }

    fn launch(
        &self,
        _: &(),
        matrix: &Buffer,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let [[from, to], [from_width, to_width]] = self.sides(direction);
        let items = input.length / (from * from_width * self.points);
        let threads = (items * self.points).next_multiple_of(THREADS_OF_A_PASS) * to.div_ceil(HELD);
        let work = Work::pass("series in γ", threads, 8 * HELD * from, &[input, output]);
        // Bounds: each thread keeps to one point of one item, and the matrix is padded.
        launch!(
            target,
            work,
            across_planes,
            [
                input.argument(),
                output.argument(),
                matrix.argument(),
                PlanesLaunch::new(self.points, items, from, to, from_width, to_width)
            ],
            []
        );
    }
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{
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
        /// The floats in one value of the input, and in one of the output.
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
        // Each plane of the input is added to all of the thread's sums.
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
}
