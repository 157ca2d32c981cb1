//! The series across planes on the CPU, as direct sums with neighbouring points in the lanes.
//!
//! Terms ±k are first joined into an even part, which meets the cosines, and an odd part, which
//! meets the sines. That costs N multiply-adds for each float, but needs no transpose.

use std::{f64::consts::TAU, ops::Range};

use pulp::{Arch, Simd, WithSimd};

use super::GammaSeries;
use crate::ops::{
    fourier::Samples,
    runtime::{
        Direction,
        cpu::{
            CpuKernel, Float, PerFloat,
            blocks::{Block, Blocks},
            memory::prefetch_run,
            vectors::{load, store, width},
            workers::for_each_task,
        },
    },
};

/// Floats of each plane that are summed together. They fill at least four registers.
const STRETCH: usize = 64;
/// How many stretches of points one task takes.
const STRETCHES: usize = 8;

/// The even part of a term, then its odd part.
type EvenOdd<T> = [[T; STRETCH]; 2];

impl CpuKernel for GammaSeries {
    type Tables = PerFloat;

    fn run<T: Float>(
        &self,
        tables: &Self::Tables,
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        apply(arch, self, tables, direction, input, output);
    }
}

fn apply<T: Float>(
    arch: Arch,
    op: &GammaSeries,
    tables: &PerFloat,
    direction: Direction,
    input: &[T],
    output: &mut [T],
) {
    let limit = op.limit;
    let count = op.angles;
    let tables: &[Vec<[T; 2]>; 2] = tables.get_or_build::<T, _>(|| {
        [[count / 2 + 1, limit], [limit, count / 2 + 1]].map(|[rows, columns]| {
            let entry = |index: usize| {
                let j = index / columns;
                let k = index % columns;
                let (sin, cos) = (TAU * (j * k % count) as f64 / count as f64).sin_cos();
                // A term that is its own partner has been added to itself, and has no odd part.
                let entry =
                    if (2 * k).is_multiple_of(count) { [cos / 2.0, 0.0] } else { [cos, sin] };
                entry.map(T::round_from)
            };
            (0..rows * columns).map(entry).collect::<Vec<_>>()
        })
    });
    let table = &tables[direction as usize];
    let floats = op.points * op.samples.width();
    let samples = if direction == Direction::Up { output.len() } else { input.len() };
    let share = STRETCH * STRETCHES;
    // The planes of an item's output, and its floats for each float of a plane of samples.
    let [planes, size] = match (direction, op.samples) {
        (Direction::Up, _) => [count, 1],
        (Direction::Down, Samples::Complex) => [2 * limit - 1, 1],
        (Direction::Down, _) => [limit, 2],
    };
    let output = Blocks::new(output, size * floats, [planes, size * share]);
    let tasks = [samples / (count * floats), floats.div_ceil(share)];
    for_each_task(tasks, samples * (8 + limit) / 16, |terms, item, task| {
        let floats = task * share..floats.min((task + 1) * share);
        let output = output.take(item, task);
        arch.dispatch(PointsTask { op, table, direction, item, floats, input, output, terms });
    });
}

struct PointsTask<'a, T> {
    op: &'a GammaSeries,
    /// For each result, the factors on the even and on the odd part of each term.
    table: &'a [[T; 2]],
    direction: Direction,
    item: usize,
    /// The task's floats within a plane of samples.
    floats: Range<usize>,
    input: &'a [T],
    output: Block<'a, T>,
    terms: &'a mut Vec<EvenOdd<T>>,
}

impl<T: Float> WithSimd for PointsTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { op, input, mut output, item, terms, .. } = self;
        let limit = op.limit;
        let count = op.angles;
        let up = self.direction == Direction::Up;
        let is_complex = op.samples == Samples::Complex;
        let gain = T::round_from(if op.samples == Samples::Hermitian { 2.0 } else { 1.0 });
        let sign = T::round_from(if up { 1.0 } else { -1.0 });
        terms.resize(if up { limit } else { count / 2 + 1 }, [[T::zero(); STRETCH]; 2]);
        for first in self.floats.clone().step_by(STRETCH) {
            let length = STRETCH.min(self.floats.end - first);
            let offset = first - self.floats.start;
            // The planes of terms k and −k. Real coefficients have only k, as complex numbers.
            let planes_of = |k: usize, is_sample: bool| match (is_sample, is_complex) {
                (true, _) => [k, (count - k) % count],
                (false, true) => [limit - 1 + k, limit - 1 - k],
                (false, false) => [k, k],
            };
            let [input_planes, size] = match (up, is_complex) {
                (false, _) => [count, 1],
                (true, true) => [2 * limit - 1, 1],
                (true, false) => [limit, 2],
            };
            let floats = op.points * op.samples.width();
            let input_start =
                |plane: usize| size * ((item * input_planes + plane) * floats + first);

            // Join the terms ±k of the input into an even and an odd part.
            for (k, [even, odd]) in terms.iter_mut().enumerate() {
                let [plus, minus] = planes_of(k, !up).map(input_start);
                // The planes are more streams than the hardware follows, so the next stretch is asked for.
                for start in [plus, minus] {
                    prefetch_run(
                        input.as_ptr().wrapping_add(start + size * STRETCH),
                        size * STRETCH,
                    );
                }
                let parts = even.iter_mut().zip(odd.iter_mut());
                if up && !is_complex {
                    let values = input[plus..][..2 * length].as_chunks().0;
                    let gain = if k == 0 { T::round_from(2.0) } else { gain };
                    for ((even, odd), &[re, im]) in parts.zip(values) {
                        (*even, *odd) = (re * gain, -im * gain);
                    }
                    if k == 0 {
                        // The imaginary part is ignored, even if it is NaN.
                        odd.fill(T::zero());
                    }
                } else {
                    let values = input[plus..][..length].iter().zip(&input[minus..]);
                    for ((even, odd), (&a, &b)) in parts.zip(values) {
                        (*even, *odd) = (a + b, a - b);
                    }
                }
            }
            // The outputs ±j are a sum of cosines plus or minus a sum of sines.
            for (j, row) in self.table.chunks_exact(terms.len()).enumerate() {
                let [cosines, mut sines] = sum(simd, row, terms);
                let [plus, minus] = planes_of(j, up);
                let size = if up || is_complex { 1 } else { 2 };
                for plane in [plus, minus] {
                    prefetch_run(
                        output.address(plane).wrapping_add(size * (offset + STRETCH)),
                        size * STRETCH,
                    );
                }
                if !up && !is_complex {
                    let gain = if j == 0 { T::one() } else { gain };
                    let values = output.row(plus)[2 * offset..][..2 * length].as_chunks_mut().0;
                    for ((value, &c), &s) in values.iter_mut().zip(&cosines).zip(&sines) {
                        *value = [c * gain, if j == 0 { T::zero() } else { -s * gain }];
                    }
                    continue;
                }
                if is_complex {
                    for value in sines.as_chunks_mut().0 {
                        let [re, im] = *value;
                        *value = [-im * sign, re * sign];
                    }
                }
                for (plane, sign) in [(minus, -T::one()), (plus, T::one())] {
                    let values = &mut output.row(plane)[offset..][..length];
                    for ((value, &c), &s) in values.iter_mut().zip(&cosines).zip(&sines) {
                        *value = c + s * sign;
                    }
                }
            }
        }
    }
}

/// Σₖ cosₖ · evenₖ and Σₖ sinₖ · oddₖ.
#[inline(always)]
fn sum<S: Simd, T: Float>(simd: S, row: &[[T; 2]], terms: &[EvenOdd<T>]) -> EvenOdd<T> {
    let (mut result, width) = ([[T::zero(); STRETCH]; 2], width::<S, T>());
    for first in (0..STRETCH / (4 * width)).map(|index| index * 4 * width) {
        let mut sums = [[T::splat(simd, T::zero()); 4]; 2];
        for (factors, term) in row.iter().zip(terms) {
            for ((sums, &factor), part) in sums.iter_mut().zip(factors).zip(term) {
                for (index, sum) in sums.iter_mut().enumerate() {
                    let value = load::<S, T>(part, first + index * width);
                    *sum = T::times_plus(simd, T::splat(simd, factor), value, *sum);
                }
            }
        }
        for (result, sums) in result.iter_mut().zip(sums) {
            for (index, sum) in sums.into_iter().enumerate() {
                store::<S, T>(result, first + index * width, sum);
            }
        }
    }
    result
}
