//! Multiplies each degree by a factor on the CPU, in one pass. The product is taken in f64, so a
//! factor need not fit in f32.

use pulp::Arch;

use super::DegreeScale;
use crate::ops::runtime::{
    Direction,
    cpu::{CpuKernel, Float, vectors::vectorised, workers::fill_in_parts},
};

impl CpuKernel for DegreeScale {
    type Tables = ();

    fn run<T: Float>(&self, (): &(), arch: Arch, _: Direction, input: &[T], output: &mut [T]) {
        let triangle = self.triangle;
        let floats = 2 * triangle.columns();
        fill_in_parts(output, floats, floats, |rows, part| {
            vectorised(
                arch,
                #[inline(always)]
                || {
                    for (row, target) in rows.zip(part.chunks_exact_mut(floats)) {
                        let degree = row % triangle.degrees;
                        let kept = triangle.kept(degree);
                        let factor = self.factors[degree];
                        let kept = 2 * kept.start..2 * kept.end;
                        // The ignored entries become zero, and the others are multiplied.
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
