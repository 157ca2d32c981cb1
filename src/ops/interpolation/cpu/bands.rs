//! Divides the points among threads by bands, which are rows of tiles.
//!
//! On the way down a band's rim overlaps its neighbours. So the even bands go first and then the odd
//! ones, and every sample gets its terms in one order, whatever the threads.

use pulp::{Arch, Simd, WithSimd};

use super::{
    stencil::{Halves, Stencil},
    tile::{FLOATS, PITCH, Rim},
};
use crate::ops::{
    interpolation::{
        Interpolation,
        sites::{Chunk, TILE},
        window::{MOST_TAPS, SINGLE_TAPS},
    },
    runtime::{
        Direction,
        cpu::{
            CpuKernel, Float,
            blocks::Blocks,
            memory::{Shared, prefetch},
            pool::PooledBytes,
            vectors::width,
            workers::{fill_in_parts, for_each_range, for_each_task, range_size},
        },
    },
};

/// Planes that share a point's weights. Their tiles must stay near the core. It is even, so both
/// parts of a complex field are in one task.
const PLANES: usize = 4;
/// Points whose weights are all found before any is used, so that no sum waits for its weights.
const BATCH: usize = 8;

impl CpuKernel for Interpolation {
    type Tables = ();

    fn run<T: Float>(
        &self,
        _: &(),
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        let count = self.sites.count;
        let width = self.width;
        let bands = self.sites.tiles()[0];
        let planes = if direction == Direction::Up { output.len() } else { input.len() } / count;
        let halves = &Halves::new([&self.pieces[0], &self.pieces[1]]);
        let run = |chunk: &Chunk, output: Output<T>, first: usize, step: usize| {
            let tasks = [planes.div_ceil(PLANES), (bands - first).div_ceil(step)];
            for_each_task(tasks, 30 * planes * chunk.sites.len() / step, |copies, group, index| {
                let planes = group * PLANES..planes.min((group + 1) * PLANES);
                let band = first + step * index;
                arch.dispatch(BandTask {
                    op: self,
                    halves,
                    chunk,
                    planes,
                    band,
                    input,
                    output,
                    copies,
                });
            });
        };
        if direction == Direction::Down {
            fill_in_parts(output, 1, 1, |_, part| part.fill(T::zero()));
            let output = Output::Grid(&Shared::new(output));
            for chunk in &self.sites.chunks {
                run(chunk, output, 0, 2);
                run(chunk, output, 1, 2);
            }
            return;
        }
        for chunk in &self.sites.chunks {
            // Threads that wrote straight to the points' own places would fight over cache lines.
            let size = chunk.sites.len();
            let mut buffer = PooledBytes::new(planes * size * size_of::<T>());
            let sorted: &mut [T] = bytemuck::cast_slice_mut(buffer.bytes_mut());
            let across = self.sites.tiles()[1];
            let cuts =
                (0..bands).map(|band| chunk.tile(band * across).start).chain([size]).collect();
            run(chunk, Output::Sites(&Blocks::with_cuts(sorted, size, PLANES, cuts)), 0, 1);
            let sorted = &*sorted;
            // The values then go from the order of the sites to the order in which the points came.
            let step = range_size(4 * planes);
            let cuts =
                (0..size).step_by(step).chain([size]).map(|point| (chunk.first + point) * width);
            let output = Blocks::with_cuts(output, count * width, planes / width, cuts.collect());
            for_each_range(size, 4 * planes, |range| {
                let mut block = output.take(0, range.start / step);
                for plane in 0..planes {
                    let part = plane % width;
                    let from = &sorted[plane * size..][..size];
                    let to = block.row(plane / width);
                    for (at, &place) in chunk.places[range.clone()].iter().enumerate() {
                        to[at * width + part] = from[place as usize];
                    }
                }
            });
        }
    }
}

/// Where a task writes.
#[derive(Clone, Copy)]
enum Output<'a, T> {
    /// On the way up: `[planes, sites]`, with a block for each task.
    Sites(&'a Blocks<'a, T>),
    /// On the way down: the grid, to which the tasks add.
    Grid(&'a Shared<'a, T>),
}

struct BandTask<'a, T> {
    op: &'a Interpolation,
    halves: &'a Halves,
    chunk: &'a Chunk,
    planes: std::ops::Range<usize>,
    band: usize,
    input: &'a [T],
    output: Output<'a, T>,
    copies: &'a mut Vec<f64>,
}

impl<T: Float> WithSimd for BandTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // Half of a span must fill a register.
        if self.halves.taps <= SINGLE_TAPS && 2 * width::<S, f64>() <= SINGLE_TAPS {
            self.run::<S, SINGLE_TAPS>(simd);
        } else {
            self.run::<S, MOST_TAPS>(simd);
        }
    }
}

impl<T: Float> BandTask<'_, T> {
    #[inline(always)]
    fn run<S: Simd, const SPAN: usize>(self, simd: S) {
        let Self { op, halves, chunk, planes, band, input, output, .. } = self;
        self.copies.resize(planes.len() * FLOATS, 0.0);
        let copies = self.copies.as_chunks_mut::<FLOATS>().0;
        let across = op.sites.tiles()[1];
        let mut firsts = [0; PLANES];
        for (first, plane) in firsts.iter_mut().zip(planes.clone()) {
            let part = plane % op.width;
            *first = (plane - part) * op.sites.count + chunk.first * op.width + part;
        }
        let first_site = chunk.tile(band * across).start;
        let mut stencils = [Stencil::<SPAN>::ZERO; BATCH];
        let taps = halves.taps;
        let mut values: Option<Vec<&mut [T]>> = match output {
            Output::Sites(blocks) => {
                Some(blocks.take(planes.start / PLANES, band).into_rows().collect())
            }
            Output::Grid(_) => None,
        };
        for tile in 0..across {
            let places = chunk.tile(band * across + tile);
            if places.is_empty() {
                continue;
            }
            let rim = Rim { op, cell: [band * TILE, tile * TILE], reach: [halves.taps, SPAN] };
            let corner = |cell: [u16; 2]| usize::from(cell[0]) * PITCH + usize::from(cell[1]);
            // On the way up, the tile is copied out of the grid, and its points gather from the copy. On
            // the way down, they spread over an empty copy, which is then added to the grid.
            let grid = match output {
                Output::Sites(_) => {
                    for (copy, plane) in copies.iter_mut().zip(planes.clone()) {
                        rim.read(input, plane, copy);
                    }
                    input.as_ptr()
                }
                Output::Grid(grid) => {
                    copies.as_flattened_mut().fill(0.0);
                    grid.as_ptr()
                }
            };
            for (number, sites) in chunk.sites[places.clone()].chunks(BATCH).enumerate() {
                let done = number * BATCH;
                for (line, (stencil, site)) in (done..).zip(stencils.iter_mut().zip(sites)) {
                    stencil.set(simd, halves, site.offsets);
                    // Each of the tile's first points asks for one row of the next tile.
                    if line < TILE + taps - 1 {
                        for plane in planes.clone().step_by(op.width) {
                            rim.prefetch_next(grid, plane, line);
                        }
                    }
                }
                let first = places.start + done;
                if let Some(values) = &mut values {
                    for (of_plane, copy) in values.iter_mut().zip(&*copies) {
                        let of_batch = of_plane[first - first_site..].iter_mut();
                        for ((value, site), stencil) in of_batch.zip(sites).zip(&stencils) {
                            *value = T::round_from(stencil.gather(
                                simd,
                                taps,
                                &copy[corner(site.cell)..],
                            ));
                        }
                    }
                    continue;
                }
                for (copy, start) in copies.iter_mut().zip(firsts) {
                    let place_of = |index: u32| start + index as usize * op.width;
                    for (place, (site, stencil)) in (first..).zip(sites.iter().zip(&stencils)) {
                        let later = chunk.sites.get(place + BATCH).unwrap_or(site);
                        prefetch(input.as_ptr().wrapping_add(place_of(later.index)));
                        let value = input[place_of(site.index)].widened();
                        stencil.spread(simd, taps, value, &mut copy[corner(site.cell)..]);
                    }
                }
            }
            if let Output::Grid(grid) = output {
                for (copy, plane) in copies.iter().zip(planes.clone()) {
                    // SAFETY: the bands that run together are a whole band apart, and a rim reaches
                    // less than half a band beyond its tile.
                    unsafe { rim.add(copy, plane, grid) };
                }
            }
        }
    }
}
