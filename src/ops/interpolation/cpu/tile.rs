//! Copies between one plane of the grid and a tile with its rim, which is the samples around the
//! tile that its points reach.

use crate::ops::{
    interpolation::{Interpolation, sites::TILE, window::MOST_TAPS},
    runtime::cpu::{
        Float,
        memory::{Shared, prefetch_run},
    },
};

/// The floats in a row of the copy, and in all of it. A spare row lets any corner start whole rows.
pub(super) const PITCH: usize = TILE + MOST_TAPS;
pub(super) const FLOATS: usize = PITCH * (PITCH + 1);

/// Where a tile lies. The copy starts at the first sample that its first cell reaches.
pub(super) struct Rim<'a> {
    pub op: &'a Interpolation,
    /// The row and the column of the tile's first cell.
    pub cell: [usize; 2],
    /// The samples that a point reaches along each axis.
    pub reach: [usize; 2],
}

/// Samples that are consecutive both in the grid and in the copy.
struct Run {
    /// Where the run starts in the grid, counted in values within an item.
    in_grid: usize,
    in_copy: usize,
    length: usize,
    sign: f64,
}

impl Rim<'_> {
    /// Visits the runs that make up the copy. A row past a pole is read half a turn away, and a row
    /// wraps round at the seam.
    #[inline(always)]
    fn for_each_run(&self, mut visit: impl FnMut(Run)) {
        let [rows, columns] = self.op.sites.grid;
        let [top, left] = self.cell;
        let start = (left + columns + 1 - self.reach[1] / 2) % columns;
        let opposite = (start + columns / 2) % columns;
        for line in 0..TILE.min(rows + 1 - top) + self.reach[0] - 1 {
            let (row, mut column, sign) = match (top + line).checked_sub(self.reach[0] / 2) {
                None => (self.reach[0] / 2 - 1 - top - line, opposite, self.op.parity),
                Some(row) if row >= rows => (2 * rows - 1 - row, opposite, self.op.parity),
                Some(row) => (row, start, 1.0),
            };
            let mut done = 0;
            let all = TILE + self.reach[1];
            while done < all {
                let length = (all - done).min(columns - column);
                visit(Run {
                    in_grid: row * columns + column,
                    in_copy: line * PITCH + done,
                    length,
                    sign,
                });
                (done, column) = (done + length, 0);
            }
        }
    }

    /// The first float of the item that a plane belongs to, and which part of each value the plane
    /// is.
    #[inline(always)]
    fn place(&self, plane: usize) -> (usize, usize) {
        let [rows, columns] = self.op.sites.grid;
        let part = plane % self.op.width;
        ((plane - part) * rows * columns, part)
    }

    /// Asks for one row of the next tile along, which the hardware would not guess. It ignores the seam
    /// and the poles, where some of the fetch is wasted.
    #[inline(always)]
    pub fn prefetch_next<T>(&self, grid: *const T, plane: usize, line: usize) {
        let [top, left] = self.cell;
        let row = (top + line).saturating_sub(self.reach[0] / 2);
        let column = left + TILE + self.reach[1] / 2 + 1;
        let start = self.place(plane).0 + (row * self.op.sites.grid[1] + column) * self.op.width;
        prefetch_run(grid.wrapping_add(start), (TILE + 1) * self.op.width);
    }

    #[inline(always)]
    pub fn read<T: Float>(&self, grid: &[T], plane: usize, copy: &mut [f64]) {
        let (first, part) = self.place(plane);
        let width = self.op.width;
        self.for_each_run(
            #[inline(always)]
            |Run { in_grid, in_copy, length, sign }| {
                let from = &grid[first + in_grid * width..][..length * width];
                let to = copy[in_copy..][..length].iter_mut();
                if width == 1 {
                    for (to, from) in to.zip(from) {
                        *to = sign * from.widened();
                    }
                } else {
                    for (to, from) in to.zip(from.as_chunks::<2>().0) {
                        *to = sign * if part == 0 { from[0] } else { from[1] }.widened();
                    }
                }
            },
        );
    }

    /// # Safety
    /// No other thread may touch this tile's rows of this plane's item.
    #[inline(always)]
    pub unsafe fn add<T: Float>(&self, copy: &[f64], plane: usize, grid: &Shared<T>) {
        let (first, part) = self.place(plane);
        let width = self.op.width;
        self.for_each_run(
            #[inline(always)]
            |Run { in_grid, in_copy, length, sign }| {
                // SAFETY: the caller has these rows alone, and one run is alive at a time.
                let to = unsafe { grid.part(first + in_grid * width, length * width) };
                let from = &copy[in_copy..][..length];
                if width == 1 {
                    for (to, from) in to.iter_mut().zip(from) {
                        *to = *to + T::round_from(sign * from);
                    }
                } else {
                    for (to, from) in to.as_chunks_mut::<2>().0.iter_mut().zip(from) {
                        to[part] = to[part] + T::round_from(sign * from);
                    }
                }
            },
        );
    }
}
