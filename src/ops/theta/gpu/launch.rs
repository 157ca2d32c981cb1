//! Chooses a variant of the θ kernels, and launches it.

use super::{
    shader::{
        analysis::{self, ChunksLaunch},
        geometry::{self, HELD, THREADS, TILE},
        recursion::{ShapeLaunch, Variant},
        synthesis,
    },
    tables::{ThetaSizes, ThetaUploads},
};
use crate::ops::{
    runtime::{
        Direction, Needs,
        gpu::{Buffer, GpuKernel, Target, Work, capacity, launch, work::MOST_TURNS},
    },
    theta::ThetaSpec,
};

/// Analysis divides its chunks until it has this many workgroups, which fill a large GPU. More
/// would only add copies of the output.
const ENOUGH_GROUPS: usize = 2_048;

impl GpuKernel for ThetaSpec {
    type Sizes = ThetaSizes;
    type Uploads = ThetaUploads;

    fn sizes(&self) -> ThetaSizes {
        ThetaSizes::new(self)
    }

    fn needs(&self, sizes: &ThetaSizes) -> Needs {
        sizes.needs
    }

    fn upload(&self, sizes: &ThetaSizes, target: &Target, _: Direction) -> ThetaUploads {
        sizes.upload(target, self)
    }

    fn launch(
        &self,
        sizes: &ThetaSizes,
        tables: &ThetaUploads,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let coefficients = if direction == Direction::Up { input } else { output }.length / 2;
        let items = coefficients / (self.spins.len() * self.band_limit * self.columns());
        let sides = if self.real { 1 } else { 2 };

        // As many fields share a recursion as the registers and the workgroup memory allow.
        let room = capacity(&target.client).workgroup_bytes / target.dtype.size();
        let mut strips =
            (items * sides).next_power_of_two().min(geometry::most_strips(target.dtype.size()));
        while strips > sides && analysis::workgroup_floats(strips, sizes.sweeps) > room {
            strips /= 2;
        }
        let variant = Variant { strips, sides, sweeps: sizes.sweeps };
        let groups = sizes.blocks * self.spins.len() * (items * sides).div_ceil(strips);
        let shape = || {
            ShapeLaunch::new(
                self.band_limit,
                self.order_limit,
                self.lowest_order,
                self.centre(),
                self.lowest_degree,
                sizes.rings,
                self.spins.len(),
                items,
                sizes.blocks,
                sizes.chunks,
                sizes.tiles,
                groups,
                tables.restarts,
            )
        };
        let ThetaUploads { steps, seeds, index, live_tiles, .. } = tables;
        let mut work = Work::new("θ recursion", groups, THREADS, &[input, output, steps, seeds]);
        let thread_steps = live_tiles * (groups / sizes.blocks * THREADS * TILE) as f64;
        work.operations = thread_steps * (HELD * sizes.sweeps * (9 + 4 * strips)) as f64;
        // The lowest orders have twice the mean of degrees, and skip no ring.
        work.imbalance = 3.0;

        if direction == Direction::Up {
            // A warp's read takes one turn of the banks, however few floats it has.
            let local_floats = thread_steps * (2 * strips + 3 * sizes.sweeps) as f64;
            let groups = groups * sizes.chunks;
            let work = Work { groups, at_once: groups, local_floats, ..work };
            // Bounds: the tables cover every block, chunk and tile, and each access to a tensor is
            // guarded by its item, its order, and its degree or ring.
            launch!(
                target,
                work,
                synthesis::synthesise,
                [
                    input.argument(),
                    output.argument(),
                    steps.argument(),
                    seeds.argument(),
                    index.argument(),
                    shape()
                ],
                [variant]
            );
            return;
        }

        // Analysis sums over the rings. To fill the device, several workgroups each sum some chunks
        // of rings into a copy of the output, and a last launch adds the copies.
        let fitting = capacity(&target.client).floats(target.dtype) / output.length;
        let copies = (ENOUGH_GROUPS / groups).min(fitting).clamp(1, sizes.chunks);
        let sums = if copies == 1 { output.clone() } else { target.empty(copies * output.length) };
        let chunks = |first, end| ChunksLaunch::new(first, end, copies, output.length);
        // The first and the last chunk each take a turn for every tile of every strip as well.
        let at_once = copies * (MOST_TURNS / (sizes.tiles + 2)).saturating_sub(2 * strips).max(1);
        for first in (0..sizes.chunks).step_by(at_once) {
            let end = sizes.chunks.min(first + at_once);
            let share = (end - first) as f64 / sizes.chunks as f64;
            // Each chunk writes the triangle, and all but the first of a copy read it too.
            let triangles = (2 * sizes.chunks - copies) as f64 - 1.0;
            let work = Work {
                groups: groups * copies,
                at_once: groups * copies,
                operations: share * (work.operations + thread_steps * (2 * strips) as f64),
                floats: share * (work.floats + triangles * output.length as f64 / 2.0),
                local_floats: share * thread_steps * (4 * strips + 3 * sizes.sweeps) as f64,
                ..work
            };
            // Bounds: the tables cover every block, chunk and tile, each access to a tensor is
            // guarded, and each workgroup keeps to its own copy.
            launch!(
                target,
                work,
                analysis::analyse,
                [
                    input.argument(),
                    sums.argument(),
                    steps.argument(),
                    seeds.argument(),
                    index.argument(),
                    shape(),
                    chunks(first, end)
                ],
                [variant]
            );
            if at_once < sizes.chunks {
                target.submit();
            }
        }
        if copies > 1 {
            let mut work = Work::pass("sum of copies", output.length, copies / 2, &[output]);
            work.floats += sums.length as f64 / 2.0;
            // Bounds: threads stop at the output's length, and there are `copies` of that.
            launch!(
                target,
                work,
                analysis::add_copies,
                [sums.argument(), output.argument(), shape(), chunks(0, sizes.chunks)],
                []
            );
        }
    }
}
