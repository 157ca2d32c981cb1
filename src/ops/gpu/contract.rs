//! What a linear op supplies to run on a GPU.

use burn::tensor::DType;
use burn_cubecl::CubeDevice;

use super::target::{Buffer, Target};
use crate::{
    ops::{capacity::Needs, direction::Direction},
    util::{Lazy, LazyMap},
};

/// A linear op on a GPU's buffers.
pub(crate) trait GpuKernel: Send + Sync + 'static {
    /// What follows from the op alone, and is cheap to find.
    type Sizes: Send + Sync;
    /// Its tables on one device, in one float type.
    type Uploads: Clone + Send + Sync;
    /// Whether each direction has tables of its own.
    const UPLOADS_BY_DIRECTION: bool = false;

    fn sizes(&self) -> Self::Sizes;

    fn needs(&self, sizes: &Self::Sizes) -> Needs;

    /// Runs on the caller's thread, and may use rayon.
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

/// What an op keeps between calls.
pub(crate) struct GpuTables<K: GpuKernel> {
    sizes: Lazy<K::Sizes>,
    uploads: LazyMap<(CubeDevice, DType, Option<Direction>), K::Uploads>,
}

impl<K: GpuKernel> Default for GpuTables<K> {
    fn default() -> Self {
        Self { sizes: Lazy::default(), uploads: LazyMap::default() }
    }
}

impl<K: GpuKernel> GpuTables<K> {
    pub fn sizes(&self, kernel: &K) -> &K::Sizes {
        self.sizes.get_or_build(|| kernel.sizes())
    }

    pub fn uploads(&self, kernel: &K, target: &Target, direction: Direction) -> K::Uploads {
        let key =
            (target.device.clone(), target.dtype, K::UPLOADS_BY_DIRECTION.then_some(direction));
        self.uploads.get_or_build(key, || kernel.upload(self.sizes(kernel), target, direction))
    }
}
