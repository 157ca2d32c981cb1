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
    Direction, Interpolation, MOST_TAPS, SINGLE_TAPS,
    cpu::{
        CpuKernel, Float, PooledBytes,
        memory::{Shared, prefetch},
        vectors::width,
        workers::{for_each_range, for_each_task},
    },
    linear::sites::{Chunk, TILE},
};

/// Planes that share a point's weights. Their tiles must stay near the core. It is even, so both
/// parts of a complex field are in one task.
const PLANES: usize = 4;
/// Points whose values are fetched ahead.
const AHEAD: usize = 8;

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
        let (count, width, bands) = (self.sites.count, self.width, self.sites.tiles()[0]);
        let planes = if direction == Direction::Up { output.len() } else { input.len() } / count;
        let (floats, output) = (output.len(), &Shared::new(output));
        let halves = &Halves::new([&self.pieces[0], &self.pieces[1]]);
        let run = |chunk: &Chunk, output: &Shared<T>, first: usize, step: usize| {
            let tasks = [planes.div_ceil(PLANES), (bands - first).div_ceil(step)];
            for_each_task(tasks, 30 * planes * chunk.sites.len() / step, |copies, group, index| {
                let planes = group * PLANES..planes.min((group + 1) * PLANES);
                let band = first + step * index;
                arch.dispatch(BandTask {
                    op: self,
                    halves,
                    direction,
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
            for_each_range(floats, 1, |range| {
                // SAFETY: the ranges do not overlap.
                unsafe { output.part(range.start, range.len()) }.fill(T::zero())
            });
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
            run(chunk, &Shared::new(sorted), 0, 1);
            let sorted = &*sorted;
            for_each_range(size, 4 * planes, |range| {
                for plane in 0..planes {
                    let (part, from) = (plane % width, &sorted[plane * size..][..size]);
                    let first = (plane - part) * count + (chunk.first + range.start) * width;
                    // SAFETY: the ranges do not overlap.
                    let to = unsafe { output.part(first, range.len() * width) };
                    for (at, &place) in chunk.places[range.clone()].iter().enumerate() {
                        to[at * width + part] = from[place as usize];
                    }
                }
            });
        }
    }
}

struct BandTask<'a, T> {
    op: &'a Interpolation,
    halves: &'a Halves,
    direction: Direction,
    chunk: &'a Chunk,
    planes: std::ops::Range<usize>,
    band: usize,
    input: &'a [T],
    /// On the way up, `[planes, sites]`.
    output: &'a Shared<'a, T>,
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
        let (copies, across) = (self.copies.as_chunks_mut::<FLOATS>().0, op.sites.tiles()[1]);
        let mut firsts = [0; PLANES];
        for (first, plane) in firsts.iter_mut().zip(planes.clone()) {
            let part = plane % op.width;
            *first = (plane - part) * op.sites.count + chunk.first * op.width + part;
        }
        for tile in 0..across {
            let places = chunk.tile(band * across + tile);
            if places.is_empty() {
                continue;
            }
            let rim = Rim { op, cell: [band * TILE, tile * TILE], reach: [halves.taps, SPAN] };
            let corner = |cell: [u16; 2]| usize::from(cell[0]) * PITCH + usize::from(cell[1]);
            if self.direction == Direction::Up {
                for (copy, plane) in copies.iter_mut().zip(planes.clone()) {
                    rim.read(input, plane, copy);
                }
                for (site, place) in chunk.sites[places.clone()].iter().zip(places) {
                    let stencil = Stencil::<S, SPAN>::new(simd, halves, site.offsets);
                    for (copy, plane) in copies.iter().zip(planes.clone()) {
                        // SAFETY: each site of each plane is in one task.
                        let value = unsafe { output.part(plane * chunk.sites.len() + place, 1) };
                        value[0] = T::round_from(stencil.gather(simd, &copy[corner(site.cell)..]));
                    }
                }
                continue;
            }
            copies.as_flattened_mut().fill(0.0);
            for (site, place) in chunk.sites[places.clone()].iter().zip(places) {
                let stencil = Stencil::<S, SPAN>::new(simd, halves, site.offsets);
                let later = chunk.sites.get(place + AHEAD).unwrap_or(site);
                for (copy, first) in copies.iter_mut().zip(firsts) {
                    prefetch(input.as_ptr().wrapping_add(first + later.index as usize * op.width));
                    let value = input[first + site.index as usize * op.width].widened();
                    stencil.spread(simd, value, &mut copy[corner(site.cell)..]);
                }
            }
            for (copy, plane) in copies.iter().zip(planes.clone()) {
                // SAFETY: bands that run together are a band apart, and a rim is less than half of one.
                unsafe { rim.add(copy, plane, output) };
            }
        }
    }
}
