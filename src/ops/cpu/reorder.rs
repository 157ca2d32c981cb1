//! Copying into another order on the CPU. A thread takes whole items.

use pulp::Arch;
use rayon::prelude::*;

use super::{CpuKernel, Float};
use crate::ops::{Direction, Reorder, linear::reorder::NOTHING};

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
        let (sources, width) = (self.sources(direction), self.width);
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
