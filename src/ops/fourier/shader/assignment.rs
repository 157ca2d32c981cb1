//! Which line a thread reads and writes, and the factors of that line's rows.

use cubecl::prelude::*;

use super::layout::{FINE, RowsShape, UP, row, task};
use crate::ops::runtime::gpu::{
    ABSENT,
    complex::{Two, re, scaled, times},
    fft::shader::Lines,
};

/// One row of a line.
#[derive(CubeType)]
pub struct LineRow<F: Float> {
    pub exists: bool,
    /// Where its frequencies and its samples start.
    pub window: usize,
    pub samples: usize,
    pub phases: u32,
    pub weight: F,
}

#[cube]
impl<F: Float> LineRow<F> {
    pub fn new(
        factors: &[Two<F>],
        index: &[u32],
        words: usize,
        item: usize,
        shape: &RowsShape,
        #[comptime] way: usize,
    ) -> LineRow<F> {
        let exists = index[words + row::NUMBER] != ABSENT;
        let number = select(exists, index[words + row::NUMBER], 0u32) as usize;
        let mut window = (item * shape.rows + number) * shape.frequencies;
        let mut samples = item * shape.samples + index[words + row::START] as usize;
        // The input's side steps over the gaps after the tensor's earlier rows.
        if comptime!(way == UP) {
            window += window / shape.input_row * shape.input_gap;
        } else {
            samples += samples / shape.input_row * shape.input_gap;
        }
        LineRow::<F> {
            exists,
            window,
            samples,
            phases: index[words + row::PHASES],
            weight: re::<F>(factors[number]),
        }
    }

    /// `value` times the factor of entry `entry` of the window.
    pub fn weigh(&self, value: Two<F>, factors: &[Two<F>], entry: usize) -> Two<F> {
        let mut product = scaled::<F>(value, self.weight);
        if self.phases != ABSENT {
            let fine = factors[self.phases as usize + entry % FINE];
            let coarse = factors[self.phases as usize + FINE + entry / FINE];
            product = times::<F>(product, times::<F>(coarse, fine));
        }
        product
    }

    pub fn term(&self, windows: &[Two<F>], factors: &[Two<F>], entry: usize) -> Two<F> {
        self.weigh(windows[self.window + entry], factors, entry)
    }
}

/// One thread's share of a line.
#[derive(CubeType)]
pub struct Share {
    pub line: usize,
    /// The thread's number in its team, and the team's size.
    pub member: usize,
    pub team: usize,
    pub length: usize,
    pub points: usize,
    pub places: usize,
    pub chirp: u32,
}

#[cube]
impl Share {
    pub fn chirped<F: Float>(&self, value: Two<F>, factors: &[Two<F>], number: usize) -> Two<F> {
        let mut product = value;
        if self.chirp != ABSENT {
            product = times::<F>(value, factors[self.chirp as usize + number]);
        }
        product
    }

    /// The place that this thread takes so many turns after `start`.
    ///
    /// If that place is at or past `end`, the thread repeats `start`. Skipping it would take a branch, which
    /// makes each read wait for the one before.
    pub fn turn(&self, start: usize, turn: usize, end: usize) -> usize {
        let place = start + turn * self.team;
        select(place < end, place, start)
    }

    pub fn bin(&self, lines: &Lines, index: &[u32], bin: usize) -> usize {
        lines.at(self.line, index[self.places + bin] as usize)
    }
}

/// What one thread knows of its workgroup's task.
#[derive(CubeType)]
pub struct Assignment {
    pub lines: Lines,
    pub share: Share,
    /// Where the two rows of the thread's line are listed, and the item that they belong to.
    rows: usize,
    item: usize,
    /// Whether the thread has a line to read and write.
    pub is_busy: bool,
}

/// Where a workgroup's task is listed, and its first item.
#[cube]
pub fn task_of(group: usize, shape: &RowsShape) -> (usize, usize) {
    (shape.first_task + group % shape.tasks * task::WORDS, group / shape.tasks * shape.item_step)
}

#[cube]
impl Assignment {
    pub fn new(
        index: &[u32],
        words: usize,
        first_item: usize,
        shape: &RowsShape,
        #[comptime] way: usize,
    ) -> Assignment {
        let per_item = index[words + task::LINES] as usize;
        let count = per_item * min(index[words + task::ITEMS] as usize, shape.items - first_item);
        let team = 1usize << index[words + task::TEAM] as usize;
        let line = UNIT_POS as usize / team;
        let rows = index[words + task::ROWS] as usize + line % per_item * 2 * row::WORDS;
        let item = first_item + line / per_item;
        let program = index[words + task::PROGRAMS + way] as usize;
        Assignment {
            lines: Lines::new(index, program, count, CUBE_POS * shape.scratch),
            share: Share {
                line,
                member: UNIT_POS as usize % team,
                team,
                length: index[words + task::LENGTH] as usize,
                points: index[words + task::POINTS] as usize,
                places: index[words + task::PLACES] as usize,
                chirp: index[words + task::CHIRP],
            },
            rows,
            item,
            is_busy: line < count,
        }
    }

    /// Reads the two rows of the thread's line from the index.
    ///
    /// A kernel reads them before its FFT and again after it. Keeping them would take registers that the
    /// FFT needs, and one variant in f64 would spill.
    pub fn read_rows<F: Float>(
        &self,
        factors: &[Two<F>],
        index: &[u32],
        shape: &RowsShape,
        #[comptime] way: usize,
    ) -> (LineRow<F>, LineRow<F>) {
        (
            LineRow::<F>::new(factors, index, self.rows, self.item, shape, way),
            LineRow::<F>::new(factors, index, self.rows + row::WORDS, self.item, shape, way),
        )
    }
}
