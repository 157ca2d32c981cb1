//! The series across planes on the CPU, as direct sums with neighbouring points in the lanes.
//!
//! Terms ±k are first joined into an even part, which meets the cosines, and an odd part, which
//! meets the sines. That costs N multiply-adds for each float, but needs no transpose.

use std::{f64::consts::TAU, ops::Range};

use pulp::{Arch, Simd, WithSimd};

use super::{
    CpuKernel, Float, PerFloat,
    memory::Shared,
    vectors::{load, store, width},
    workers::for_each_task,
};
use crate::ops::{Direction, GammaSeries, Samples};

/// Floats of each plane that are summed together. They fill at least four registers.
const STRETCH: usize = 64;
/// Stretches in a task.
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
    let (limit, count) = (op.limit, op.angles);
    let tables: &[Vec<[T; 2]>; 2] = tables.get_or_build::<T, _>(|| {
        [[count / 2 + 1, limit], [limit, count / 2 + 1]].map(|[rows, columns]| {
            let entry = |index: usize| {
                let (j, k) = (index / columns, index % columns);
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
    let (output, share) = (&Shared::new(output), STRETCH * STRETCHES);
    let tasks = [samples / (count * floats), floats.div_ceil(share)];
    for_each_task(tasks, samples * (8 + limit) / 16, |terms, item, task| {
        let floats = task * share..floats.min((task + 1) * share);
        arch.dispatch(PointsTask { op, table, direction, item, floats, input, output, terms });
    });
}

struct PointsTask<'a, T> {
    op: &'a GammaSeries,
    /// For each result, the factors on the even and on the odd part of each term.
    table: &'a [[T; 2]],
    direction: Direction,
    item: usize,
    /// Of a plane of samples.
    floats: Range<usize>,
    input: &'a [T],
    output: &'a Shared<'a, T>,
    terms: &'a mut Vec<EvenOdd<T>>,
}

impl<T: Float> WithSimd for PointsTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { op, input, output, item, terms, .. } = self;
        let (limit, count, up) = (op.limit, op.angles, self.direction == Direction::Up);
        let is_complex = op.samples == Samples::Complex;
        let gain = T::round_from(if op.samples == Samples::Hermitian { 2.0 } else { 1.0 });
        let sign = T::round_from(if up { 1.0 } else { -1.0 });
        terms.resize(if up { limit } else { count / 2 + 1 }, [[T::zero(); STRETCH]; 2]);
        for first in self.floats.clone().step_by(STRETCH) {
            let length = STRETCH.min(self.floats.end - first);
            // Where terms k and −k start. Real coefficients have only k, as complex numbers.
            let starts = |k: usize, is_sample: bool| {
                let (planes, both, size) = match (is_sample, is_complex) {
                    (true, _) => (count, [k, (count - k) % count], 1),
                    (false, true) => (2 * limit - 1, [limit - 1 + k, limit - 1 - k], 1),
                    (false, false) => (limit, [k, k], 2),
                };
                let floats = op.points * op.samples.width();
                both.map(|plane| size * ((item * planes + plane) * floats + first))
            };

            for (k, [even, odd]) in terms.iter_mut().enumerate() {
                let ([plus, minus], parts) = (starts(k, !up), even.iter_mut().zip(odd.iter_mut()));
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
            for (j, row) in self.table.chunks_exact(terms.len()).enumerate() {
                let [cosines, mut sines] = sum(simd, row, terms);
                let [plus, minus] = starts(j, up);
                if !up && !is_complex {
                    let gain = if j == 0 { T::one() } else { gain };
                    // SAFETY: this is the only task for these floats of this item.
                    let values = unsafe { output.part(plus, 2 * length) }.as_chunks_mut().0;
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
                for (start, sign) in [(minus, -T::one()), (plus, T::one())] {
                    // SAFETY: as above.
                    let values = unsafe { output.part(start, length) };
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
                    *sum = T::plus(simd, *sum, T::times(simd, T::splat(simd, factor), value));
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
