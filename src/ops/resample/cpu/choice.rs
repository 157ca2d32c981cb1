//! Chooses between the two ways to resample.

use pulp::Arch;

use super::{
    dense::{self, FoldedMatrices},
    series::{self, Circles},
};
use crate::ops::{
    resample::ThetaResample,
    runtime::{
        Direction,
        cpu::{CpuKernel, Float, PerFloat},
    },
};

/// A matrix costs a sample work in proportion to the rings, and an FFT to their logarithm. They
/// break even near this many on the two grids together.
const MOST_DENSE_RINGS: usize = 520;

impl CpuKernel for ThetaResample {
    type Tables = PerFloat;

    fn run<T: Float>(
        &self,
        tables: &PerFloat,
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        let is_symmetric =
            self.outer.points.is_multiple_of(2) && self.inner.points.is_multiple_of(2);
        if is_symmetric && self.inner.rings() + self.outer.rings() <= MOST_DENSE_RINGS {
            let matrices = tables.get_or_build::<T, _>(|| FoldedMatrices::<T>::new(arch, self));
            dense::apply(arch, self, matrices, direction, input, output);
        } else {
            let circles = tables.get_or_build::<T, _>(|| Circles::<T>::new(self));
            let wide = (self.quadrature.is_some() && size_of::<T>() < size_of::<f64>())
                .then(|| tables.get_or_build::<f64, _>(|| Circles::<f64>::new(self)));
            series::apply(arch, self, circles, wide, direction, input, output);
        }
    }
}
