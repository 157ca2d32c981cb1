//! Every CubeCL runtime: hands buffers to the GPU kernels.

use std::sync::Arc;

use burn::{
    backend::{Backend, Cube, tensor::FloatTensor},
    tensor::{Shape, Tensor},
};
use burn_cubecl::{
    CubeBackend, kernel::into_contiguous, ops::numeric::empty_device_contiguous_dtype,
    tensor::CubeTensor,
};

use crate::ops::gpu::{Buffer, Target};

/// Queues kernels that read the first buffer and write all of the second.
pub(in crate::ops) type Launch = Arc<dyn Fn(&Target, &Buffer, &Buffer) + Send + Sync>;

/// A GPU backend, with Burn's fusion or without.
pub(super) trait Launcher: Backend {
    fn launch(input: FloatTensor<Self>, shape: Shape, launch: Launch) -> FloatTensor<Self>;
}

/// Runs kernels on a GPU tensor that is outside autodiff.
pub(in crate::ops) fn run_on_gpu(input: Tensor<4>, shape: [usize; 4], launch: Launch) -> Tensor<4> {
    let input = input.try_into_primitive::<Cube>().expect("the tensor is on a GPU");
    Tensor::from_primitive::<Cube>(Cube::launch(input, shape.into(), launch))
}

impl Launcher for CubeBackend {
    fn launch(input: CubeTensor, shape: Shape, launch: Launch) -> CubeTensor {
        let (client, device, dtype) = (input.client.clone(), input.device.clone(), input.dtype);
        let output = empty_device_contiguous_dtype(client.clone(), device.clone(), shape, dtype);
        let buffer = |tensor: &CubeTensor| Buffer {
            handle: tensor.handle.clone(),
            length: tensor.meta.num_elements(),
        };
        launch(
            &Target { client, device, dtype },
            &buffer(&into_contiguous(input)),
            &buffer(&output),
        );
        output
    }
}
