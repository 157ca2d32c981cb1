//! Copies values into another order on the CPU, in one pass. A thread takes whole items, and looks
//! up the source of each output in a table.

use pulp::Arch;
use rayon::prelude::*;

use super::{NOTHING, Reorder};
use crate::ops::runtime::{
    Direction,
    cpu::{CpuKernel, Float},
};

impl CpuKernel for Reorder {
    type Tables = ();

    fn run<T: Float>(
        &self,
        _: &Self::Tables,
        _: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        let sources = self.sources(direction);
        let width = self.width;
        let items = input.par_chunks(self.input_size(direction));
        items.zip(output.par_chunks_mut(sources.len() * width)).for_each(|(input, output)| {
            for (unit, &source) in output.chunks_exact_mut(width).zip(sources) {
                for (part, value) in unit.iter_mut().enumerate() {
                    *value = if source == NOTHING {
                        T::zero()
                    } else {
                        input[source as usize * width + part]
                    };
                }
            }
        });
    }
}
