//! A factor for each degree on the CPU. The product is in f64, so a factor need not fit in f32.

use pulp::Arch;

use super::{CpuKernel, Float, memory::Shared, workers::for_each_range};
use crate::ops::{DegreeScale, Direction};

impl CpuKernel for DegreeScale {
    type Tables = ();

    fn run<T: Float>(&self, (): &(), arch: Arch, _: Direction, input: &[T], output: &mut [T]) {
        let (triangle, output) = (self.triangle, &Shared::new(output));
        let floats = 2 * triangle.columns();
        for_each_range(input.len() / floats, floats, |rows| {
            arch.dispatch(
                #[inline(always)]
                || {
                    for row in rows {
                        let degree = row % triangle.degrees;
                        let (kept, factor) = (triangle.kept(degree), self.factors[degree]);
                        let kept = 2 * kept.start..2 * kept.end;
                        // SAFETY: this is the only task for this row.
                        let target = unsafe { output.part(row * floats, floats) };
                        target[..kept.start].fill(T::zero());
                        target[kept.end..].fill(T::zero());
                        for (y, &x) in
                            target[kept.clone()].iter_mut().zip(&input[row * floats + kept.start..])
                        {
                            *y = T::round_from(factor * x.into());
                        }
                        if triangle.real {
                            target[1] = T::zero();
                        }
                    }
                },
            );
        });
    }
}
