//! The DFT of rows, with each row's weight and phases applied on the way.
//!
//! A line holds one complex row, or two real rows of one field as its real and imaginary parts. A
//! task is some lines of one length, and a workgroup does one task for one or more items. The way
//! down runs the transposed program between two conjugations, so both ways share their factors.
//! Each value of the input and the output crosses the device's memory once.

mod assignment;
pub mod layout;
mod windows;

use cubecl::prelude::*;

use self::{
    assignment::{Assignment, task_of},
    layout::{DOWN, RowsShape, RowsVariant, UP, task},
    windows::{read_windows, write_windows},
};
use crate::ops::runtime::gpu::{
    Groups,
    complex::{Two, im, re, two, zero},
    fft::shader::run_program,
};

/// Takes a workgroup's lines from windows of frequencies to samples: read, transform, write.
#[cube]
#[allow(clippy::too_many_arguments)]
fn lines_up<F: Float>(
    windows: &[Two<F>],
    samples: &mut [F],
    memory: &mut [Two<F>],
    factors: &[Two<F>],
    index: &[u32],
    work: &Assignment,
    shape: &RowsShape,
    #[comptime] v: RowsVariant,
) {
    if work.is_busy {
        read_windows::<F>(windows, memory, factors, index, work, shape, v);
    }
    run_program::<F>(memory, &work.lines, factors, index, false, v.workspace);
    if work.is_busy {
        let (first, second) = work.read_rows::<F>(factors, index, shape, UP);
        for j in range_stepped(work.share.member, work.share.length, work.share.team) {
            let value = memory[work.lines.at(work.share.line, j)];
            let value = work.share.chirped::<F>(value, factors, j);
            if v.real {
                samples[first.samples + j] = re::<F>(value);
                if second.exists {
                    samples[second.samples + j] = im::<F>(value);
                }
            } else {
                samples[2 * (first.samples + j)] = re::<F>(value);
                samples[2 * (first.samples + j) + 1] = im::<F>(value);
            }
        }
    }
}

/// Takes a workgroup's lines from samples to windows of frequencies. The samples are conjugated as
/// they are read.
#[cube]
#[allow(clippy::too_many_arguments)]
fn lines_down<F: Float>(
    samples: &[F],
    windows: &mut [Two<F>],
    memory: &mut [Two<F>],
    factors: &[Two<F>],
    index: &[u32],
    work: &Assignment,
    shape: &RowsShape,
    #[comptime] v: RowsVariant,
) {
    if work.is_busy {
        let (first, second) = work.read_rows::<F>(factors, index, shape, DOWN);
        let share = &work.share;
        let mut real_parts = Array::<F>::new(v.reads_at_once);
        let mut imaginary_parts = Array::<F>::new(v.reads_at_once);
        for start in range_stepped(share.member, share.length, v.reads_at_once * share.team) {
            #[unroll]
            for turn in 0..v.reads_at_once {
                let j = share.turn(start, turn, share.length);
                if v.real {
                    real_parts[turn] = samples[first.samples + j];
                    imaginary_parts[turn] =
                        samples[select(second.exists, second.samples, first.samples) + j];
                } else {
                    real_parts[turn] = samples[2 * (first.samples + j)];
                    imaginary_parts[turn] = samples[2 * (first.samples + j) + 1];
                }
            }
            #[unroll]
            for turn in 0..v.reads_at_once {
                let j = share.turn(start, turn, share.length);
                let mut imaginary = -imaginary_parts[turn];
                if v.real {
                    imaginary = select(second.exists, imaginary, F::new(0.0));
                }
                let value = two::<F>(real_parts[turn], imaginary);
                memory[work.lines.at(share.line, j)] = share.chirped::<F>(value, factors, j);
            }
        }
        for j in range_stepped(share.length + share.member, share.points, share.team) {
            memory[work.lines.at(share.line, j)] = zero::<F>();
        }
    }
    run_program::<F>(memory, &work.lines, factors, index, false, v.workspace);
    if work.is_busy {
        write_windows::<F>(windows, &*memory, factors, index, work, shape, v.real);
    }
}

#[cube(launch_unchecked, create_dummy_kernel)]
pub fn to_samples<F: Float>(
    input: &[Two<F>],
    output: &mut [F],
    scratch: &mut [Two<F>],
    factors: &[Two<F>],
    index: &[u32],
    shape: &RowsShape,
    groups: &Groups,
    #[comptime] v: RowsVariant,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let (words, item) = task_of(group, shape);
    if group >= groups.end || item % index[words + task::ITEMS] as usize > 0 {
        terminate!();
    }
    let work = Assignment::new(index, words, item, shape, UP);
    if comptime!(v.workspace.points > 0) {
        let mut memory = Shared::<[Two<F>]>::new_slice(comptime!(v.workspace.points));
        lines_up::<F>(input, output, &mut memory, factors, index, &work, shape, v);
    } else {
        lines_up::<F>(input, output, scratch, factors, index, &work, shape, v);
    }
}

#[cube(launch_unchecked, create_dummy_kernel)]
pub fn to_frequencies<F: Float>(
    input: &[F],
    output: &mut [Two<F>],
    scratch: &mut [Two<F>],
    factors: &[Two<F>],
    index: &[u32],
    shape: &RowsShape,
    groups: &Groups,
    #[comptime] v: RowsVariant,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let (words, item) = task_of(group, shape);
    if group >= groups.end || item % index[words + task::ITEMS] as usize > 0 {
        terminate!();
    }
    let work = Assignment::new(index, words, item, shape, DOWN);
    if comptime!(v.workspace.points > 0) {
        let mut memory = Shared::<[Two<F>]>::new_slice(comptime!(v.workspace.points));
        lines_down::<F>(input, output, &mut memory, factors, index, &work, shape, v);
    } else {
        lines_down::<F>(input, output, scratch, factors, index, &work, shape, v);
    }
}
