//! Chooses a variant of the θ kernels, and launches it.

use cubecl::prelude::CubeDim;

use super::{
    analysis,
    geometry::{STRIPS, THREADS, TURNS},
    recursion::{ShapeLaunch, Variant},
    synthesis,
    tables::{ThetaSizes, ThetaUploads},
};
use crate::ops::{
    Direction, Needs, ThetaSpec,
    gpu::{Buffer, GpuKernel, Target, capacity, reorder::clear},
};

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

        let room = capacity(&target.client).workgroup_bytes / target.dtype.size();
        let mut strips = (items * sides).next_power_of_two().min(STRIPS);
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
            )
        };
        let threads = CubeDim::new_1d(THREADS as u32);

        if direction == Direction::Up {
            // SAFETY: the tables cover every block, chunk and tile, and each access to a tensor is
            // guarded by its item, its order, and its degree or ring.
            unsafe {
                synthesis::synthesise::launch_unchecked(
                    &target.client,
                    target.workgroups(groups * sizes.chunks),
                    threads,
                    input.argument(),
                    output.argument(),
                    tables.steps.argument(),
                    tables.seeds.argument(),
                    tables.index.argument(),
                    shape(),
                    variant,
                    target.float(),
                );
            }
            return;
        }
        clear(target, output);
        let at_once = TURNS / (sizes.tiles + 2);
        for first in (0..sizes.chunks).step_by(at_once) {
            // SAFETY: as above.
            unsafe {
                analysis::analyse::launch_unchecked(
                    &target.client,
                    target.workgroups(groups),
                    threads,
                    input.argument(),
                    output.argument(),
                    tables.steps.argument(),
                    tables.seeds.argument(),
                    tables.index.argument(),
                    shape(),
                    first,
                    sizes.chunks.min(first + at_once),
                    variant,
                    target.float(),
                );
            }
        }
    }
}
