//! The DFT of rows on the CPU.
//!
//! Two real rows of one length share a complex transform, as its real and imaginary parts. That
//! halves the cost at odd lengths too, which every MW, DH and GL grid has. Rows are only paired
//! within an item, so one field never disturbs another.

use num_complex::Complex;
use pulp::{Arch, Simd, WithSimd};
use rustfft::FftPlanner;

use super::{
    line::LineDft,
    row_factors::{self, Factor, scale, scaled},
    windows::{fold, join, merge, separate, split, unfold},
};
use crate::ops::{
    fourier::{Fourier, Samples, WeightedFourier},
    runtime::{
        Direction,
        cpu::{
            CpuKernel, Float, PerFloat, complex, complex_mut,
            memory::{Shared, prefetch},
            workers::for_each_task,
        },
    },
};

/// Samples in one task. Fewer balance the threads better, and more make them meet less often.
const TASK_SAMPLES: usize = 4096;
/// Bytes of each row that are fetched ahead. The hardware finds the rest.
const AHEAD: usize = 512;

struct RowPlans<T> {
    /// One item's rows, grouped by the transform that takes them.
    batches: Vec<Batch<T>>,
    factors: Option<Vec<Factor<T>>>,
}

/// The rows that one complex FFT takes: one complex row, or up to two real rows.
struct Batch<T> {
    dft: LineDft<T>,
    first: RowPlace,
    second: Option<RowPlace>,
}

#[derive(Clone, Copy)]
struct RowPlace {
    index: usize,
    /// Samples before this row in its item.
    offset: usize,
}

impl<T: Float> RowPlans<T> {
    fn new(op: &Fourier, factors: Option<Vec<Factor<T>>>) -> Self {
        let mut rows = Vec::with_capacity(op.lengths.len());
        let mut offset = 0;
        for (index, length) in op.lengths.iter().enumerate() {
            rows.push(RowPlace { index, offset });
            offset += length;
        }
        let length = |row: &RowPlace| op.lengths[row.index];
        rows.sort_by_key(|row| std::cmp::Reverse(length(row)));

        let mut planner = FftPlanner::new();
        let mut batches = Vec::new();
        for equal in rows.chunk_by(|a, b| length(a) == length(b)) {
            let is_rare = equal.len() <= 2 && equal.len() < rows.len();
            let dft = LineDft::new(&mut planner, length(&equal[0]), is_rare);
            for rows in equal.chunks(if op.samples == Samples::Complex { 1 } else { 2 }) {
                batches.push(Batch {
                    dft: dft.clone(),
                    first: rows[0],
                    second: rows.get(1).copied(),
                });
            }
        }
        Self { batches, factors }
    }
}

struct Scratch<T> {
    /// One row in the transform's own order.
    line: Vec<Complex<T>>,
    spare: Vec<Complex<T>>,
    /// Stands in for the partner of a real row that has none.
    absent: Vec<T>,
    /// Each row's window, times its factor.
    windows: [Vec<Complex<T>>; 2],
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        Self {
            line: Vec::new(),
            spare: Vec::new(),
            absent: Vec::new(),
            windows: Default::default(),
        }
    }
}

impl CpuKernel for Fourier {
    type Tables = PerFloat;

    fn run<T: Float>(
        &self,
        tables: &Self::Tables,
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        let plans = tables.get_or_build::<T, _>(|| RowPlans::<T>::new(self, None));
        apply(arch, self, plans, direction, input, output);
    }
}

impl CpuKernel for WeightedFourier {
    type Tables = PerFloat;

    fn run<T: Float>(
        &self,
        tables: &Self::Tables,
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        let build = || RowPlans::<T>::new(&self.fourier, Some(row_factors::tabulate(self)));
        apply(arch, &self.fourier, tables.get_or_build::<T, _>(build), direction, input, output);
    }
}

fn apply<T: Float>(
    arch: Arch,
    op: &Fourier,
    tables: &RowPlans<T>,
    direction: Direction,
    input: &[T],
    output: &mut [T],
) {
    let batches = &tables.batches;
    let upper = op.upper_size();
    let items = if direction == Direction::Up { output.len() } else { input.len() } / upper;
    let count = items * batches.len();
    let per_task = (TASK_SAMPLES * batches.len() / upper).max(1);
    let job = Job { op, tables, direction, upper, input, output: Shared::new(output) };
    for_each_task([count.div_ceil(per_task), 1], 2 * items * upper, |scratch, task, _| {
        let batches = task * per_task..count.min((task + 1) * per_task);
        arch.dispatch(RowsTask { job: &job, batches, scratch });
    });
}

/// A task's range of batches, counted through all items. Dispatching it on the instruction set lets
/// the compiler vectorise the copies.
struct RowsTask<'a, T> {
    job: &'a Job<'a, T>,
    batches: std::ops::Range<usize>,
    scratch: &'a mut Scratch<T>,
}

impl<T: Float> WithSimd for RowsTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let batches = &self.job.tables.batches;
        let first = self.batches.start;
        let mut next = (first / batches.len(), first % batches.len());
        for _ in self.batches {
            let (item, batch) = next;
            next = if batch + 1 < batches.len() { (item, batch + 1) } else { (item + 1, 0) };
            self.job.prefetch(next.0, &batches[next.1]);
            self.job.run(simd, item, &batches[batch], self.scratch);
        }
    }
}

struct Job<'a, T> {
    op: &'a Fourier,
    tables: &'a RowPlans<T>,
    direction: Direction,
    /// Floats in one item's samples.
    upper: usize,
    input: &'a [T],
    output: Shared<'a, T>,
}

impl<T: Float> Job<'_, T> {
    /// Where a row starts in the input and in the output, each with its length.
    #[inline(always)]
    fn places(&self, item: usize, row: RowPlace) -> [(usize, usize); 2] {
        let op = self.op;
        let width = op.samples.width();
        let samples = (item * self.upper + row.offset * width, op.lengths[row.index] * width);
        let window =
            ((item * op.lengths.len() + row.index) * 2 * op.frequencies, 2 * op.frequencies);
        if self.direction == Direction::Up { [window, samples] } else { [samples, window] }
    }

    /// Asks for the start of a batch's rows, which the hardware would only notice too late.
    #[inline(always)]
    fn prefetch(&self, item: usize, batch: &Batch<T>) {
        for row in [Some(batch.first), batch.second].into_iter().flatten() {
            let [from, to] = self.places(item, row);
            for (data, (start, length)) in [(self.input.as_ptr(), from), (self.output.as_ptr(), to)]
            {
                for offset in (0..length.min(AHEAD / size_of::<T>())).step_by(64 / size_of::<T>()) {
                    prefetch(data.wrapping_add(start + offset));
                }
            }
        }
    }

    /// The input and the output of one row.
    ///
    /// # Safety
    /// At most one call for each row of each item.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "rows do not overlap")]
    unsafe fn row(&self, item: usize, row: RowPlace) -> (&[T], &mut [T]) {
        let [from, to] = self.places(item, row);
        // SAFETY: the caller has this row alone.
        (&self.input[from.0..from.0 + from.1], unsafe { self.output.part(to.0, to.1) })
    }

    /// A row's factor, as a weight that a real transform takes for free, and whatever is left.
    #[inline(always)]
    fn factor(&self, row: Option<RowPlace>) -> (T, Option<&Factor<T>>) {
        let factor = self.tables.factors.as_ref().zip(row).map(|(all, row)| &all[row.index]);
        match factor.and_then(Factor::real) {
            Some(weight) if self.op.samples != Samples::Complex => (weight, None),
            _ => (T::one(), factor),
        }
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, item: usize, batch: &Batch<T>, scratch: &mut Scratch<T>) {
        let Scratch { line, spare, absent, windows: [copy, other_copy] } = scratch;
        let n = self.op.lengths[batch.first.index];
        let zero = Complex::new(T::zero(), T::zero());
        line.resize(n + 1, zero);
        // SAFETY: each row is in one batch, and each batch of each item is in one task.
        let (input, output) = unsafe { self.row(item, batch.first) };
        let (weight, factor) = self.factor(Some(batch.first));

        // A complex row is transformed on its own.
        if self.op.samples == Samples::Complex {
            let first = self.op.lowest.rem_euclid(n as i64) as usize;
            if self.direction == Direction::Up {
                fold(scaled(factor, input, copy), first, complex_mut(output));
                batch.dft.run(simd, Direction::Up, complex_mut(output), spare);
            } else {
                line[..n].copy_from_slice(complex(input));
                batch.dft.run(simd, Direction::Down, &mut line[..n], spare);
                unfold(&line[..n], first, complex_mut(output));
                scale(factor, output);
            }
            return;
        }

        // Two real rows are the real and the imaginary part of one line. A row with no partner is
        // paired with zeros.
        let (other_input, other_output) = match batch.second {
            // SAFETY: the second row is in this batch alone too.
            Some(row) => unsafe { self.row(item, row) },
            None => {
                absent.clear();
                absent.resize(input.len() + output.len(), T::zero());
                let (zeros, unused) = absent.split_at_mut(input.len());
                (&*zeros, unused)
            }
        };
        let (other_weight, other_factor) = self.factor(batch.second);
        let gain = T::round_from(if self.op.samples == Samples::Hermitian { 1.0 } else { 0.5 });
        let weights = [weight, other_weight];
        if self.direction == Direction::Up {
            let windows =
                [scaled(factor, input, copy), scaled(other_factor, other_input, other_copy)];
            merge(simd, windows, weights, gain, line);
            batch.dft.run(simd, Direction::Up, &mut line[..n], spare);
            split(simd, line, [output, other_output]);
        } else {
            join(simd, [input, other_input], line);
            batch.dft.run(simd, Direction::Down, &mut line[..n], spare);
            separate(simd, line, weights, gain, [complex_mut(output), complex_mut(other_output)]);
            scale(factor, output);
            scale(other_factor, other_output);
        }
    }
}
