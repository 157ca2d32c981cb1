//! Long sums, taken in f64 whatever the type of their terms.
//!
//! An item is cut into pieces of a fixed size, each summed by one task, and the pieces are then
//! added in order. So results do not depend on the threads.

use pulp::Arch;

use super::{Segment, WeightedSum};
use crate::{
    ops::runtime::{
        Direction,
        cpu::{CpuKernel, Float, blocks::Blocks, vectors::vectorised, workers::for_each_task},
    },
    util::Lazy,
};

/// Independent sums, which fill enough registers to hide the latency of an addition.
const LANES: usize = 16;
/// Floats in a piece. Fewer balance the threads better, and more make them meet less often.
const PIECE_FLOATS: usize = 1 << 15;

/// The sums of `term`(a, b) over each class of places modulo [`LANES`].
#[inline(always)]
fn lane_sums<T: Float>(a: &[T], b: &[T], term: impl Fn(f64, f64) -> f64) -> [f64; LANES] {
    let (a, a_rest) = a.as_chunks::<LANES>();
    let (b, b_rest) = b.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane].into(), b[lane].into());
        }
    }
    let mut rest = [0.0; LANES];
    for ((sum, &a), &b) in rest.iter_mut().zip(a_rest).zip(b_rest) {
        *sum = term(a.into(), b.into());
    }
    for lane in 0..LANES {
        sums[lane] += rest[lane];
    }
    sums
}

/// Σ `term`(a, b) over two slices of one length.
#[inline(always)]
pub(crate) fn sum_of<T: Float>(a: &[T], b: &[T], term: impl Fn(f64, f64) -> f64) -> f64 {
    let sums = lane_sums(a, b, term);
    let mut quarters = [0.0; 4];
    for (lane, sum) in sums.into_iter().enumerate() {
        quarters[lane % 4] += sum;
    }
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3])
}

#[inline(always)]
pub(crate) fn sum<T: Float>(values: &[T]) -> f64 {
    sum_of(
        values,
        values,
        #[inline(always)]
        |value, _| value,
    )
}

/// Some neighbouring samples of an item.
pub(crate) struct SumPiece {
    first: usize,
    segments: Vec<Segment>,
}

fn pieces(op: &WeightedSum) -> Vec<SumPiece> {
    let most = (PIECE_FLOATS / op.width).max(LANES);
    let mut pieces = Vec::<SumPiece>::new();
    let mut done = 0_usize;
    for &Segment { mut samples, weight } in op.segments.iter() {
        while samples > 0 {
            if done.is_multiple_of(most) {
                pieces.push(SumPiece { first: done, segments: Vec::new() });
            }
            let taken = samples.min(most - done % most);
            pieces[done / most].segments.push(Segment { samples: taken, weight });
            (samples, done) = (samples - taken, done + taken);
        }
    }
    pieces
}

impl CpuKernel for WeightedSum {
    type Tables = Lazy<Vec<SumPiece>>;

    fn run<T: Float>(
        &self,
        tables: &Self::Tables,
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        let pieces = tables.get_or_build(|| pieces(self));
        let width = self.width;
        let floats = self.samples() * width;
        let nanoseconds = (input.len() + output.len()) / 4;
        // Short items are taken several to a task.
        let items = input.len().min(output.len()) / width;
        let at_once = PIECE_FLOATS.div_ceil(floats);
        let tasks = [items.div_ceil(at_once), pieces.len()];
        let items_of = |share: usize| share * at_once..items.min((share + 1) * at_once);
        if direction == Direction::Up {
            // Each sample gets a copy of its item's input, times its weight.
            let cuts = pieces.iter().map(|piece| piece.first * width).chain([floats]).collect();
            let output = Blocks::with_cuts(output, floats, at_once, cuts);
            return for_each_task(tasks, nanoseconds, |(): &mut (), share, piece| {
                for (item, mut rest) in items_of(share).zip(output.take(share, piece).into_rows()) {
                    for segment in &pieces[piece].segments {
                        let (target, after) = rest.split_at_mut(segment.samples * width);
                        spread(&input[item * width..][..width], segment.weight, target);
                        rest = after;
                    }
                }
            });
        }
        // On the way down, each task sums its pieces, and the pieces of each item are then added in
        // order.
        let mut sums = vec![0.0; output.len() * pieces.len()];
        let partial = Blocks::new(&mut sums, pieces.len() * width, [at_once, width]);
        for_each_task(tasks, nanoseconds, |(): &mut (), share, piece| {
            vectorised(
                arch,
                #[inline(always)]
                || {
                    for (item, sums) in items_of(share).zip(partial.take(share, piece).into_rows())
                    {
                        let mut start = item * floats + pieces[piece].first * width;
                        for segment in &pieces[piece].segments {
                            add(&input[start..][..segment.samples * width], segment.weight, sums);
                            start += segment.samples * width;
                        }
                    }
                },
            );
        });
        for (output, sums) in
            output.chunks_exact_mut(width).zip(sums.chunks_exact_mut(pieces.len() * width))
        {
            let (total, rest) = sums.split_at_mut(width);
            for piece in rest.chunks_exact(width) {
                total.iter_mut().zip(piece).for_each(|(total, part)| *total += part);
            }
            output.iter_mut().zip(total).for_each(|(value, total)| *value = T::round_from(*total));
        }
    }
}

/// Adds `weight` times each sample of `values` to `sums`, which is as wide as one.
#[inline(always)]
fn add<T: Float>(values: &[T], weight: f64, sums: &mut [f64]) {
    let width = sums.len();
    if width == 1 {
        sums[0] += weight * sum(values);
    } else if LANES.is_multiple_of(width) {
        for (lane, sum) in lane_sums(
            values,
            values,
            #[inline(always)]
            |value, _| value,
        )
        .into_iter()
        .enumerate()
        {
            sums[lane & (width - 1)] += weight * sum;
        }
    } else {
        for sample in values.chunks_exact(width) {
            for (sum, &value) in sums.iter_mut().zip(sample) {
                *sum += weight * value.into();
            }
        }
    }
}

/// Fills `target` with copies of `sample` times `weight`.
fn spread<T: Float>(sample: &[T], weight: f64, target: &mut [T]) {
    for (copy, &value) in target.iter_mut().zip(sample) {
        *copy = T::round_from(weight * value.into());
    }
    if sample.len() == 1 {
        return target.fill(target[0]);
    }
    let mut known = sample.len();
    while known < target.len() {
        target.copy_within(..known.min(target.len() - known), known);
        known *= 2;
    }
}
