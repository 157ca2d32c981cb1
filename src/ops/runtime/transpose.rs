//! Records the backward pass of a linear map that is written in Burn's ops, which is the map's
//! transpose.

use burn::tensor::{DType, GradientCheckpointingStrategy, Tensor};

use super::{direction::Direction, place::Place, recording::Recording};

/// Applies a linear map, and records its transpose as the backward pass. No tensor is saved.
///
/// `run` gets a tensor outside autodiff, a direction and the shape of its result.
pub(crate) fn with_transpose(
    input: Tensor<4>,
    direction: Direction,
    shape: [usize; 4],
    run: impl Fn(Tensor<4>, Direction, [usize; 4]) -> Tensor<4> + Send + Sync + 'static,
) -> Tensor<4> {
    let mut recording = Recording::default();
    let input_shape = input.dims();
    let (input, slot) = recording.input(input);
    recording.finish(run(input, direction, shape), move |gradient, inputs| {
        inputs.set(slot, || run(gradient, direction.opposite(), input_shape));
    })
}

/// Whether the tensor's graph uses Burn's `gradient_checkpointing`.
///
/// Each of Burn's cheap ops, such as a reshape or a sum of two tensors, then keeps its input in case
/// it must be computed again. Around a linear op that needs no input, that only wastes memory.
pub(crate) fn is_checkpointed<const D: usize>(x: &Tensor<D>) -> bool {
    x.gradient_checkpointing_strategy() == Some(GradientCheckpointingStrategy::Balanced)
}

/// Reshapes a tensor to a shape that is not empty. Unlike Burn's `reshape`, it never makes the
/// graph keep its input.
pub(crate) fn reshape<const D: usize, const D2: usize>(
    input: Tensor<D>,
    shape: [usize; D2],
) -> Tensor<D2> {
    if !is_checkpointed(&input) || Place::of(&input.device()).is_err() {
        return input.reshape(shape);
    }
    let input_shape = input.dims();
    let mut recording = Recording::default();
    let (input, slot) = recording.input(input);
    recording.finish(input.reshape(shape), move |gradient, inputs| {
        inputs.set(slot, || gradient.reshape(input_shape));
    })
}

/// The [`reshape`] of a tensor that goes to a kernel, or whose gradient does. On a GPU it spares a
/// copy if the rows are padded, but Burn cannot fuse its own ops across it.
pub(crate) fn reshape_for_kernel<const D: usize, const D2: usize>(
    input: Tensor<D>,
    shape: [usize; D2],
) -> Tensor<D2> {
    #[cfg(gpu)]
    if let Ok(Place::Gpu(_)) = Place::of(&input.device()) {
        use super::backends::cube::reshape_on_gpu;

        let input_shape = input.dims();
        let mut recording = Recording::default();
        let (input, slot) = recording.input(input);
        return recording.finish(reshape_on_gpu(input, shape), move |gradient, inputs| {
            inputs.set(slot, || reshape_on_gpu(gradient, input_shape));
        });
    }
    reshape(input, shape)
}

/// Runs `work` on a tensor as one long row, if its device would pad shorter rows. `work` keeps the shape.
fn as_one_row<const D: usize>(
    input: &Tensor<D>,
    work: impl FnOnce(Tensor<1>) -> Tensor<1>,
) -> Option<Tensor<D>> {
    let shape = input.dims();
    let pads_rows = Place::of(&input.device()).is_ok_and(|place| place.capacity().pads_rows);
    (pads_rows && !shape.contains(&0)).then(|| {
        reshape_for_kernel(work(reshape_for_kernel(input.clone(), [shape.iter().product()])), shape)
    })
}

/// The same tensor with no gaps after its rows, for several kernels that would each copy it otherwise.
pub(crate) fn with_dense_rows<const D: usize>(input: Tensor<D>) -> Tensor<D> {
    as_one_row(&input, |row| row).unwrap_or(input)
}

/// Casts a tensor that goes to a kernel or comes from one.
///
/// On CUDA and ROCm Burn's cast would pad the rows of its result, and the next kernel would have to copy them.
pub(crate) fn cast_for_kernel<const D: usize>(input: Tensor<D>, dtype: DType) -> Tensor<D> {
    if input.dtype() == dtype {
        return input;
    }
    as_one_row(&input, |row| row.cast(dtype)).unwrap_or_else(|| input.cast(dtype))
}

/// Gives a tensor a shape with no elements, and keeps it in the autodiff graph.
///
/// Burn's `reshape` cannot, because it reads a 0 as "keep this axis".
pub(crate) fn reshape_empty<const D: usize, const D2: usize>(
    input: Tensor<D>,
    shape: [usize; D2],
) -> Tensor<D2> {
    zeros_from(input, shape)
}

/// The linear map that is zero: zeros of this shape, in the autodiff graph of `input`.
pub(crate) fn zeros_from<const D: usize, const D2: usize>(
    input: Tensor<D>,
    shape: [usize; D2],
) -> Tensor<D2> {
    let mut recording = Recording::default();
    let input_shape = input.dims();
    let (input, slot) = recording.input(input);
    recording.finish(zeros_beside(&input, shape), move |gradient, inputs| {
        inputs.set(slot, || zeros_beside(&gradient, input_shape));
    })
}

fn zeros_beside<const D: usize, const D2: usize>(
    other: &Tensor<D>,
    shape: [usize; D2],
) -> Tensor<D2> {
    let options = (&other.device(), other.dtype());
    // Filling nothing would still launch a kernel on a GPU.
    if shape.contains(&0) { Tensor::empty(shape, options) } else { Tensor::zeros(shape, options) }
}
