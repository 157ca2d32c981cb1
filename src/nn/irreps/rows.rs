//! Between a user's features, which have any leading axes and float type, and the rows that the op takes.

use std::sync::Arc;

use burn::{
    module::Param,
    tensor::{DType, Tensor},
};

use crate::{
    irreps::Irreps,
    nn::checks::check_parameter,
    ops::{self, Block, Connection, Coupling, Path, SparseProduct},
};

/// Runs `layer` on features of the first `irreps` as `[items, dimension]`, in f32 or f64. Its result is features of
/// the second, which get the input's leading axes and type. An empty input skips the layer.
#[track_caller]
pub(super) fn on_rows<const D: usize>(
    features: Tensor<D>,
    [input, output]: [&Irreps; 2],
    layer: impl FnOnce(Tensor<2>) -> Tensor<2>,
) -> Tensor<D> {
    let mut shape = features.dims();
    input.check(&shape);
    shape[D - 1] = output.dimension();
    if shape.contains(&0) {
        return ops::reshape_empty(features, shape);
    }
    ops::in_full_precision(features, |features| {
        ops::reshape_for_kernel(layer(as_rows(features)), shape)
    })
}

/// Joins the leading axes of a tensor that is not empty.
pub(super) fn as_rows<const D: usize>(features: Tensor<D>) -> Tensor<2> {
    let shape = features.dims();
    ops::reshape_for_kernel(features, [shape[..D - 1].iter().product(), shape[D - 1]])
}

/// A parameter of `count` values as one row of this type.
#[track_caller]
pub(super) fn parameter_row(
    name: &str,
    values: &Param<Tensor<1>>,
    count: usize,
    dtype: DType,
) -> Tensor<2> {
    check_parameter(name, &values.dims(), &[count]);
    ops::cast(values.val(), dtype).unsqueeze()
}

/// The product that multiplies each copy of some blocks by a scalar of its own.
///
/// `blocks` pairs each block of the first input with its scalars in the second. The output is those blocks.
pub(super) fn scaling(
    input_widths: [usize; 2],
    blocks: impl Iterator<Item = (Block, Block)>,
) -> SparseProduct {
    let mut outputs: Vec<Block> = Vec::new();
    let mut paths = Vec::new();
    for (block, scalars) in blocks {
        let start = outputs.last().map_or(0, |last| last.start + last.length());
        outputs.push(Block { start, ..block });
        paths.push(Path {
            blocks: [block, scalars, Block { start, ..block }],
            coupling: Arc::new(Coupling::new([block.size / 2, 0, block.size / 2])),
            connection: Connection::Paired,
            first_weight: None,
            gain: 1.0,
        });
    }
    SparseProduct::new(input_widths, &outputs, paths)
}
