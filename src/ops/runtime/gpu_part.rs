//! The part of a linear op that runs on GPUs: its kernel, and its tables on each device.

use std::sync::Arc;

use burn::tensor::{DType, Tensor};
use burn_cubecl::CubeDevice;

use super::{
    backends::cube::{Reads, run_on_gpu},
    capacity::Needs,
    direction::Direction,
    gpu::{Buffer, GpuKernel, Target},
};
use crate::util::{Lazy, LazyMap};

/// Queues a kernel that reads one buffer and writes all of another.
type Launch = Box<dyn Fn(&Target, &Buffer, &Buffer) + Send + Sync>;
/// Builds a kernel's tables on a device if they are not there yet. It returns the launch, and the
/// layouts that it reads if the input's rows have the given length.
type Prepare = Box<dyn Fn(&Target, Direction, usize) -> (Launch, Reads) + Send + Sync>;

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
        let prepare = move |target: &Target, direction: Direction, row_length| -> (Launch, Reads) {
            let key =
                (target.device.clone(), target.dtype, K::UPLOADS_BY_DIRECTION.then_some(direction));
            let uploads = uploaded
                .get_or_build(key, || measured.kernel.upload(measured.sizes(), target, direction));
            let takes_gaps = measured.kernel.reads_padded_rows(direction, row_length);
            let measured = measured.clone();
            let launch: Launch = Box::new(move |target, input, output| {
                measured.kernel.launch(
                    measured.sizes(),
                    &uploads,
                    target,
                    direction,
                    input,
                    output,
                );
            });
            (launch, if takes_gaps { Reads::PaddedRows } else { Reads::Dense })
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
        let target = Target::new(device, input.dtype());
        let (launch, reads) = (self.prepare)(&target, direction, input.dims()[D - 1]);
        let [output] = run_on_gpu(vec![input], reads, [shape], move |target, inputs, outputs| {
            launch(target, &inputs[0], &outputs[0]);
        });
        output
    }
}
