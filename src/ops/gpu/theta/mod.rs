//! The θ stage on a GPU, in the difference form, which keeps f32 accurate at the poles.
//!
//! A workgroup takes [`LANES`] neighbouring orders of a few fields. Its threads step the recursion
//! for a chunk of ring pairs, a tile of degrees at a time, and every field shares that recursion.
//! Synthesis is one launch, and analysis two.

mod analysis;
mod recursion;
mod synthesis;
mod tables;

use cubecl::prelude::CubeDim;

use self::recursion::{ShapeLaunch, Variant};
pub(in crate::ops) use self::tables::Plan;
use super::{Buffer, Target, capacity, reorder::clear};
use crate::ops::{Direction, Theta};

/// Orders in a workgroup. Four complex f32 fill a 32-byte sector; more would leave fewer workgroups.
const LANES: usize = 4;
/// Threads for each order.
const ROWS: usize = 16;
const THREADS: usize = LANES * ROWS;
/// Ring pairs in each thread's registers. More of them share each load from workgroup memory.
const HELD: usize = 4;
/// Ring pairs in a workgroup.
const CHUNK: usize = ROWS * HELD;
/// Degrees between barriers.
const TILE: usize = crate::recursion::ALIGNMENT;
/// The most columns of orders that share a recursion. Each costs a thread 4 · [`HELD`] registers.
const STRIPS: usize = 4;
/// Marks a missing ring.
const ABSENT: u32 = u32::MAX;
/// Loop turns that one launch may ask of a thread. Mesa's software driver silently stops at 65,535.
const TURNS: usize = 60_000;

// A row of threads also stands for one step and one part of a tile.
const _: () = assert!(ROWS == 2 * TILE);

pub(super) fn apply(
    target: &Target,
    op: &Theta,
    direction: Direction,
    input: &Buffer,
    output: &Buffer,
) {
    let (spec, plan) = (&op.spec, &op.gpu);
    let tables = plan.tables(target, spec);
    let coefficients = if direction == Direction::Up { input } else { output }.length / 2;
    let items = coefficients / (spec.spins.len() * spec.band_limit * spec.columns());
    let sides = if spec.real { 1 } else { 2 };

    let room = capacity(&target.client).workgroup_bytes / target.dtype.size();
    let mut strips = (items * sides).next_power_of_two().min(STRIPS);
    while strips > sides && analysis::workgroup_floats(strips, plan.sweeps) > room {
        strips /= 2;
    }
    let variant = Variant { strips, sides, sweeps: plan.sweeps };
    let groups = plan.blocks * spec.spins.len() * (items * sides).div_ceil(strips);
    let shape = || {
        ShapeLaunch::new(
            spec.band_limit,
            spec.order_limit,
            spec.lowest_order,
            spec.centre(),
            spec.lowest_degree,
            plan.rings,
            spec.spins.len(),
            items,
            plan.blocks,
            plan.chunks,
            plan.tiles,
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
                target.workgroups(groups * plan.chunks),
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
    let at_once = TURNS / (plan.tiles + 2);
    for first in (0..plan.chunks).step_by(at_once) {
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
                plan.chunks.min(first + at_once),
                variant,
                target.float(),
            );
        }
    }
}
