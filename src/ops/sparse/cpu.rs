//! A sparse product on the CPU, summed in f64. A few items share each read of the matrix.

use pulp::Arch;

use super::Sparse;
use crate::ops::runtime::{
    Direction,
    cpu::{CpuKernel, Float, blocks::Blocks, workers::for_each_task},
};

const ITEMS: usize = 4;
/// The outputs in a task.
const RUN: usize = 4_096;

impl CpuKernel for Sparse {
    type Tables = ();

    fn run<T: Float>(&self, _: &(), _: Arch, direction: Direction, input: &[T], output: &mut [T]) {
        let rows = self.rows(direction);
        let way = direction as usize;
        let from = self.sizes[way];
        let to = self.sizes[1 - way];
        let items = input.len() / from;
        let output = Blocks::new(output, to, [ITEMS, RUN]);
        let tasks = [items.div_ceil(ITEMS), to.div_ceil(RUN)];
        for_each_task(tasks, items * rows.sources.len(), |(): &mut (), share, run| {
            let item_range = share * ITEMS..items.min((share + 1) * ITEMS);
            // The last item stands in for any after it.
            let fields: [&[T]; ITEMS] = std::array::from_fn(|at| {
                &input[(item_range.start + at).min(item_range.end - 1) * from..][..from]
            });
            let mut block = output.take(share, run);
            for row in run * RUN..to.min((run + 1) * RUN) {
                let terms = rows.starts[row] as usize..rows.starts[row + 1] as usize;
                let mut sums = [0.0; ITEMS];
                for (&source, factor) in
                    rows.sources[terms.clone()].iter().zip(&rows.factors[terms])
                {
                    for (sum, field) in sums.iter_mut().zip(fields) {
                        *sum += factor * field[source as usize].widened();
                    }
                }
                for (item, &sum) in sums[..block.rows()].iter().enumerate() {
                    block.row(item)[row % RUN] = T::round_from(sum);
                }
            }
        });
    }
}
