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

use crate::ops::runtime::gpu::{Buffer, Target};

/// Queues kernels that read some buffers and write all of another.
pub(crate) type Launch = Arc<dyn Fn(&Target, &[Buffer], &Buffer) + Send + Sync>;

/// A GPU backend, with Burn's fusion or without.
pub(crate) trait Launcher: Backend {
    fn launch(inputs: Vec<FloatTensor<Self>>, shape: Shape, launch: Launch) -> FloatTensor<Self>;
}

/// Runs kernels on tensors of one GPU and one type that are outside autodiff.
pub(crate) fn run_on_gpu<const D: usize, const D2: usize>(
    inputs: Vec<Tensor<D>>,
    shape: [usize; D2],
    launch: Launch,
) -> Tensor<D2> {
    let device = inputs[0].device();
    let primitive = |input: Tensor<D>| {
        let of_input = input.device();
        assert!(
            of_input == device,
            "expected tensors on one device, found {device:?} and {of_input:?}"
        );
        input.try_into_primitive::<Cube>().expect("the tensor is on a GPU")
    };
    let inputs = inputs.into_iter().map(primitive).collect();
    Tensor::from_primitive::<Cube>(Cube::launch(inputs, shape.into(), launch))
}

impl Launcher for CubeBackend {
    fn launch(inputs: Vec<CubeTensor>, shape: Shape, launch: Launch) -> CubeTensor {
        let client = inputs[0].client.clone();
        let device = inputs[0].device.clone();
        let dtype = inputs[0].dtype;
        let output = empty_device_contiguous_dtype(client.clone(), device.clone(), shape, dtype);
        let buffer = |tensor: &CubeTensor| Buffer {
            handle: tensor.handle.clone(),
            length: tensor.meta.num_elements(),
        };
        let inputs: Vec<_> =
            inputs.into_iter().map(|input| buffer(&into_contiguous(input))).collect();
        launch(&Target { client, device, dtype }, &inputs, &buffer(&output));
        output
    }
}
