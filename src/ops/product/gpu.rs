//! Launches the matrix product on a GPU.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{
    contraction::{Axes, Contraction, transposed},
    shader::{ProductShapeLaunch, SIDE, StridesLaunch, TERMS, THREADS, WORKGROUP_FLOATS, product},
};
use crate::ops::runtime::{
    Needs, Place,
    backends::cube::run_on_gpu,
    gpu::{Buffer, Target, Work, launch, work::MOST_TURNS},
};

/// The longest sum that one launch takes.
const MOST_TERMS: usize = TERMS * MOST_TURNS;

/// Multiplies two tensors that are on a GPU, and outside autodiff.
pub(super) fn multiply(
    place: &Place,
    op: Contraction,
    left: Tensor<4>,
    right: Tensor<4>,
) -> Tensor<4> {
    let left_shape = left.dims();
    let right_shape = right.dims();
    if left_shape[op.left[3]] > MOST_TERMS {
        // The sum is too long for one launch, so its parts are multiplied in turn and added.
        let parts = left
            .split(MOST_TERMS, op.left[3])
            .into_iter()
            .zip(right.split(MOST_TERMS, op.right[2]));
        let products = parts.map(|(left, right)| multiply(place, op, left, right));
        return products.reduce(Tensor::add).expect("there is a term");
    }
    let shape = op.shape(left_shape, right_shape).expect("the operands fit together");
    let needs = Needs {
        workgroup: WORKGROUP_FLOATS,
        threads: THREADS,
        ..Needs::items(shape.iter().product())
    };
    place.require(needs, left.dtype());
    let launch = Arc::new(move |target: &Target, inputs: &[Buffer], output: &Buffer| {
        launch_product(
            target,
            op,
            [left_shape, right_shape, shape],
            [&inputs[0], &inputs[1], output],
        );
    });
    run_on_gpu(vec![left, right], shape, launch)
}

/// The strides of a row-major tensor along `axes`. An axis of size 1 gets the stride 0, which
/// broadcasts it.
fn strides(shape: [usize; 4], axes: Axes) -> StridesLaunch {
    let [outer, inner, row, column] =
        axes.map(|axis| if shape[axis] == 1 { 0 } else { shape[axis + 1..].iter().product() });
    StridesLaunch::new(outer, inner, row, column)
}

/// The shapes and the buffers are those of the left operand, the right one and the output.
fn launch_product(
    target: &Target,
    op: Contraction,
    shapes: [[usize; 4]; 3],
    buffers: [&Buffer; 3],
) {
    let [outer, inner, rows, columns] = op.output.map(|axis| shapes[2][axis]);
    let terms = shapes[0][op.left[3]];
    let groups = outer * inner * rows.div_ceil(SIDE) * columns.div_ceil(SIDE);
    let mut work = Work::new("matrix product", groups, THREADS, &buffers);
    let steps = groups as f64 * terms.next_multiple_of(TERMS) as f64;
    work.operations = steps * (2 * SIDE * SIDE) as f64;
    work.local_floats = steps * (2 * SIDE + THREADS / 32 * (32 + SIDE)) as f64;
    // Bounds: each access is guarded by its row and its column, and the strides follow the shapes.
    launch!(
        target,
        work,
        product,
        [
            buffers[0].argument(),
            buffers[1].argument(),
            buffers[2].argument(),
            strides(shapes[0], op.left),
            strides(shapes[1], transposed(op.right)),
            strides(shapes[2], op.output),
            ProductShapeLaunch::new(inner, rows, columns, terms)
        ],
        []
    );
}
