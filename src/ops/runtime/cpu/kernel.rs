//! What a linear op supplies to run on the CPU.

use pulp::Arch;

use super::float::Float;
use crate::ops::runtime::direction::Direction;

/// The kernel of a linear op for the CPU, which works on slices.
pub(crate) trait CpuKernel: Send + Sync + 'static {
    /// The tables that the kernel keeps between calls. They start empty, and are filled on first
    /// use.
    type Tables: Default + Send + Sync;

    /// Applies the op to each item of `input` with the instructions of `arch`, and writes every
    /// entry of `output`.
    fn run<T: Float>(
        &self,
        tables: &Self::Tables,
        arch: Arch,
        direction: Direction,
        input: &[T],
        output: &mut [T],
    );
}
