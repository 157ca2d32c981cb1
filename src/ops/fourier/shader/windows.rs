//! Moves the rows' windows of frequencies into the bins of their line, and back.

use cubecl::prelude::*;

use super::{
    assignment::{Assignment, LineRow},
    layout::{DOWN, RowsShape, RowsVariant, UP},
};
use crate::ops::runtime::gpu::complex::{Two, conjugate, re, scaled, times_i, two, zero};

/// Bin k of a real row's whole spectrum, where the frequencies fold onto its length.
#[cube]
fn folded<F: Float>(
    windows: &[Two<F>],
    factors: &[Two<F>],
    row: &LineRow<F>,
    k: usize,
    length: usize,
    shape: &RowsShape,
) -> Two<F> {
    let mut sum = zero::<F>();
    if row.exists {
        let half = F::cast_from(shape.gain) * F::new(0.5);
        for m in range_stepped(k, shape.frequencies, length) {
            let mut term = row.term(windows, factors, m);
            if m == 0 {
                term = two::<F>(re::<F>(windows[row.window]) * row.weight, F::new(0.0));
            }
            sum += scaled::<F>(term, select(m == 0, F::new(1.0), half));
            let opposite = m + length - 2 * k;
            if opposite < shape.frequencies {
                sum += scaled::<F>(conjugate::<F>(row.term(windows, factors, opposite)), half);
            }
        }
    }
    sum
}

/// Writes the bins k and −k of a line, from bin k of the spectra `a` and `b` of its two real rows.
#[cube]
fn write_bins<F: Float>(
    memory: &mut [Two<F>],
    factors: &[Two<F>],
    index: &[u32],
    work: &Assignment,
    k: usize,
    a: Two<F>,
    b: Two<F>,
) {
    let share = &work.share;
    memory[share.bin(&work.lines, index, k)] = share.chirped::<F>(a + times_i::<F>(b), factors, k);
    if k > 0 && 2 * k < share.length {
        let opposite = share.length - k;
        let value = conjugate::<F>(a) + times_i::<F>(conjugate::<F>(b));
        memory[share.bin(&work.lines, index, opposite)] =
            share.chirped::<F>(value, factors, opposite);
    }
}

/// Bin k of a real row's spectrum, from its frequency k, where no other folds onto that bin.
#[cube]
fn unfolded<F: Float>(
    value: Two<F>,
    factors: &[Two<F>],
    row: &LineRow<F>,
    k: usize,
    shape: &RowsShape,
) -> Two<F> {
    let half = F::cast_from(shape.gain) * F::new(0.5);
    let term = scaled::<F>(row.weigh(value, factors, k), half);
    let mean = two::<F>(re::<F>(value) * row.weight, F::new(0.0));
    select(row.exists, select(k == 0, mean, term), zero::<F>())
}

/// Fills this thread's share of its line's bins from the windows, with zeros in any padding.
#[cube]
pub fn read_windows<F: Float>(
    windows: &[Two<F>],
    memory: &mut [Two<F>],
    factors: &[Two<F>],
    index: &[u32],
    work: &Assignment,
    shape: &RowsShape,
    #[comptime] v: RowsVariant,
) {
    let lines = &work.lines;
    let share = &work.share;
    let (first, second) = work.read_rows::<F>(factors, index, shape, UP);
    let length = share.length;
    if v.real {
        let at_once = comptime!(v.reads_at_once.div_ceil(2));
        // On most rings no frequency folds, and a thread can read several of them at once.
        let unfolded_bins = select(2 * shape.frequencies <= length + 1, shape.frequencies, 0usize);
        let mut of_first = Array::<Two<F>>::new(at_once);
        let mut of_second = Array::<Two<F>>::new(at_once);
        for start in range_stepped(share.member, unfolded_bins, at_once * share.team) {
            #[unroll]
            for turn in 0..at_once {
                let k = share.turn(start, turn, unfolded_bins);
                of_first[turn] = windows[first.window + k];
                of_second[turn] = windows[second.window + k];
            }
            #[unroll]
            for turn in 0..at_once {
                let k = share.turn(start, turn, unfolded_bins);
                let a = unfolded::<F>(of_first[turn], factors, &first, k, shape);
                let b = unfolded::<F>(of_second[turn], factors, &second, k, shape);
                write_bins::<F>(memory, factors, index, work, k, a, b);
            }
        }
        for k in range_stepped(unfolded_bins + share.member, length / 2 + 1, share.team) {
            let a = folded::<F>(windows, factors, &first, k, length, shape);
            let b = folded::<F>(windows, factors, &second, k, length, shape);
            write_bins::<F>(memory, factors, index, work, k, a, b);
        }
    } else {
        let shift = shape.below_zero % length;
        for k in range_stepped(share.member, length, share.team) {
            let lowest = k + shift - select(k + shift >= length, length, 0usize);
            let mut sum = zero::<F>();
            // Two terms a turn keep the widest window within the turns that a loop may take.
            for entry in range_stepped(lowest, shape.frequencies, 2 * length) {
                sum += first.term(windows, factors, entry);
                if entry + length < shape.frequencies {
                    sum += first.term(windows, factors, entry + length);
                }
            }
            memory[share.bin(lines, index, k)] = share.chirped::<F>(sum, factors, k);
        }
    }
    for k in range_stepped(length + share.member, share.points, share.team) {
        memory[share.bin(lines, index, k)] = zero::<F>();
    }
}

/// Writes this thread's share of the windows from the bins of its line.
#[cube]
pub fn write_windows<F: Float>(
    windows: &mut [Two<F>],
    memory: &[Two<F>],
    factors: &[Two<F>],
    index: &[u32],
    work: &Assignment,
    shape: &RowsShape,
    #[comptime] real: bool,
) {
    let lines = &work.lines;
    let share = &work.share;
    let (first, second) = work.read_rows::<F>(factors, index, shape, DOWN);
    let length = share.length;
    let advance = share.team % length;
    let mut k = (share.member + length - shape.below_zero % length) % length;
    for entry in range_stepped(share.member, shape.frequencies, share.team) {
        // Every value here is the conjugate of the one that it stands for.
        let at_k = share.chirped::<F>(memory[share.bin(lines, index, k)], factors, k);
        if real {
            let other = select(k == 0, 0usize, length - k);
            let opposite = memory[share.bin(lines, index, other)];
            let opposite = conjugate::<F>(share.chirped::<F>(opposite, factors, other));
            let half = select(entry == 0, F::new(1.0), F::cast_from(shape.gain)) * F::new(0.5);
            let a = first.weigh(scaled::<F>(at_k + opposite, half), factors, entry);
            windows[first.window + entry] = conjugate::<F>(a);
            if second.exists {
                let b = scaled::<F>(times_i::<F>(at_k - opposite), half);
                windows[second.window + entry] = conjugate::<F>(second.weigh(b, factors, entry));
            }
        } else {
            windows[first.window + entry] = conjugate::<F>(first.weigh(at_k, factors, entry));
        }
        k += advance;
        k -= select(k >= length, length, 0usize);
    }
}
