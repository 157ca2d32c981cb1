//! Interpolation to scattered points: the points sorted by cell, and the launches.

use super::{
    Interpolation,
    shader::{ROUND, ScatterLaunch, Taps, interpolate, spread},
    sites::{Sites, TILE},
};
use crate::{
    ops::runtime::{
        Direction, Needs,
        gpu::{Buffer, GpuKernel, THREADS_OF_A_PASS, Target, Work, launch},
    },
    util::Buckets,
};

#[derive(Clone)]
pub(crate) struct PointTables {
    pieces: Buffer,
    offsets: Buffer,
    words: Buffer,
    /// Only for the way down: the first point of each cell, and how many launches the most crowded
    /// cells take.
    cells: Option<(Buffer, usize)>,
}

/// Each point's cell and place, and its offsets, in the order of the tiles.
fn located(sites: &Sites) -> impl Iterator<Item = ([u32; 2], [f64; 2])> {
    let [bands, across] = sites.tiles();
    let columns = sites.grid[1];
    sites.chunks.iter().flat_map(move |chunk| {
        (0..bands * across).flat_map(move |tile| {
            chunk.sites[chunk.tile(tile)].iter().map(move |site| {
                let row = tile / across * TILE + usize::from(site.cell[0]);
                let cell = row * columns + tile % across * TILE + usize::from(site.cell[1]);
                ([cell as u32, chunk.first as u32 + site.index], site.offsets)
            })
        })
    })
}

impl Interpolation {
    fn cell_count(&self) -> usize {
        (self.sites.grid[0] + 1) * self.sites.grid[1]
    }

    fn taps(&self) -> Taps {
        let count = self.pieces[0].taps();
        let terms = self.pieces[0].terms;
        Taps { count, terms, width: self.width, is_odd: self.parity < 0.0 }
    }
}

impl GpuKernel for Interpolation {
    type Sizes = ();
    type Uploads = PointTables;
    const UPLOADS_BY_DIRECTION: bool = true;

    fn sizes(&self) {}

    fn needs(&self, _: &()) -> Needs {
        let table = (2 * self.sites.count).max(self.cell_count() + 1);
        Needs { table, threads: THREADS_OF_A_PASS, ..Needs::default() }
    }

    fn upload(&self, _: &(), target: &Target, direction: Direction) -> PointTables {
        let (mut words, mut offsets): (Vec<_>, Vec<_>) = located(&self.sites).unzip();
        let cells = (direction == Direction::Down).then(|| {
            // The way down visits the points cell by cell, so they are sorted again.
            let mut buckets =
                Buckets::new(self.cell_count(), words.iter().map(|[cell, _]| *cell as usize));
            for (word, offset) in located(&self.sites) {
                let place = buckets.place(word[0] as usize);
                words[place] = word;
                offsets[place] = offset;
            }
            let starts = buckets.into_starts();
            let taps = self.taps().count;
            let most = starts.windows(taps + 1).map(|run| run[taps] - run[0]).max().unwrap_or(0);
            (target.upload(&starts), (most as usize).div_ceil(ROUND))
        });
        let pieces = [&self.pieces[0].coefficients[..], &self.pieces[1].coefficients].concat();
        PointTables {
            pieces: target.upload_floats(&pieces),
            offsets: target.upload_floats(offsets.as_flattened()),
            words: target.upload(words.as_flattened()),
            cells,
        }
    }

    fn launch(
        &self,
        _: &(),
        PointTables { pieces, offsets, words, cells }: &PointTables,
        target: &Target,
        _: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let [rows, columns] = self.sites.grid;
        let points = self.sites.count;
        let t = self.taps();
        let threads = output.length / t.width;
        let buffers = [input, output, offsets, words];
        let shape = |items| ScatterLaunch::new(rows, columns, points, items);
        let Some((starts, rounds)) = cells else {
            let operations = 2 * t.count * (2 * t.terms + t.count * t.width);
            let work = Work::pass("interpolation", threads, operations, &buffers);
            // Bounds: each thread writes one point of one item, and every sample wraps into the grid.
            return launch!(
                target,
                work,
                interpolate,
                [
                    input.argument(),
                    output.argument(),
                    pieces.argument(),
                    offsets.argument(),
                    words.argument(),
                    shape(threads / points)
                ],
                [t]
            );
        };
        let visits = (points * t.count * t.count).div_ceil(rows * columns).min(ROUND * t.count);
        let work = Work::pass("spreading", threads, visits * (4 * t.terms + 2 * t.width), &buffers);
        for round in 0..*rounds {
            // Bounds: each thread writes one sample, and `starts` bounds the points.
            launch!(
                target,
                work,
                spread,
                [
                    input.argument(),
                    output.argument(),
                    pieces.argument(),
                    offsets.argument(),
                    words.argument(),
                    starts.argument(),
                    shape(threads / (rows * columns)),
                    round
                ],
                [t]
            );
            if *rounds > 1 {
                target.submit();
            }
        }
    }
}
