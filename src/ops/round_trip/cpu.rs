//! The round trip and its iteration on the CPU. Both work in place, in buffers from the pool.

use bytemuck::cast_slice_mut;
use pulp::Arch;

use super::{
    Refinement, RoundTrip,
    rings::{self, FewerRings},
};
use crate::{
    ops::runtime::{
        Direction,
        cpu::{
            CpuKernel, Float, PerFloat, complex_mut, pool::PooledBytes, vectors::vectorised,
            workers::fill_in_parts,
        },
    },
    util::Lazy,
};

#[derive(Default)]
pub(crate) struct RoundTripTables {
    fewer_rings: Lazy<Option<FewerRings>>,
    /// What each ring does to its orders.
    actions: PerFloat,
}

impl CpuKernel for RoundTrip {
    type Tables = RoundTripTables;

    fn run<T: Float>(
        &self,
        tables: &RoundTripTables,
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        let spec = self.theta.definition();
        let fewer = tables.fewer_rings.get_or_build(|| FewerRings::new(spec)).as_ref();
        let recursions = fewer.map_or(self.theta.cpu_tables(), |fewer| &fewer.tables);
        let rings =
            tables.actions.get_or_build::<T, _>(|| rings::actions::<T>(&self.grid, spec, fewer));
        let mut buffer = PooledBytes::new(size_of_val(input) / spec.band_limit * rings.len());
        let on_rings: &mut [T] = cast_slice_mut(buffer.bytes_mut());
        spec.run(recursions, arch, Direction::Up, input, on_rings);

        // A real synthesis counts each order m > 0 twice, and its transpose doubles them at its end. So
        // the transpose differs only in the factor on m = 0, before and after.
        let is_transposed = spec.real && direction == Direction::Down;
        let [before, after] = if is_transposed { [2.0, 0.5] } else { [1.0; 2] }.map(T::round_from);
        let floats = 2 * spec.columns();
        fill_in_parts(on_rings, floats, floats, |rows, part| {
            let mut bins = Vec::new();
            vectorised(
                arch,
                #[inline(always)]
                || {
                    for (row, orders) in rows.zip(part.chunks_exact_mut(floats)) {
                        orders[0] = orders[0] * before;
                        rings[row % rings.len()].apply(complex_mut(orders), spec.real, &mut bins);
                        orders[0] = orders[0] * after;
                    }
                },
            );
        });
        spec.run(recursions, arch, Direction::Down, on_rings, output);
    }
}

impl CpuKernel for Refinement {
    type Tables = ();

    fn run<T: Float>(
        &self,
        (): &(),
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        let round_trip = self.round_trip.definition();
        let spec = round_trip.theta.definition();
        let triangle = spec.triangle();
        let floats = 2 * spec.columns();
        let mut buffer = PooledBytes::new(size_of_val(input));
        let image: &mut [T] = cast_slice_mut(buffer.bytes_mut());

        // The estimate starts as the input, and each iteration adds the input less the estimate's image.
        for iteration in 0..self.iterations {
            let estimate = if iteration == 0 { input } else { &*output };
            round_trip.run(self.round_trip.cpu_tables(), arch, direction, estimate, image);
            let image = &*image;
            fill_in_parts(output, floats, floats, |rows, part| {
                vectorised(
                    arch,
                    #[inline(always)]
                    || {
                        for (row, estimate) in rows.zip(part.chunks_exact_mut(floats)) {
                            let kept = triangle.kept(row % triangle.degrees);
                            let kept = 2 * kept.start..2 * kept.end;
                            let sums = &input[row * floats..][kept.clone()];
                            let image = &image[row * floats..][kept.clone()];
                            if iteration == 0 {
                                estimate.fill(T::zero());
                                estimate[kept.clone()].copy_from_slice(sums);
                            }
                            for (value, (&sum, &image)) in
                                estimate[kept].iter_mut().zip(sums.iter().zip(image))
                            {
                                *value = *value + (sum - image);
                            }
                        }
                    },
                );
            });
        }
    }
}
