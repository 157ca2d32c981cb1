//! Scattered points, located in the cells of an equiangular grid and sorted by tile.
//!
//! Row r lies at θ = (r + ½) π / rows, and column c at φ = 2πc / columns. A point in cell (i, j) lies
//! between rows i − 1 and i, and between columns j and j + 1. So there is one more row of cells.
//!
//! Each chunk of consecutive points is sorted on its own. Its values then stay in the cache while
//! they are moved between the two orders, and the cost of a point does not grow with their number.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::util::Buckets;

/// The cells along each side of a tile. A tile and its rim must fit the first cache.
pub(crate) const TILE: usize = 32;
/// The fewest points in a chunk. Each chunk passes over the grid, so a large grid has larger ones.
const CHUNK: usize = 1 << 17;
/// 1/2π, and what its rounding lacks.
const TURNS: [f64; 2] = [0.159_154_943_091_895_35, -9.839_338_337_591_243e-18];

#[derive(Clone, Copy, Default)]
pub(crate) struct Site {
    /// The point's place within its cell in θ and in φ, each from −1 to 1.
    pub offsets: [f64; 2],
    /// Its place among the points of its chunk, as they were given.
    pub index: u32,
    /// The row and the column of the point's cell within its tile.
    pub cell: [u16; 2],
}

pub(crate) struct Chunk {
    /// How many points come before this chunk.
    pub first: usize,
    pub sites: Vec<Site>,
    /// Where each point is among the sites.
    pub places: Vec<u32>,
    /// Where each tile's sites start, and where the last ones end.
    starts: Vec<u32>,
}

pub(crate) struct Sites {
    /// The rows and columns of the grid.
    pub grid: [usize; 2],
    pub count: usize,
    pub chunks: Vec<Chunk>,
}

/// Cells in a radian, to twice the precision of f64, since an angle spans thousands of them.
#[derive(Clone, Copy)]
struct Scale {
    high: f64,
    low: f64,
    shift: f64,
}

impl Scale {
    fn new(points: usize, shift: f64) -> Self {
        let (points, high) = (points as f64, points as f64 * TURNS[0]);
        Self { high, low: points.mul_add(TURNS[0], -high) + points * TURNS[1], shift }
    }

    #[inline(always)]
    fn cell(self, angle: f64) -> f64 {
        (angle * self.high + self.shift).floor()
    }

    #[inline(always)]
    fn offset(self, angle: f64) -> f64 {
        let within = angle.mul_add(self.high, self.shift - self.cell(angle)) + angle * self.low;
        2.0 * within - 1.0
    }
}

fn tiles([rows, columns]: [usize; 2]) -> [usize; 2] {
    [rows / TILE + 1, columns.div_ceil(TILE)]
}

impl Chunk {
    /// Locates some points, and sorts them by tile. The points of one tile keep their order.
    #[inline(always)]
    fn new(grid: [usize; 2], first: usize, points: &[[f64; 2]]) -> Self {
        let [rows, columns] = grid;
        let [bands, across] = tiles(grid);
        let down = Scale::new(2 * rows, 0.5);
        let round = Scale::new(columns, 0.0);
        let turn = columns as f64;
        let per_turn = 1.0 / columns as f64;
        // This holds each point's tile at first, and its place among the sites at the end.
        let mut places = vec![0; points.len()];
        let mut cells = vec![[0; 2]; points.len()];
        for ((&[theta, phi], tile), cell) in points.iter().zip(&mut places).zip(&mut cells) {
            let column = round.cell(phi);
            let column = column - turn * ((column + 0.5) * per_turn).floor();
            // A NaN lands in the first cell, and its offset makes its value NaN.
            let row = (down.cell(theta) as u32 as usize).min(rows);
            let column = (column as u32 as usize).min(columns - 1);
            *cell = [(row % TILE) as u16, (column % TILE) as u16];
            *tile = (row / TILE * across + column / TILE) as u32;
        }
        let mut buckets = Buckets::new(bands * across, places.iter().map(|&tile| tile as usize));
        let mut sites = vec![Site::default(); points.len()];
        for (index, (&[theta, phi], place)) in points.iter().zip(&mut places).enumerate() {
            let next = buckets.place(*place as usize);
            let offsets = [down.offset(theta), round.offset(phi)];
            sites[next] = Site { offsets, index: index as u32, cell: cells[index] };
            *place = next as u32;
        }
        Self { first, sites, places, starts: buckets.into_starts() }
    }

    /// Which sites are in a tile, counted along the rows of tiles.
    pub fn tile(&self, tile: usize) -> Range<usize> {
        self.starts[tile] as usize..self.starts[tile + 1] as usize
    }
}

/// The sort of one chunk. Dispatching it on the instruction set turns `floor` and `mul_add` from
/// calls into instructions.
struct Sort<'a> {
    grid: [usize; 2],
    first: usize,
    points: &'a [[f64; 2]],
}

impl WithSimd for Sort<'_> {
    type Output = Chunk;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Chunk {
        Chunk::new(self.grid, self.first, self.points)
    }
}

impl Sites {
    /// Locates and sorts the points. Each θ must be within half a cell of the range from 0 to π,
    /// and each |φ| below 10⁹. Either may be NaN.
    pub fn new(grid: [usize; 2], points: &[[f64; 2]]) -> Self {
        let size = CHUNK.max(grid[0] * grid[1] / 4);
        let sort =
            |(index, points)| Arch::new().dispatch(Sort { grid, first: index * size, points });
        let chunks = points.par_chunks(size).enumerate().map(sort).collect();
        Self { grid, count: points.len(), chunks }
    }

    /// The rows of tiles, and the tiles in each.
    pub fn tiles(&self) -> [usize; 2] {
        tiles(self.grid)
    }
}
