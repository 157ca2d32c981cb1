//! A sparse product on the CPU, summed in f64. A few items share each read of the matrix.

use pulp::Arch;

use super::{CpuKernel, Float, memory::Shared, workers::for_each_task};
use crate::ops::{Direction, Sparse};

const ITEMS: usize = 4;
/// The outputs in a task.
const RUN: usize = 4_096;

impl CpuKernel for Sparse {
    type Tables = ();

    fn run<T: Float>(&self, _: &(), _: Arch, direction: Direction, input: &[T], output: &mut [T]) {
        let (rows, way) = (self.rows(direction), direction as usize);
        let (from, to) = (self.sizes[way], self.sizes[1 - way]);
        let (items, output) = (input.len() / from, &Shared::new(output));
        let tasks = [items.div_ceil(ITEMS), to.div_ceil(RUN)];
        for_each_task(tasks, items * rows.sources.len(), |(): &mut (), share, run| {
            let item_range = share * ITEMS..items.min((share + 1) * ITEMS);
            // The last item stands in for any after it.
            let fields: [&[T]; ITEMS] = std::array::from_fn(|at| {
                &input[(item_range.start + at).min(item_range.end - 1) * from..][..from]
            });
            for row in run * RUN..to.min((run + 1) * RUN) {
                let (terms, mut sums) =
                    (rows.starts[row] as usize..rows.starts[row + 1] as usize, [0.0; ITEMS]);
                for (&source, factor) in
                    rows.sources[terms.clone()].iter().zip(&rows.factors[terms])
                {
                    for (sum, field) in sums.iter_mut().zip(fields) {
                        *sum += factor * field[source as usize].widened();
                    }
                }
                for (item, sum) in item_range.clone().zip(sums) {
                    // SAFETY: each output of each item is in one task.
                    let place = unsafe { output.part(item * to + row, 1) };
                    place[0] = T::round_from(sum);
                }
            }
        });
    }
}
