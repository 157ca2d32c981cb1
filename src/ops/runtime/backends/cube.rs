//! Every CubeCL runtime: hands buffers to the GPU kernels.

use std::sync::Arc;

use burn::{
    backend::{Backend, Cube, tensor::FloatTensor},
    tensor::{DType, Shape, Tensor},
};
use burn_cubecl::{
    CubeBackend,
    kernel::into_contiguous,
    ops::{numeric::empty_device_contiguous_dtype, reshape},
    tensor::CubeTensor,
};

use crate::ops::runtime::{
    Needs, Place,
    gpu::{Buffer, RowPadding, Target, half},
    precision::full_precision,
};

/// Makes tensors from tensors. With fusion it runs later, on Burn's own thread.
pub(crate) type Job = Arc<dyn Fn(Vec<CubeTensor>) -> Vec<CubeTensor> + Send + Sync>;

/// A GPU backend, with Burn's fusion or without.
pub(crate) trait Launcher: Backend {
    /// Queues a job whose `results` have these shapes and types.
    fn queue(
        inputs: Vec<FloatTensor<Self>>,
        results: &[(Shape, DType)],
        job: Job,
    ) -> Vec<FloatTensor<Self>>;
}

impl Launcher for CubeBackend {
    fn queue(inputs: Vec<CubeTensor>, _: &[(Shape, DType)], job: Job) -> Vec<CubeTensor> {
        job(inputs)
    }
}

/// The layouts that a kernel can read. An input in any other layout is copied first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reads {
    /// Row-major order, with no gaps.
    Dense,
    /// Row-major order, with the [`RowPadding`] that its buffer gives.
    PaddedRows,
}

/// Runs kernels on tensors of one GPU and one type that are outside autodiff.
///
/// `launch` queues kernels that read the inputs' buffers, and write all of the outputs', which are
/// dense and have these `shapes`. Panics if any tensor is too large for a kernel to index.
pub(crate) fn run_on_gpu<const D: usize, const D2: usize, const OUTPUTS: usize>(
    inputs: Vec<Tensor<D>>,
    reads: Reads,
    shapes: [[usize; D2]; OUTPUTS],
    launch: impl Fn(&Target, &[Buffer], &[Buffer]) + Send + Sync + 'static,
) -> [Tensor<D2>; OUTPUTS] {
    let dtype = inputs[0].dtype();
    run_with_types(inputs, reads, shapes.map(|shape| (shape, dtype)), launch)
}

/// Runs kernels as [`run_on_gpu`] does, where some of the tensors are stored in half precision.
///
/// Each of the `results` has its own type. The kernels compute in f64 if the first input has that
/// type, and otherwise in f32.
pub(crate) fn run_with_types<const D: usize, const D2: usize, const OUTPUTS: usize>(
    inputs: Vec<Tensor<D>>,
    reads: Reads,
    results: [([usize; D2], DType); OUTPUTS],
    launch: impl Fn(&Target, &[Buffer], &[Buffer]) + Send + Sync + 'static,
) -> [Tensor<D2>; OUTPUTS] {
    let place = Place::expect(&inputs[0].device());
    let dtype = full_precision(inputs[0].dtype());
    let results = results.map(|(shape, stored)| (Shape::from(shape), stored));
    let of_inputs = inputs.iter().map(|input| (input.shape(), input.dtype()));
    for (shape, stored) in of_inputs.chain(results.clone()) {
        assert_eq!(full_precision(stored), dtype, "the tensors of a kernel have one precision");
        place.require(Needs::items(shape.num_elements()), stored);
    }
    let to_allocate = results.clone();
    let job = move |inputs: Vec<CubeTensor>| {
        let CubeTensor { client, device, .. } = inputs[0].clone();
        let allocate = |(shape, stored): &(Shape, DType)| {
            empty_device_contiguous_dtype(client.clone(), device.clone(), shape.clone(), *stored)
        };
        let outputs: Vec<_> = to_allocate.iter().map(allocate).collect();
        let read: Vec<_> = inputs.into_iter().map(|input| buffer(input, reads)).collect();
        let written: Vec<_> =
            outputs.iter().map(|output| buffer(output.clone(), Reads::Dense)).collect();
        launch(&Target { client, device, dtype }, &read, &written);
        outputs
    };
    queue(inputs, results, Arc::new(job))
}

/// Reshapes a tensor that is outside autodiff, and copies it at most once.
///
/// CUDA and ROCm pad the rows of a tensor. Burn's own reshape copies such a tensor into another padded
/// one, which a kernel may have to copy again. Here rows that keep their length stay where they are,
/// and any others are copied to a dense tensor.
pub(crate) fn reshape_on_gpu<const D: usize, const D2: usize>(
    input: Tensor<D>,
    shape: [usize; D2],
) -> Tensor<D2> {
    let job = move |mut inputs: Vec<CubeTensor>| {
        let mut tensor = inputs.pop().expect("there is one input");
        match row_padding(&tensor).filter(|padding| padding.row_length == shape[D2 - 1]) {
            Some(padding) => {
                *tensor.meta = burn_std::Metadata::new(shape, padding.strides(shape));
                vec![tensor]
            }
            None => vec![reshape(into_contiguous(tensor), shape.into())],
        }
    };
    let dtype = input.dtype();
    let [output] = queue(vec![input], [(shape.into(), dtype)], Arc::new(job));
    output
}

/// Queues a job on tensors of one GPU that are outside autodiff.
pub(crate) fn queue<const D: usize, const D2: usize, const OUTPUTS: usize>(
    inputs: Vec<Tensor<D>>,
    results: [(Shape, DType); OUTPUTS],
    job: Job,
) -> [Tensor<D2>; OUTPUTS] {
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
    let mut outputs = Cube::queue(inputs, &results, job).into_iter();
    results
        .map(|_| Tensor::from_primitive::<Cube>(outputs.next().expect("each shape has a result")))
}

/// Gives a tensor to a kernel, as a dense copy if the kernel cannot read it where it is.
fn buffer(tensor: CubeTensor, reads: Reads) -> Buffer {
    let length = tensor.meta.num_elements();
    let half = half(tensor.dtype);
    match row_padding(&tensor).filter(|_| reads == Reads::PaddedRows) {
        Some(padding) => Buffer { handle: tensor.handle, length, padding, half },
        None => Buffer { half, ..Buffer::dense(into_contiguous(tensor).handle, length) },
    }
}

/// The padding of a tensor that is row-major but for a gap after each row.
fn row_padding(tensor: &CubeTensor) -> Option<RowPadding> {
    if tensor.meta.is_tiled() {
        return None;
    }
    RowPadding::of(tensor.meta.shape(), tensor.meta.strides())
}
