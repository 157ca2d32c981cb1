//! Interpolation to scattered points: the points sorted by cell, and the launches.

use super::{
    Buffer, GpuKernel, Target, Work,
    kernels::{
        THREADS_OF_A_PASS,
        interpolation::{ROUND, ScatterLaunch, Taps, interpolate, spread},
    },
};
use crate::ops::{Direction, Interpolation, Needs, Sites, linear::sites::TILE};

#[derive(Clone)]
pub(crate) struct PointTables {
    pieces: Buffer,
    offsets: Buffer,
    words: Buffer,
    /// For the way down: the first point of each cell, and the rounds that the most crowded take.
    cells: Option<(Buffer, usize)>,
}

/// Each point's cell and place, and its offsets, in the order of the tiles.
fn located(sites: &Sites) -> impl Iterator<Item = ([u32; 2], [f64; 2])> {
    let ([bands, across], columns) = (sites.tiles(), sites.grid[1]);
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
        let (count, terms) = (self.pieces[0].taps(), self.pieces[0].terms);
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
            let mut starts = vec![0_u32; self.cell_count() + 2];
            words.iter().for_each(|[cell, _]| starts[*cell as usize + 2] += 1);
            (2..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
            for (word, offset) in located(&self.sites) {
                let next = &mut starts[word[0] as usize + 1];
                (words[*next as usize], offsets[*next as usize]) = (word, offset);
                *next += 1;
            }
            starts.pop();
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
        let ([rows, columns], points, t) = (self.sites.grid, self.sites.count, self.taps());
        let (threads, buffers) = (output.length / t.width, [input, output, offsets, words]);
        let shape = |items| ScatterLaunch::new(rows, columns, points, items);
        let Some((starts, rounds)) = cells else {
            let operations = 2 * t.count * (2 * t.terms + t.count * t.width);
            let work = Work::pass("interpolation", threads, operations, &buffers);
            // SAFETY: each thread writes one point of one item, and every sample wraps into the grid.
            return target.launch(work, |count, units, groups| unsafe {
                interpolate::launch_unchecked(
                    &target.client,
                    count,
                    units,
                    input.argument(),
                    output.argument(),
                    pieces.argument(),
                    offsets.argument(),
                    words.argument(),
                    shape(threads / points),
                    groups,
                    t,
                    target.float(),
                );
            });
        };
        let visits = (points * t.count * t.count).div_ceil(rows * columns).min(ROUND * t.count);
        let work = Work::pass("spreading", threads, visits * (4 * t.terms + 2 * t.width), &buffers);
        for round in 0..*rounds {
            // SAFETY: each thread writes one sample, and `starts` bounds the points.
            target.launch(work, |count, units, groups| unsafe {
                spread::launch_unchecked(
                    &target.client,
                    count,
                    units,
                    input.argument(),
                    output.argument(),
                    pieces.argument(),
                    offsets.argument(),
                    words.argument(),
                    starts.argument(),
                    shape(threads / (rows * columns)),
                    round,
                    groups,
                    t,
                    target.float(),
                );
            });
            if *rounds > 1 {
                target.submit();
            }
        }
    }
}
