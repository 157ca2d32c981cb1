//! Every CubeCL runtime: hands buffers to the GPU kernels.

use burn_cubecl::{
    CubeBackend, kernel::into_contiguous, ops::numeric::empty_device_contiguous_dtype,
    tensor::CubeTensor,
};

use crate::ops::{
    Call, HarmonicOps,
    gpu::{self, Buffer, Target},
};

impl HarmonicOps for CubeBackend {
    fn apply_operator(input: CubeTensor, call: Call) -> CubeTensor {
        let target = Target {
            client: input.client.clone(),
            device: input.device.clone(),
            dtype: input.dtype,
        };
        let is_empty = call.shape.num_elements() == 0;
        let output = empty_device_contiguous_dtype(
            input.client.clone(),
            input.device.clone(),
            call.shape,
            input.dtype,
        );
        if !is_empty {
            let buffer = |tensor: &CubeTensor| Buffer {
                handle: tensor.handle.clone(),
                length: tensor.meta.num_elements(),
            };
            gpu::apply(
                &target,
                &call.operator,
                call.direction,
                &buffer(&into_contiguous(input)),
                &buffer(&output),
            );
        }
        output
    }
}
