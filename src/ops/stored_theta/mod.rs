//! The θ stage of a batch on a GPU, as a product with one stored matrix for each order.
//!
//! The recursion makes each value of d again for every few fields. A batch does better to read
//! those values from a table, and to multiply them into many fields at once. Any resampling in θ is
//! a linear map on the rings, so it is folded into the same matrices and costs nothing more. The
//! work is O(L · M · rings) for each field, and so is the memory for the matrices, which is why
//! only plans of a moderate size take this way.

mod launch;
mod matrices;
mod shader;

use std::sync::Arc;

use burn::tensor::Tensor;

use self::matrices::{StoredLayout, StoredTheta};
use crate::{
    ops::{
        resample::ThetaResample,
        runtime::{Direction, GpuPart, Place, with_transpose},
        theta::ThetaSpec,
    },
    util::Lazy,
};

/// A GPU's faster way to run a θ stage, and any resampling after it, on a batch.
pub(crate) struct BatchedTheta {
    kernel: Arc<StoredTheta>,
    layout: Lazy<StoredLayout>,
    on_gpu: GpuPart,
}

impl BatchedTheta {
    pub fn new(spec: ThetaSpec, resample: Option<ThetaResample>) -> Arc<Self> {
        let kernel = Arc::new(StoredTheta { spec, resample });
        Arc::new(Self { on_gpu: GpuPart::new(kernel.clone()), kernel, layout: Lazy::default() })
    }

    /// Applies the stages to `input`, and gives the result this `shape`. Returns `None` if the input is
    /// not on a GPU, the batch is too small to gain, or the matrices would be too large.
    pub fn apply(
        self: &Arc<Self>,
        input: &Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Option<Tensor<4>> {
        let place = Place::expect(&input.device());
        let Place::Gpu(device) = place.clone() else { return None };
        let layout = self.layout.get_or_build(|| self.kernel.layout());
        self.kernel.suits(layout, place.capacity(), input.dtype(), shape[0]).then(|| {
            let op = self.clone();
            with_transpose(input.clone(), direction, shape, move |input, direction, shape| {
                op.on_gpu.run(&device, input, direction, shape)
            })
        })
    }
}
