//! Joins two halves as a + i·b on the CPU, in one pass. The transpose gives a the sum itself, and b
//! the sum times −i.

use pulp::Arch;
use rayon::prelude::*;

use super::JoinHalves;
use crate::ops::runtime::{
    Direction,
    cpu::{CpuKernel, Float},
};

/// The floats in a task.
const RUN: usize = 1 << 15;

impl CpuKernel for JoinHalves {
    type Tables = ();

    fn run<T: Float>(&self, _: &(), _: Arch, direction: Direction, input: &[T], output: &mut [T]) {
        let size = self.floats;
        output.par_chunks_mut(size).enumerate().for_each(|(index, output)| {
            output.par_chunks_mut(RUN).enumerate().for_each(|(run, output)| {
                let from = |half: usize| input[half * size + run * RUN..].as_chunks::<2>().0;
                let output = output.as_chunks_mut::<2>().0.iter_mut();
                match (direction, index % 2) {
                    (Direction::Up, _) => {
                        let terms = from(2 * index).iter().zip(from(2 * index + 1));
                        output
                            .zip(terms)
                            .for_each(|(sum, (a, b))| *sum = [a[0] - b[1], a[1] + b[0]]);
                    }
                    (Direction::Down, 0) => {
                        output.zip(from(index / 2)).for_each(|(a, sum)| *a = *sum)
                    }
                    (Direction::Down, _) => {
                        output.zip(from(index / 2)).for_each(|(b, sum)| *b = [sum[1], -sum[0]])
                    }
                }
            });
        });
    }
}
