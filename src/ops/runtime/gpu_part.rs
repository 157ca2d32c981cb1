//! The part of a linear op that runs on GPUs: its kernel, and its tables on each device.

use std::sync::Arc;

use burn::tensor::{DType, Tensor};
use burn_cubecl::CubeDevice;

use super::{
    backends::cube::{Launch, run_on_gpu},
    capacity::Needs,
    direction::Direction,
    gpu::{GpuKernel, Target},
};
use crate::util::{Lazy, LazyMap};

/// Builds a kernel's tables on a device if they are not there yet, and returns its launch.
type Prepare = Box<dyn Fn(&Target, Direction) -> Launch + Send + Sync>;

/// A [`GpuKernel`] with the tables that it keeps between calls.
pub(crate) struct GpuPart {
    needs: Box<dyn Fn() -> Needs + Send + Sync>,
    prepare: Prepare,
}

/// A kernel, and its sizes once they have been asked for.
struct Measured<K: GpuKernel> {
    kernel: Arc<K>,
    sizes: Lazy<K::Sizes>,
}

impl<K: GpuKernel> Measured<K> {
    fn sizes(&self) -> &K::Sizes {
        self.sizes.get_or_build(|| self.kernel.sizes())
    }
}

impl GpuPart {
    pub fn new<K: GpuKernel>(kernel: Arc<K>) -> Self {
        let measured = Arc::new(Measured { kernel, sizes: Lazy::default() });
        let for_needs = measured.clone();
        let uploaded: LazyMap<(CubeDevice, DType, Option<Direction>), K::Uploads> =
            LazyMap::default();
        let prepare = move |target: &Target, direction: Direction| -> Launch {
            let key =
                (target.device.clone(), target.dtype, K::UPLOADS_BY_DIRECTION.then_some(direction));
            let uploads = uploaded
                .get_or_build(key, || measured.kernel.upload(measured.sizes(), target, direction));
            let measured = measured.clone();
            Arc::new(move |target, inputs, output| {
                measured.kernel.launch(
                    measured.sizes(),
                    &uploads,
                    target,
                    direction,
                    &inputs[0],
                    output,
                );
            })
        };
        Self {
            needs: Box::new(move || for_needs.kernel.needs(for_needs.sizes())),
            prepare: Box::new(prepare),
        }
    }

    /// What the kernel and its tables ask of a device.
    pub fn needs(&self) -> Needs {
        (self.needs)()
    }

    /// Queues the kernel on a tensor that is outside autodiff. The result has this `shape`.
    pub fn run<const D: usize, const D2: usize>(
        &self,
        device: &CubeDevice,
        input: Tensor<D>,
        direction: Direction,
        shape: [usize; D2],
    ) -> Tensor<D2> {
        // The tables are built here, and not in the launch. With fusion the launch runs on Burn's own
        // thread, which would deadlock if it waited for rayon while rayon's threads waited for it.
        let launch = (self.prepare)(&Target::new(device, input.dtype()), direction);
        run_on_gpu(vec![input], shape, launch)
    }
}
