//! What a linear op supplies to run on a GPU.

use super::target::{Buffer, Target};
use crate::ops::runtime::{capacity::Needs, direction::Direction};

/// The kernel of a linear op for GPUs, with the host's code that builds its tables and launches it.
pub(crate) trait GpuKernel: Send + Sync + 'static {
    /// The sizes that follow from the op alone. They are cheap to find, and are kept.
    type Sizes: Send + Sync;
    /// The op's tables on one device, in one float type.
    type Uploads: Clone + Send + Sync;
    /// Whether each direction has tables of its own.
    const UPLOADS_BY_DIRECTION: bool = false;

    fn sizes(&self) -> Self::Sizes;

    /// What the kernel and its tables ask of a device.
    fn needs(&self, sizes: &Self::Sizes) -> Needs;

    /// Whether the kernel steps over any gaps after its input's rows, if those have this many floats.
    fn reads_padded_rows(&self, _direction: Direction, _row_length: usize) -> bool {
        false
    }

    /// Builds the tables and sends them to the device. It runs on the caller's thread, and may use
    /// rayon.
    fn upload(&self, sizes: &Self::Sizes, target: &Target, direction: Direction) -> Self::Uploads;

    /// Applies the op to each item of `input`, and writes all of `output`. It may run on Burn's own
    /// thread, so it must not use rayon.
    fn launch(
        &self,
        sizes: &Self::Sizes,
        uploads: &Self::Uploads,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    );
}
