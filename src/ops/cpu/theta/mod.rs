//! The θ stage on the CPU, always in f64.
//!
//! A task takes one block of neighbouring orders for a few fields. It gathers their values into
//! lanes (`strip`), runs the recursion once for all of them (`contract`), and writes them back. No
//! sum crosses a task or a lane, so results do not depend on the threads or on the batch.

mod contract;
mod strip;
mod tables;
mod task;
#[cfg(test)]
mod tests;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Arch;

pub(in crate::ops) use self::tables::Tables;
use self::task::Task;
use super::{Float, memory::Shared, workers::for_each_task};
use crate::ops::{Direction, ThetaSpec};

/// Fields that share one recursion. More share it better, but push their sums out of the cache.
const FIELDS: usize = 4;

/// Applies the θ stage with the instructions of `arch`. `output` must hold zeros.
pub(super) fn apply<T: Float>(
    arch: Arch,
    spec: &ThetaSpec,
    tables: &Tables,
    direction: Direction,
    input: &[T],
    output: &mut [T],
) {
    let coefficients = if direction == Direction::Up { input.len() } else { output.len() } / 2;
    let planes = coefficients / (spec.band_limit * spec.columns());
    let (input, output) = (cast_slice(input), Shared::<[T; 2]>::new(cast_slice_mut(output)));

    let members: Vec<Vec<usize>> = (tables.families.iter())
        .map(|family| {
            let size = |plane: usize| spec.spins[plane % spec.spins.len()].unsigned_abs() as usize;
            (0..planes).filter(|&plane| size(plane) == family.n).collect()
        })
        .collect();
    let shares: Vec<_> = (tables.families.iter().zip(&members))
        .flat_map(|(family, planes)| planes.chunks(FIELDS).map(move |planes| (family, planes)))
        .collect();

    // Low orders come first. They take longest, so the threads finish together.
    let blocks = tables.families[0].blocks.len();
    let nanoseconds = coefficients.saturating_mul(4 + tables.rings / 16);
    for_each_task(blocks * shares.len(), nanoseconds, |scratch, index| {
        let ((family, planes), block) = (shares[index / blocks], index % blocks);
        let output = &output;
        arch.dispatch(Task {
            spec,
            tables,
            family,
            block,
            planes,
            direction,
            input,
            output,
            scratch,
        });
    });
}
