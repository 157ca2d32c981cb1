//! The series in γ as a direct sum: its matrix, and its launch.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{
    Buffer, GpuKernel, Target, Work,
    kernels::{
        THREADS_OF_A_PASS,
        gamma_series::{HELD, PlanesLaunch, across_planes},
    },
};
use crate::ops::{Direction, GammaSeries, Needs, Samples};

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
        // SAFETY: each thread keeps to one point of one item, and the matrix is padded.
        target.launch(work, |count, threads, groups| unsafe {
            across_planes::launch_unchecked(
                &target.client,
                count,
                threads,
                input.argument(),
                output.argument(),
                matrix.argument(),
                PlanesLaunch::new(self.points, items, from, to, from_width, to_width),
                groups,
                target.float(),
            );
        });
    }
}
