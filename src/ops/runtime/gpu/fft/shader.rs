//! Mixed-radix FFTs of several lines at once, in place, in workgroup memory.
//!
//! The host writes a program of steps, and the kernel follows it. So a few compiled kernels serve
//! every length, and one launch serves rings of many lengths. A step is a pass of butterflies in
//! registers, with a factor on each point before and after, or a move of points to another part of
//! the line. A barrier follows each step. A line of n points takes O(n log n) arithmetic, and no
//! traffic to the device's memory unless it is too long for workgroup memory.

#![expect(
    clippy::collapsible_if,
    clippy::needless_range_loop,
    reason = "conditions and loops that are resolved when a kernel is compiled"
)]

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use cubecl::prelude::*;

use crate::ops::runtime::gpu::{
    complex::{Two, scaled, times, times_i, zero},
    threads::ABSENT,
};

/// The butterflies that the kernel has. A step of radix 0 is a move.
pub const RADICES: [usize; 7] = [8, 4, 2, 9, 3, 5, 7];

/// The words of a program's header. Its steps follow.
pub mod header {
    pub const STEPS: usize = 0;
    /// The points from one line to the next.
    pub const PITCH: usize = 1;
    /// A mask for [`Lines::at`](super::Lines): 15 spreads the points over the memory's banks, and 0
    /// leaves them in order.
    pub const SPREAD: usize = 2;
    pub const WORDS: usize = 3;
}

/// The places of the 32-bit words that describe one step of a program.
pub mod step {
    pub const RADIX: usize = 0;
    /// How many points the step writes. The next word is where in a line they start.
    pub const POINTS: usize = 1;
    pub const START: usize = 2;
    /// The distance between a butterfly's points. For a move, where its pairs of sources are listed.
    pub const SPAN: usize = 3;
    /// Where the factors start, and then their stride from one block of butterflies to the next.
    pub const BEFORE: usize = 4;
    pub const AFTER: usize = 6;
    pub const WORDS: usize = 8;
}

/// The options that are fixed when a kernel is compiled. Each combination of them is a kernel of
/// its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Workspace {
    pub threads: usize,
    /// The points of workgroup memory, or 0 for lines so long that they are kept in a buffer.
    pub points: usize,
    /// How many of [`RADICES`] it needs, from the first. Fewer make a smaller kernel.
    pub radices: usize,
}

/// A workgroup's lines.
#[derive(CubeType)]
pub struct Lines {
    program: usize,
    count: usize,
    base: usize,
    pitch: usize,
    spread: usize,
}

#[cube]
impl Lines {
    /// `count` lines from point `base` of their memory, for the program that starts at `program`.
    pub fn new(index: &[u32], program: usize, count: usize, base: usize) -> Lines {
        Lines {
            program,
            count,
            base,
            pitch: index[program + header::PITCH] as usize,
            spread: index[program + header::SPREAD] as usize,
        }
    }

    /// Where a point lies. Strides that are powers of two would otherwise all meet in one bank.
    pub fn at(&self, line: usize, point: usize) -> usize {
        let plain = line * self.pitch + point;
        self.base + (plain ^ (((plain >> 4) ^ (plain >> 8)) & self.spread))
    }
}

#[cube]
pub fn barrier(#[comptime] w: Workspace) {
    if comptime!(w.points > 0) {
        sync_cube();
    } else {
        sync_storage();
    }
}

/// A GPU has no integer division. In f32 this is exact far beyond any size of workgroup memory.
#[cube]
fn quotient(value: usize, divisor: usize, #[comptime] w: Workspace) -> usize {
    if comptime!(w.points > 0) {
        let reciprocal = 1.0f32 / f32::cast_from(divisor);
        usize::cast_from((f32::cast_from(value) + 0.5f32) * reciprocal)
    } else {
        value / divisor
    }
}

/// The DFT of the four values from `first` on, `stride` apart.
#[cube]
fn four_points<F: Float>(
    values: &mut Array<Two<F>>,
    #[comptime] first: usize,
    #[comptime] stride: usize,
) {
    let a = values[first];
    let b = values[comptime!(first + stride)];
    let c = values[comptime!(first + 2 * stride)];
    let d = values[comptime!(first + 3 * stride)];
    let turned = times_i::<F>(b - d);
    values[first] = (a + c) + (b + d);
    values[comptime!(first + stride)] = (a - c) + turned;
    values[comptime!(first + 2 * stride)] = (a + c) - (b + d);
    values[comptime!(first + 3 * stride)] = (a - c) - turned;
}

/// yₖ = Σⱼ xⱼ e^(2πi·jk / `radix`).
#[cube]
fn butterfly<F: Float>(x: &mut Array<Two<F>>, y: &mut Array<Two<F>>, #[comptime] radix: usize) {
    if comptime!(radix == 2) {
        y[0] = x[0] + x[1];
        y[1] = x[0] - x[1];
    } else if comptime!(radix == 4) {
        four_points::<F>(x, 0usize, 1usize);
        #[unroll]
        for k in 0..4usize {
            y[k] = x[k];
        }
    } else if comptime!(radix == 8) {
        four_points::<F>(x, 0usize, 2usize);
        four_points::<F>(x, 1usize, 2usize);
        let root = F::cast_from(comptime!(FRAC_1_SQRT_2));
        x[3] = scaled::<F>(times_i::<F>(x[3]) + x[3], root);
        x[5] = times_i::<F>(x[5]);
        x[7] = scaled::<F>(times_i::<F>(x[7]) - x[7], root);
        #[unroll]
        for k in 0..4usize {
            y[k] = x[2 * k] + x[2 * k + 1];
            y[k + 4] = x[2 * k] - x[2 * k + 1];
        }
    } else {
        // Points j and −j give a sum, which meets the cosines, and a difference for the sines.
        let half = comptime!(radix / 2 + 1);
        y[0] = x[0];
        #[unroll]
        for j in 1..half {
            let sum = x[j] + x[radix - j];
            x[radix - j] = times_i::<F>(x[j] - x[radix - j]);
            x[j] = sum;
            y[0] += sum;
        }
        #[unroll]
        for k in 1..half {
            let mut even = x[0];
            let mut odd = zero::<F>();
            #[unroll]
            for j in 1..half {
                let angle = comptime!(TAU * (j * k % radix) as f64 / radix as f64);
                even += scaled::<F>(x[j], F::cast_from(comptime!(f64::cos(angle))));
                odd += scaled::<F>(x[radix - j], F::cast_from(comptime!(f64::sin(angle))));
            }
            y[k] = even + odd;
            y[radix - k] = even - odd;
        }
    }
}

/// Multiplies a butterfly's points by their factors, if the step has any.
#[cube]
#[allow(clippy::too_many_arguments)]
fn weigh<F: Float>(
    values: &mut Array<Two<F>>,
    factors: &[Two<F>],
    start: u32,
    stride: u32,
    block: usize,
    offset: usize,
    span: usize,
    #[comptime] radix: usize,
) {
    if start != ABSENT {
        let first = start as usize + block * stride as usize + offset;
        #[unroll]
        for j in 0..radix {
            values[j] = times::<F>(values[j], factors[first + j * span]);
        }
    }
}

/// Runs one pass of butterflies of this radix on every line. The threads take the butterflies in
/// turn.
#[cube]
fn pass<F: Float>(
    memory: &mut [Two<F>],
    lines: &Lines,
    factors: &[Two<F>],
    index: &[u32],
    words: usize,
    #[comptime] radix: usize,
    #[comptime] w: Workspace,
) {
    let per_line = index[words + step::POINTS] as usize / radix;
    let start = index[words + step::START] as usize;
    let span = index[words + step::SPAN] as usize;
    let before = index[words + step::BEFORE];
    let before_stride = index[words + step::BEFORE + 1];
    let after = index[words + step::AFTER];
    let after_stride = index[words + step::AFTER + 1];
    for task in range_stepped(UNIT_POS as usize, lines.count * per_line, w.threads) {
        let line = quotient(task, per_line, w);
        let within = task - line * per_line;
        let block = quotient(within, span, w);
        let offset = within - block * span;
        let first = start + block * span * radix + offset;
        // Read the butterfly's points, multiply, transform, multiply again, and write them back in
        // place.
        let mut x = Array::<Two<F>>::new(radix);
        let mut y = Array::<Two<F>>::new(radix);
        #[unroll]
        for j in 0..radix {
            x[j] = memory[lines.at(line, first + j * span)];
        }
        weigh::<F>(&mut x, factors, before, before_stride, block, offset, span, radix);
        butterfly::<F>(&mut x, &mut y, radix);
        weigh::<F>(&mut y, factors, after, after_stride, block, offset, span, radix);
        #[unroll]
        for j in 0..radix {
            memory[lines.at(line, first + j * span)] = y[j];
        }
    }
}

/// Sets each point to the sum of up to two others, each times a factor.
#[cube]
fn gather<F: Float>(
    memory: &mut [Two<F>],
    lines: &Lines,
    factors: &[Two<F>],
    index: &[u32],
    words: usize,
    #[comptime] w: Workspace,
) {
    let points = index[words + step::POINTS] as usize;
    let start = index[words + step::START] as usize;
    let sources = index[words + step::SPAN] as usize;
    let weights = index[words + step::BEFORE] as usize;
    for task in range_stepped(UNIT_POS as usize, lines.count * points, w.threads) {
        let line = quotient(task, points, w);
        let point = task - line * points;
        let mut sum = zero::<F>();
        #[unroll]
        for term in 0..2usize {
            let source = index[sources + term * points + point];
            if source != ABSENT {
                let value = memory[lines.at(line, source as usize)];
                sum += times::<F>(value, factors[weights + term * points + point]);
            }
        }
        memory[lines.at(line, start + point)] = sum;
    }
}

/// Runs the program of a workgroup's lines. There is a barrier before the first step and after the
/// last.
#[cube]
pub fn run_program<F: Float>(
    memory: &mut [Two<F>],
    lines: &Lines,
    factors: &[Two<F>],
    index: &[u32],
    #[comptime] moves: bool,
    #[comptime] w: Workspace,
) {
    barrier(w);
    for number in 0..index[lines.program + header::STEPS] as usize {
        let words = lines.program + header::WORDS + number * step::WORDS;
        let step_radix = index[words + step::RADIX] as usize;
        // A radix must be known at compile time, so the kernel has a branch for each.
        #[unroll]
        for choice in 0..w.radices {
            let radix = comptime!(RADICES[choice]);
            if step_radix == radix {
                pass::<F>(memory, lines, factors, index, words, radix, w);
            }
        }
        if moves {
            if step_radix == 0 {
                gather::<F>(memory, lines, factors, index, words, w);
            }
        }
        barrier(w);
    }
}
