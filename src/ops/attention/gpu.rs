//! Launches the kernels of attention.

use burn::tensor::DType;

use super::shader::{Head, attend, attend_backward};
use crate::ops::{
    neighbours::gpu::NeighbourUploads,
    runtime::gpu::{Buffer, Target, launch},
};

/// `inputs` are the queries, the keys and the values, whose depths are `keys` and `values`.
///
/// With a gradient as a fourth input, this is the backward pass: to the keys and the values if
/// `to_keys`, and otherwise to the queries.
pub(super) fn launch_attention(
    target: &Target,
    table: &NeighbourUploads,
    [keys, values]: [usize; 2],
    to_keys: bool,
    inputs: &[Buffer],
    output: &Buffer,
) {
    let head = Head { keys, values, is_single: target.dtype != DType::F64 };
    let heads = inputs[usize::from(to_keys)].length / (keys * table.samples[0]);
    let buffers: Vec<_> = inputs.iter().chain([output]).collect();
    let cost = [heads, (inputs.len() - 1) * (keys + values) + 20];
    let [query, key, value] = [0, 1, 2].map(|at| &inputs[at]);
    // Bounds: each thread writes one centre of one head, and the table keeps within the planes.
    table.for_each_round(target, "attention", cost, &buffers, |work, passed| match inputs.get(3) {
        None => launch!(
            target,
            work,
            attend,
            [
                query.argument(),
                key.argument(),
                value.argument(),
                output.argument(),
                table.floats.argument(),
                table.words.argument(),
                table.round(heads, passed)
            ],
            [head]
        ),
        Some(gradient) => launch!(
            target,
            work,
            attend_backward,
            [
                query.argument(),
                key.argument(),
                value.argument(),
                gradient.argument(),
                output.argument(),
                table.floats.argument(),
                table.words.argument(),
                table.round(heads, passed)
            ],
            [head, to_keys]
        ),
    });
}
