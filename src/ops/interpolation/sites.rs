//! Scattered points, located in the cells of an equiangular grid and sorted by tile.
//!
//! Row r lies at θ = (r + ½) π / rows, and column c at φ = 2πc / columns. A point in cell (i, j) lies
//! between rows i − 1 and i, and between columns j and j + 1. So there is one more row of cells.
//!
//! Each chunk of consecutive points is sorted on its own. Its values then stay in the cache while
//! they are moved between the two orders, and the cost of a point does not grow with their number.

use std::ops::Range;

use pulp::Arch;

use crate::ops::runtime::cpu::{
    blocks::Blocks,
    memory::Shared,
    vectors::vectorised,
    workers::{for_each_task, side_by_side},
};

/// The cells along each side of a tile. A tile and its rim must fit the first cache.
pub(crate) const TILE: usize = 32;
/// The fewest points in a chunk. Each chunk passes over the grid, so a large grid has larger ones.
const CHUNK: usize = 1 << 17;
/// The fewest points that are worth a thread of their own in a sort.
const SORTED_TOGETHER: usize = 1 << 13;
/// 1/2π, and what its rounding lacks.
const TURNS: [f64; 2] = [0.159_154_943_091_895_35, -9.839_338_337_591_243e-18];

#[derive(Clone, Copy)]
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

    /// The scales of θ and of φ.
    fn of_grid([rows, columns]: [usize; 2]) -> [Self; 2] {
        [Self::new(2 * rows, 0.5), Self::new(columns, 0.0)]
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

/// A whole number from 0 to 2³² as an integer. Unlike a cast, this runs in SIMD registers. A NaN gives
/// any integer.
#[inline(always)]
fn whole(value: f64) -> u32 {
    (value + (1_u64 << 52) as f64).to_bits() as u32
}

/// Some consecutive points of a chunk, which one thread locates and then puts in their places.
struct Part {
    /// The tile of each point, and its cell within that tile.
    tiles: Vec<u32>,
    cells: Vec<[u16; 2]>,
    /// For each tile, first how many of these points it holds, and later where they start.
    counts: Vec<u32>,
}

impl Part {
    fn locate(grid: [usize; 2], points: &[[f64; 2]]) -> Self {
        let [rows, columns] = grid;
        let [bands, across] = tiles(grid);
        let [down, round] = Scale::of_grid(grid);
        let turn = columns as f64;
        let per_turn = 1.0 / turn;
        let side = TILE as u32;
        let mut tiles = vec![0; points.len()];
        let mut cells = vec![[0; 2]; points.len()];
        vectorised(
            Arch::new(),
            #[inline(always)]
            || {
                for ((&[theta, phi], tile), cell) in points.iter().zip(&mut tiles).zip(&mut cells) {
                    let column = round.cell(phi);
                    let column = column - turn * ((column + 0.5) * per_turn).floor();
                    // A NaN lands in some cell, and its offset makes its value NaN.
                    let row = whole(down.cell(theta)).min(rows as u32);
                    let column = whole(column).min(columns as u32 - 1);
                    *cell = [(row % side) as u16, (column % side) as u16];
                    *tile = row / side * across as u32 + column / side;
                }
            },
        );
        let mut counts = vec![0; bands * across];
        for &tile in &tiles {
            counts[tile as usize] += 1;
        }
        Self { tiles, cells, counts }
    }
}

impl Chunk {
    /// Locates some points, and sorts them by tile. The points of one tile keep their order, so the
    /// result does not depend on how the threads divide them.
    fn new(grid: [usize; 2], first: usize, points: &[[f64; 2]]) -> Self {
        let size = points.len().div_ceil(rayon::current_num_threads()).max(SORTED_TOGETHER);
        let of_parts: Vec<_> = points.chunks(size).collect();
        let mut parts = side_by_side(of_parts.len(), |part| Part::locate(grid, of_parts[part]));

        // Within each tile, the parts follow each other.
        let mut starts = vec![0];
        let mut total = 0;
        for tile in 0..parts[0].counts.len() {
            for part in &mut parts {
                total += std::mem::replace(&mut part.counts[tile], total);
            }
            starts.push(total);
        }

        let mut sites = Vec::with_capacity(points.len());
        let mut places = vec![0; points.len()];
        let shared_sites = Shared::new(sites.spare_capacity_mut());
        let places_of_parts = Blocks::runs(&mut places, size);
        let [down, round] = Scale::of_grid(grid);
        for_each_task([parts.len(), 1], usize::MAX, |(): &mut (), number, _| {
            let Part { tiles, cells, counts } = &parts[number];
            let mut cursors = counts.clone();
            let points = of_parts[number].iter().zip(places_of_parts.take_run(number));
            let located = (number * size..).zip(tiles.iter().zip(cells));
            vectorised(
                Arch::new(),
                #[inline(always)]
                || {
                    for ((&[theta, phi], place), (index, (&tile, &cell))) in points.zip(located) {
                        *place = cursors[tile as usize];
                        cursors[tile as usize] += 1;
                        let offsets = [down.offset(theta), round.offset(phi)];
                        // SAFETY: the counts give each point of each part a place of its own.
                        let site = unsafe { shared_sites.part(*place as usize, 1) };
                        site[0].write(Site { offsets, index: index as u32, cell });
                    }
                },
            );
        });
        drop(places_of_parts);
        // SAFETY: the places are as many as the points, so each has been written.
        unsafe { sites.set_len(points.len()) };
        Self { first, sites, places, starts }
    }

    /// Which sites are in a tile, counted along the rows of tiles.
    pub fn tile(&self, tile: usize) -> Range<usize> {
        self.starts[tile] as usize..self.starts[tile + 1] as usize
    }
}

impl Sites {
    /// Locates and sorts the points. Each θ must be within half a cell of the range from 0 to π,
    /// and each |φ| below 10⁹. Either may be NaN.
    pub fn new(grid: [usize; 2], points: &[[f64; 2]]) -> Self {
        let size = CHUNK.max(grid[0] * grid[1] / 4);
        let sort = |(index, points)| Chunk::new(grid, index * size, points);
        let chunks = points.chunks(size).enumerate().map(sort).collect();
        Self { grid, count: points.len(), chunks }
    }

    /// The rows of tiles, and the tiles in each.
    pub fn tiles(&self) -> [usize; 2] {
        tiles(self.grid)
    }
}
