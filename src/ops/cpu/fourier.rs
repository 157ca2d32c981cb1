//! The DFT of rows on the CPU, with `rustfft`.
//!
//! Two real rows of one length share a complex transform, as its real and imaginary parts. That
//! halves the cost at odd lengths too, which every MW, DH and GL grid has. Rows are only paired
//! within an item, so one field never disturbs another.

use std::sync::Arc;

use num_complex::Complex;
use rustfft::{Fft, FftPlanner};

use super::{Float, memory::Shared, workers::for_each_task};
use crate::{
    lazy::Lazy,
    ops::{Direction, Fourier, Samples},
};

/// Samples in one task. Fewer balance the threads better, and more make them meet less often.
const TASK_SAMPLES: usize = 16_384;

/// The transforms of one operator, for each type.
#[derive(Debug)]
pub(in crate::ops) struct Plans {
    pub single: Lazy<Batches<f32>>,
    pub double: Lazy<Batches<f64>>,
}

/// One item's rows, grouped by the transform that takes them.
pub(in crate::ops) struct Batches<T>(Vec<Batch<T>>);

/// One complex row, or up to two real ones.
struct Batch<T> {
    /// For each [`Direction`].
    fft: [Arc<dyn Fft<T>>; 2],
    first: Row,
    second: Option<Row>,
}

#[derive(Clone, Copy)]
struct Row {
    index: usize,
    /// Samples before this row in its item.
    offset: usize,
}

impl<T: Float> Batches<T> {
    fn new(op: &Fourier) -> Self {
        let mut rows = Vec::with_capacity(op.lengths.len());
        let mut offset = 0;
        for (index, length) in op.lengths.iter().enumerate() {
            rows.push(Row { index, offset });
            offset += length;
        }
        let length = |row: &Row| op.lengths[row.index];
        rows.sort_by_key(|row| std::cmp::Reverse(length(row)));

        let mut planner = FftPlanner::new();
        let mut batches = Vec::new();
        for equal in rows.chunk_by(|a, b| length(a) == length(b)) {
            let n = length(&equal[0]);
            let fft = [planner.plan_fft_inverse(n), planner.plan_fft_forward(n)];
            for rows in equal.chunks(if op.samples == Samples::Complex { 1 } else { 2 }) {
                batches.push(Batch {
                    fft: fft.clone(),
                    first: rows[0],
                    second: rows.get(1).copied(),
                });
            }
        }
        Self(batches)
    }
}

struct Scratch<T> {
    /// One row in the transform's own order.
    line: Vec<Complex<T>>,
    spare: Vec<Complex<T>>,
    /// Stands in for the partner of a real row that has none.
    absent: Vec<T>,
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        Self { line: Vec::new(), spare: Vec::new(), absent: Vec::new() }
    }
}

pub(super) fn apply<T: Float>(op: &Fourier, direction: Direction, input: &[T], output: &mut [T]) {
    let batches = &T::batches(&op.cpu).get_or_build(|| Batches::new(op)).0;
    let upper = op.upper_size();
    let items = if direction == Direction::Up { output.len() } else { input.len() } / upper;
    let count = items * batches.len();
    let per_task = (TASK_SAMPLES * batches.len() / upper).max(1);
    let job = Job { op, direction, upper, input, output: Shared::new(output) };
    let arch = pulp::Arch::new();
    for_each_task(count.div_ceil(per_task), 2 * items * upper, |scratch, task| {
        for index in task * per_task..count.min((task + 1) * per_task) {
            arch.dispatch(
                #[inline(always)]
                || job.run(index / batches.len(), &batches[index % batches.len()], scratch),
            );
        }
    });
}

struct Job<'a, T> {
    op: &'a Fourier,
    direction: Direction,
    /// Floats in one item's samples.
    upper: usize,
    input: &'a [T],
    output: Shared<'a, T>,
}

impl<T: Float> Job<'_, T> {
    /// The input and the output of one row.
    ///
    /// # Safety
    /// At most one call for each row of each item.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "rows do not overlap")]
    unsafe fn row(&self, item: usize, row: Row) -> (&[T], &mut [T]) {
        let op = self.op;
        let width = if op.samples == Samples::Complex { 2 } else { 1 };
        let samples = (item * self.upper + row.offset * width, op.lengths[row.index] * width);
        let window =
            ((item * op.lengths.len() + row.index) * 2 * op.frequencies, 2 * op.frequencies);
        let (from, to) =
            if self.direction == Direction::Up { (window, samples) } else { (samples, window) };
        // SAFETY: the caller has this row alone.
        (&self.input[from.0..from.0 + from.1], unsafe { self.output.part(to.0, to.1) })
    }

    #[inline(always)]
    fn run(&self, item: usize, batch: &Batch<T>, scratch: &mut Scratch<T>) {
        let Scratch { line, spare, absent } = scratch;
        let fft = &batch.fft[self.direction as usize];
        let zero = Complex::new(T::zero(), T::zero());
        line.resize(fft.len(), zero);
        spare.resize(fft.get_inplace_scratch_len(), zero);
        // SAFETY: each row is in one batch, and each batch of each item is in one task.
        let (input, output) = unsafe { self.row(item, batch.first) };

        if self.op.samples == Samples::Complex {
            let (input, output) = (complex(input), complex_mut(output));
            let first = self.op.lowest.rem_euclid(fft.len() as i64) as usize;
            if self.direction == Direction::Up {
                fold(input, first, output);
                fft.process_with_scratch(output, spare);
            } else {
                line.copy_from_slice(input);
                fft.process_with_scratch(line, spare);
                unfold(line, first, output);
            }
            return;
        }

        let (other_input, other_output) = match batch.second {
            // SAFETY: as above.
            Some(row) => unsafe { self.row(item, row) },
            None => {
                absent.clear();
                absent.resize(input.len() + output.len(), T::zero());
                let (zeros, unused) = absent.split_at_mut(input.len());
                (&*zeros, unused)
            }
        };
        let gain = T::round_from(if self.op.samples == Samples::Hermitian { 1.0 } else { 0.5 });
        if self.direction == Direction::Up {
            merge([complex(input), complex(other_input)], gain, line);
            fft.process_with_scratch(line, spare);
            for ((a, b), value) in output.iter_mut().zip(other_output).zip(line.iter()) {
                (*a, *b) = (value.re, value.im);
            }
        } else {
            for ((a, b), value) in input.iter().zip(other_input).zip(line.iter_mut()) {
                *value = Complex::new(*a, *b);
            }
            fft.process_with_scratch(line, spare);
            separate(line, gain, [complex_mut(output), complex_mut(other_output)]);
        }
    }
}

fn complex<T: Float>(floats: &[T]) -> &[Complex<T>] {
    bytemuck::cast_slice(floats)
}

fn complex_mut<T: Float>(floats: &mut [T]) -> &mut [Complex<T>] {
    bytemuck::cast_slice_mut(floats)
}

/// Sets `line` to the sum of `window` wrapped round it, starting at bin `first`.
#[inline(always)]
fn fold<T: Float>(window: &[Complex<T>], first: usize, line: &mut [Complex<T>]) {
    line.fill(Complex::new(T::zero(), T::zero()));
    let (head, rest) = window.split_at(window.len().min(line.len() - first));
    line[first..first + head.len()].copy_from_slice(head);
    for turn in rest.chunks(line.len()) {
        for (bin, value) in line.iter_mut().zip(turn) {
            *bin = *bin + value;
        }
    }
}

/// The transpose of [`fold`].
#[inline(always)]
fn unfold<T: Float>(line: &[Complex<T>], first: usize, window: &mut [Complex<T>]) {
    let (head, rest) = window.split_at_mut(window.len().min(line.len() - first));
    head.copy_from_slice(&line[first..first + head.len()]);
    for turn in rest.chunks_mut(line.len()) {
        turn.copy_from_slice(&line[..turn.len()]);
    }
}

/// The spectrum of a + ib, from the non-negative frequencies of the real rows a and b.
///
/// Frequency k > 0 goes to bin k and its conjugate to bin −k, each times `gain`.
#[inline(always)]
fn merge<T: Float>([a, b]: [&[Complex<T>]; 2], gain: T, line: &mut [Complex<T>]) {
    line.fill(Complex::new(T::zero(), T::zero()));
    line[0] = Complex::new(a[0].re, b[0].re);
    let n = line.len();
    for (a, b) in a[1..].chunks(n).zip(b[1..].chunks(n)) {
        for ((a, b), bin) in a.iter().zip(b).zip(&mut line[1..]) {
            *bin = *bin + Complex::new(a.re - b.im, a.im + b.re) * gain;
        }
        for ((a, b), bin) in a.iter().zip(b).zip(line.iter_mut().rev()) {
            *bin = *bin + Complex::new(a.re + b.im, b.re - a.im) * gain;
        }
        if let (Some(a), Some(b)) = (a.get(n - 1), b.get(n - 1)) {
            line[0] = line[0] + Complex::new(a.re - b.im, a.im + b.re) * gain;
        }
    }
}

/// The transpose of [`merge`].
#[inline(always)]
fn separate<T: Float>(line: &[Complex<T>], gain: T, [a, b]: [&mut [Complex<T>]; 2]) {
    #[inline(always)]
    fn split<T: Float>(plus: Complex<T>, minus: Complex<T>, gain: T) -> (Complex<T>, Complex<T>) {
        let a = Complex::new(plus.re + minus.re, plus.im - minus.im);
        let b = Complex::new(plus.im + minus.im, minus.re - plus.re);
        (a * gain, b * gain)
    }
    a[0] = Complex::new(line[0].re, T::zero());
    b[0] = Complex::new(line[0].im, T::zero());
    let n = line.len();
    for (a, b) in a[1..].chunks_mut(n).zip(b[1..].chunks_mut(n)) {
        let bins = line[1..].iter().zip(line[1..].iter().rev());
        for ((a, b), (plus, minus)) in a.iter_mut().zip(b.iter_mut()).zip(bins) {
            (*a, *b) = split(*plus, *minus, gain);
        }
        if a.len() == n {
            (a[n - 1], b[n - 1]) = split(line[0], line[0], gain);
        }
    }
}
