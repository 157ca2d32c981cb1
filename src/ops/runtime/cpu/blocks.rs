//! Lets many threads fill one output, with no `unsafe` in a kernel.
//!
//! The output is seen as a row-major matrix, which is cut into a grid of rectangular blocks. A task
//! takes a block, and a flag for each block makes sure that no other task ever gets the same one. So
//! a mistake in a kernel's indices is a panic, and never a data race.

use std::{
    ops::Range,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use super::memory::Shared;

/// An output that is cut into blocks, each of which can be taken once.
pub(crate) struct Blocks<'a, T> {
    values: Shared<'a, T>,
    rows: usize,
    row_length: usize,
    block_rows: usize,
    /// The first column of each block across a row, followed by the end of the last block.
    cuts: Vec<usize>,
    is_taken: Vec<AtomicBool>,
}

impl<'a, T> Blocks<'a, T> {
    /// Cuts rows of `row_length` into blocks of this many rows and columns. Those at the ends may be smaller.
    pub fn new(values: &'a mut [T], row_length: usize, [rows, columns]: [usize; 2]) -> Self {
        let cuts = (0..row_length).step_by(columns).chain([row_length]).collect();
        Self::with_cuts(values, row_length, rows, cuts)
    }

    /// Cuts a slice into consecutive runs of `length`, which [`take_run`](Self::take_run) hands out.
    pub fn runs(values: &'a mut [T], length: usize) -> Self {
        let row_length = values.len().max(1);
        Self::new(values, row_length, [1, length.max(1)])
    }

    /// Cuts rows of `row_length` into blocks of `block_rows`, where block k across a row has the columns
    /// from `cuts[k]` up to `cuts[k + 1]`.
    pub fn with_cuts(
        values: &'a mut [T],
        row_length: usize,
        block_rows: usize,
        cuts: Vec<usize>,
    ) -> Self {
        assert!(values.len().is_multiple_of(row_length), "the output is whole rows");
        assert!(
            cuts.is_sorted() && cuts[cuts.len() - 1] <= row_length,
            "the cuts rise within a row"
        );
        let rows = values.len() / row_length;
        let count = rows.div_ceil(block_rows) * (cuts.len() - 1);
        let is_taken = (0..count).map(|_| AtomicBool::new(false)).collect();
        Self { values: Shared::new(values), rows, row_length, block_rows, cuts, is_taken }
    }

    /// The block at this place in the grid. Panics if there is none, or if it has been taken before.
    #[inline]
    pub fn take(&self, down: usize, across: usize) -> Block<'_, T> {
        let columns = self.cuts[across]..self.cuts[across + 1];
        let was_taken = self.is_taken[down * (self.cuts.len() - 1) + across].swap(true, Relaxed);
        assert!(!was_taken, "each block is in one task");
        let first_row = down * self.block_rows;
        Block {
            values: &self.values,
            start: first_row * self.row_length + columns.start,
            row_length: self.row_length,
            rows: self.block_rows.min(self.rows - first_row),
            columns: columns.len(),
        }
    }

    /// One of the [`runs`](Self::runs). Panics if there is none, or if it has been taken before.
    #[inline]
    pub fn take_run(&self, index: usize) -> &mut [T] {
        self.take(0, index).into_rows().next().expect("a run is one row")
    }
}

/// Cuts for consecutive `ranges` of units that are `width` values wide.
pub(crate) fn cuts_of(ranges: &[Range<usize>], width: usize) -> Vec<usize> {
    let ends = ranges.iter().map(|range| range.end);
    ranges.first().map(|range| range.start).into_iter().chain(ends).map(|cut| cut * width).collect()
}

/// A rectangle of an output that belongs to one task. Its rows and columns count from its own corner.
pub(crate) struct Block<'a, T> {
    values: &'a Shared<'a, T>,
    start: usize,
    row_length: usize,
    rows: usize,
    columns: usize,
}

impl<'a, T> Block<'a, T> {
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The block's part of one row.
    #[inline(always)]
    pub fn row(&mut self, row: usize) -> &mut [T] {
        assert!(row < self.rows);
        // SAFETY: no other block overlaps this one, and the borrow of `self` allows one row at a time.
        unsafe { self.values.part(self.start + row * self.row_length, self.columns) }
    }

    /// The block's part of each row.
    #[inline(always)]
    pub fn into_rows(self) -> impl Iterator<Item = &'a mut [T]> {
        // SAFETY: no other block overlaps this one, and each row is handed out once.
        (0..self.rows).map(move |row| unsafe {
            self.values.part(self.start + row * self.row_length, self.columns)
        })
    }

    /// Where a row starts, for a prefetch. The row may lie past the end of the block.
    #[inline(always)]
    pub fn address(&self, row: usize) -> *const T {
        self.values.as_ptr().wrapping_add(self.start + row * self.row_length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_cover_a_matrix_once_even_at_its_ragged_ends() {
        let mut values = [0; 15];
        let blocks = Blocks::new(&mut values, 5, [2, 3]);
        for (down, across) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let rows = blocks.take(down, across).into_rows();
            rows.flatten().for_each(|value| *value += 1 + 2 * down + across);
        }
        assert_eq!(values, [1, 1, 1, 2, 2, 1, 1, 1, 2, 2, 3, 3, 3, 4, 4]);
    }

    #[test]
    #[should_panic(expected = "each block is in one task")]
    fn no_block_is_taken_twice() {
        let mut values = [0; 4];
        let runs = Blocks::runs(&mut values, 2);
        runs.take_run(1);
        runs.take_run(1);
    }
}
