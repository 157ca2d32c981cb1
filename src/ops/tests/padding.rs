//! Makes padded rows happen on any GPU.

use std::sync::Arc;

use burn::tensor::Tensor;
use burn_cubecl::{kernel::into_contiguous, tensor::CubeTensor};

use crate::ops::runtime::{Recording, backends::cube::queue, gpu::RowPadding};

/// The same tensor, with each row followed by NaNs up to a multiple of 512 bytes. Its gradient is
/// padded too. CUDA allocates so, and wgpu never does.
pub(crate) fn with_padded_rows<const D: usize>(input: Tensor<D>) -> Tensor<D> {
    fn pad<const D: usize>(dense: Tensor<D>) -> Tensor<D> {
        let shape = dense.dims();
        let mut gap_shape = shape;
        gap_shape[D - 1] = 128 - shape[D - 1] % 128;
        let gaps = Tensor::full(gap_shape, f32::NAN, (&dense.device(), dense.dtype()));
        let job = move |mut inputs: Vec<CubeTensor>| {
            let mut wide = into_contiguous(inputs.pop().expect("there is one input"));
            let padding = RowPadding { row_length: shape[D - 1], gap: gap_shape[D - 1] };
            *wide.meta = burn_std::Metadata::new(shape, padding.strides(shape));
            vec![wide]
        };
        let result = (shape.into(), dense.dtype());
        let [padded] = queue(vec![Tensor::cat(vec![dense, gaps], D - 1)], [result], Arc::new(job));
        padded
    }
    let mut recording = Recording::default();
    let (input, slot) = recording.input(input);
    recording.finish(pad(input), move |gradient, inputs| inputs.set(slot, || pad(gradient)))
}
