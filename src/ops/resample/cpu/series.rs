//! Resampling through FFTs, a few columns at a time so that every FFT stays in the cache.
//!
//! Neighbouring orders have opposite parity over the pole. Their sum therefore takes one transform,
//! and its even and odd parts give them back.

use std::{ops::Range, sync::Arc};

use num_complex::Complex;
use pulp::{Arch, Simd, WithSimd};
use rustfft::{Fft, FftPlanner};

use crate::{
    grid::Circle,
    ops::{
        resample::{Quadrature, ThetaResample},
        runtime::{
            Direction,
            cpu::{
                Float,
                blocks::{Block, Blocks, cuts_of},
                complex, complex_mut,
                memory::prefetch,
                workers::for_each_task,
            },
        },
    },
};

/// Columns in a task. More use each fetched row better, but their circles must fit in the cache.
const COLUMNS: usize = 8;
/// How many rows ahead of its use a row is fetched.
const AHEAD: usize = 12;

/// The circles from the inner one to the outer, and what joins each to the next.
pub(super) struct Circles<T> {
    stops: Vec<Stop<T>>,
    /// The factor on each frequency that passes, from the most negative.
    links: Vec<Vec<Complex<T>>>,
}

struct Stop<T> {
    circle: Circle,
    forward: Arc<dyn Fft<T>>,
    inverse: Arc<dyn Fft<T>>,
    /// A weight for each ring on the first and the last circle, and for each point on the circle
    /// between them.
    weights: Vec<T>,
}

impl<T: Float> Circles<T> {
    pub fn new(op: &ThetaResample) -> Self {
        let mut planner = FftPlanner::new();
        let mut stop = |circle: Circle, weights: Vec<f64>| Stop {
            circle,
            forward: planner.plan_fft_forward(circle.points),
            inverse: planner.plan_fft_inverse(circle.points),
            weights: weights.into_iter().map(T::round_from).collect(),
        };
        let link = |from: Circle, to: Circle, highest: usize| {
            let factor = |k| T::round_complex(op.link(from, to, k));
            (-(highest as i64)..=highest as i64).map(factor).collect()
        };
        let inner = op.inner;
        let outer = op.outer;
        let first = stop(inner, vec![1.0; inner.rings()]);
        let last = stop(outer, (0..outer.rings()).map(|ring| op.outer_weight(ring)).collect());
        match op.quadrature {
            None => Self { stops: vec![first, last], links: vec![link(inner, outer, op.highest)] },
            Some(Quadrature { fine, .. }) => {
                let wide = outer.points / 2;
                let middle = stop(fine, fine.rectified_sine(op.highest + wide));
                Self {
                    stops: vec![first, middle, last],
                    links: vec![link(inner, fine, op.highest), link(fine, outer, wide)],
                }
            }
        }
    }
}

/// Resamples every plane. If `wide` is given, the columns that reach a pole are resampled with
/// those tables in f64.
///
/// The gradient of a plain sum over the rings grows as 1 / sin θ in those columns, until the
/// weights cancel that. An FFT in f32 would spread the rounding of that peak over every ring.
pub(super) fn apply<T: Float>(
    arch: Arch,
    op: &ThetaResample,
    tables: &Circles<T>,
    wide: Option<&Circles<f64>>,
    direction: Direction,
    input: &[T],
    output: &mut [T],
) {
    let [rings, output_rings] =
        if direction == Direction::Up { [op.inner, op.outer] } else { [op.outer, op.inner] }
            .map(|circle| circle.rings());
    let input = complex(input);
    let columns = op.columns();
    let blocks = op.blocks(COLUMNS);
    let output = Blocks::with_cuts(complex_mut(output), columns, output_rings, cuts_of(&blocks, 1));
    let planes = input.len() / (rings * columns);
    for_each_task([planes * blocks.len(), 1], 20 * input.len(), |scratch, task, _| {
        let plane = task / blocks.len();
        let block = blocks[task % blocks.len()].clone();
        let output = output.take(plane, task % blocks.len());
        let first = (plane * columns + block.start) % op.odd.len();
        let wide = wide.filter(|_| op.polar[first..][..block.len()].contains(&true));
        let job = Columns { direction, plane, columns, block, odd: op.odd[first], input, output };
        let (narrow_scratch, wide_scratch): &mut (Scratch<T>, Scratch<f64>) = scratch;
        match wide {
            Some(tables) => arch.dispatch(ColumnsTask { job, tables, scratch: wide_scratch }),
            None => arch.dispatch(ColumnsTask { job, tables, scratch: narrow_scratch }),
        }
    });
}

struct Scratch<T> {
    /// One circle for each pair of columns.
    lines: [Vec<Complex<T>>; COLUMNS / 2],
    next: Vec<Complex<T>>,
    spare: Vec<Complex<T>>,
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        Self { lines: Default::default(), next: Vec::new(), spare: Vec::new() }
    }
}

struct Columns<'a, T> {
    direction: Direction,
    plane: usize,
    /// The columns in a whole row of the tensors.
    columns: usize,
    /// The task's own columns, and whether the first changes sign over the pole.
    block: Range<usize>,
    odd: bool,
    input: &'a [Complex<T>],
    output: Block<'a, Complex<T>>,
}

/// A task whose tensors have the type `T`, and whose FFTs have the type `W`.
struct ColumnsTask<'a, T, W> {
    job: Columns<'a, T>,
    tables: &'a Circles<W>,
    scratch: &'a mut Scratch<W>,
}

impl<T: Float, W: Float> WithSimd for ColumnsTask<'_, T, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { job, tables, scratch: Scratch { lines, next, spare } } = self;
        let Columns { direction, plane, columns, block, odd, input, mut output } = job;
        let up = direction == Direction::Up;
        let last = tables.links.len();
        let stop = |hop: usize| &tables.stops[if up { hop } else { last - hop }];
        let first = block.start;
        let width = block.len();
        let lines = &mut lines[..width.div_ceil(2)];
        let parity = W::round_from(if odd { -1.0 } else { 1.0 });
        let start =
            |stop: &Stop<W>, ring: usize| (plane * stop.weights.len() + ring) * columns + first;
        let zero = Complex::new(W::zero(), W::zero());

        // Continue each pair of columns over the pole, as one line round the first circle.
        let from = stop(0);
        for line in lines.iter_mut() {
            line.clear();
            line.resize(from.circle.points, zero);
        }
        for (ring, &weight) in from.weights.iter().enumerate() {
            prefetch_row(input.as_ptr().wrapping_add(start(from, ring + AHEAD)));
            let mirror = from.circle.mirror(ring);
            for (line, pair) in lines.iter_mut().zip(input[start(from, ring)..][..width].chunks(2))
            {
                let read = |&value| convert::<T, W>(value) * weight;
                let a = read(&pair[0]);
                let b = pair.get(1).map_or(zero, read);
                line[ring] = a + b;
                line[mirror] = line[mirror] + (a - b) * parity;
            }
        }

        // Take each line to the next circle: weigh, transform, pass the frequencies on, and
        // transform back.
        for line in lines.iter_mut() {
            for hop in 0..last {
                let from = stop(hop);
                let to = stop(hop + 1);
                if hop > 0 {
                    line.iter_mut()
                        .zip(&from.weights)
                        .for_each(|(value, &weight)| *value = *value * weight);
                }
                let needed = from
                    .forward
                    .get_inplace_scratch_len()
                    .max(to.inverse.get_inplace_scratch_len());
                spare.resize(needed.max(spare.len()), zero);
                from.forward.process_with_scratch(line, spare);
                next.clear();
                next.resize(to.circle.points, zero);
                pass_on(line, &tables.links[if up { hop } else { last - 1 - hop }], up, next);
                to.inverse.process_with_scratch(next, spare);
                std::mem::swap(line, next);
            }
        }

        // The even and the odd part of each line are its two columns.
        let to = stop(last);
        for (ring, &weight) in to.weights.iter().enumerate() {
            prefetch_row(output.address(ring + AHEAD));
            let mirror = to.circle.mirror(ring);
            let row = output.row(ring);
            for (line, pair) in lines.iter().zip(row.chunks_mut(2)) {
                let here = line[ring] * weight;
                let there = line[mirror] * (weight * parity);
                pair[0] = convert(here + there);
                if let Some(second) = pair.get_mut(1) {
                    *second = convert(here - there);
                }
            }
        }
    }
}

#[inline(always)]
fn convert<A: Float, B: Float>(value: Complex<A>) -> Complex<B> {
    B::round_complex(A::widen(value))
}

#[inline(always)]
fn prefetch_row<T>(row: *const Complex<T>) {
    for column in [0, COLUMNS / 2, COLUMNS - 1] {
        prefetch(row.wrapping_add(column));
    }
}

/// Adds each frequency of the window, times its factor or the conjugate, from one FFT to another.
#[inline(always)]
fn pass_on<T: Float>(from: &[Complex<T>], factors: &[Complex<T>], up: bool, to: &mut [Complex<T>]) {
    let highest = factors.len() / 2;
    let sign = T::round_from(if up { 1.0 } else { -1.0 });
    let halves = [
        (0, 0, &factors[highest..]),
        (from.len() - highest, to.len() - highest, &factors[..highest]),
    ];
    for (source, target, factors) in halves {
        for ((to, from), factor) in to[target..].iter_mut().zip(&from[source..]).zip(factors) {
            *to = *to + from * Complex::new(factor.re, factor.im * sign);
        }
    }
}
