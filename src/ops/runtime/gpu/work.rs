//! The cost of a kernel, and its division into launches that are each short.
//!
//! Windows resets a GPU whose work has not ended after 2 s. So no launch gets more arithmetic than a
//! slow laptop does well within that, and each is submitted on its own.

use burn::tensor::DType;
use cubecl::prelude::{CubeCount, CubeDim};

use super::{
    target::{Buffer, Target},
    threads::{GroupsLaunch, THREADS_OF_A_PASS},
};
use crate::error::device_failed;

/// The most arithmetic in one launch. It takes 0.7 s at 100 GFLOP/s, and 5 ms on a large GPU, where
/// the extra launches cost nothing.
const MOST_OPERATIONS: f64 = (1_u64 << 36) as f64;
/// How much slower f64 is on a laptop.
const F64_COST: f64 = 32.0;
/// The time of an operation on tensor cores, over that of a plain one, on the least GPU that has them.
const TENSOR_CORE_COST: f64 = 0.125;
/// Loop turns that one launch may ask of a thread. They bound the time of one workgroup, and Mesa's
/// software driver silently stops at 65,535.
pub(crate) const MOST_TURNS: usize = 16_384;

/// The kind of a kernel's arithmetic, which decides how fast a GPU can do it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unit {
    General,
    /// The multiply-adds of a matrix product, in ordinary registers.
    Product,
    /// A matrix product on tensor cores.
    Tf32Cores,
    Bf16Cores,
}

/// What one kernel does over all of its launches. Counts include the padding of its tiles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Work {
    pub name: &'static str,
    pub groups: usize,
    pub threads: usize,
    /// The most workgroups that its scratch buffer serves at once.
    pub at_once: usize,
    /// Floating-point operations, with a multiply-add as two.
    pub operations: f64,
    /// Where those operations run.
    pub unit: Unit,
    /// The work of the busiest workgroup, over the mean of all workgroups.
    pub imbalance: f64,
    /// Floats read from and written to buffers, with each input counted once.
    pub floats: f64,
    /// Floats read from and written to workgroup memory, or read again from the cache that it is part
    /// of. A broadcast within a warp is counted once.
    pub local_floats: f64,
}

impl Work {
    /// The work of a kernel that reads or writes each of `buffers` once. Its caller adds the
    /// arithmetic.
    pub fn new(name: &'static str, groups: usize, threads: usize, buffers: &[&Buffer]) -> Self {
        Self {
            name,
            groups,
            threads,
            at_once: groups,
            operations: 0.0,
            unit: Unit::General,
            imbalance: 1.0,
            floats: buffers.iter().map(|buffer| buffer.floats()).sum(),
            local_floats: 0.0,
        }
    }

    /// The work of a kernel whose `threads` work alone, and do so many `operations` each.
    pub fn pass(
        name: &'static str,
        threads: usize,
        operations: usize,
        buffers: &[&Buffer],
    ) -> Self {
        Self {
            operations: threads as f64 * operations as f64,
            ..Self::new(name, threads.div_ceil(THREADS_OF_A_PASS), THREADS_OF_A_PASS, buffers)
        }
    }

    fn groups_in_a_launch(&self, dtype: DType) -> usize {
        let cost = match self.unit {
            _ if dtype == DType::F64 => self.operations * F64_COST,
            Unit::General | Unit::Product => self.operations,
            Unit::Tf32Cores | Unit::Bf16Cores => self.operations * TENSOR_CORE_COST,
        };
        if cost <= MOST_OPERATIONS {
            return self.at_once.max(1);
        }
        let share = MOST_OPERATIONS / (cost * self.imbalance);
        ((share * self.groups as f64) as usize).clamp(1, self.at_once)
    }
}

impl Target {
    /// Calls `kernel` for each launch that `work` takes, and logs the counts at the level `trace`.
    pub(crate) fn divide(
        &self,
        work: Work,
        kernel: impl Fn(CubeCount, CubeDim, &dyn Fn() -> GroupsLaunch),
    ) {
        let size = self.dtype.size() as f64;
        log::trace!(
            target: "burn_harmonics::gpu",
            "{}: {} operations of the kind {:?}, {} bytes, {} local bytes",
            work.name,
            work.operations.round(),
            work.unit,
            (work.floats * size).round(),
            (work.local_floats * size).round(),
        );
        let step = work.groups_in_a_launch(self.dtype);
        for first in (0..work.groups).step_by(step) {
            let end = work.groups.min(first + step);
            let threads = CubeDim::new_1d(work.threads as u32);
            kernel(self.workgroups(end - first), threads, &|| GroupsLaunch::new(first, end));
            if step < work.groups {
                self.submit();
            }
        }
    }

    /// Sends what is queued. wgpu would gather many launches into one piece of work.
    pub(crate) fn submit(&self) {
        if let Err(error) = self.client.flush() {
            device_failed(format_args!("the GPU refused a launch: {error}"));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_launch_has_more_arithmetic_than_its_budget() {
        // The θ stage of four fields at L = 4096.
        let work = Work { operations: 7e11, imbalance: 2.0, ..Work::new("θ", 32_768, 64, &[]) };
        for (dtype, speed) in [(DType::F32, 1e11), (DType::F64, 1e11 / 32.0)] {
            let heaviest = work.operations / 32_768.0 * 2.0;
            let seconds = work.groups_in_a_launch(dtype) as f64 * heaviest / speed;
            assert!((0.5..1.0).contains(&seconds), "{seconds} s in {dtype:?}");
        }
        assert_eq!(Work { operations: 1e9, ..work }.groups_in_a_launch(DType::F64), 32_768);
    }
}
