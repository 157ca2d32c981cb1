//! Launches the matrix product on a GPU.

use burn::tensor::Tensor;

use super::{
    contraction::{Axes, Contraction, Role, halves, transposed},
    shader::{ProductShapeLaunch, SIDE, StridesLaunch, TERMS, THREADS, WORKGROUP_FLOATS, product},
};
use crate::{
    error::device_failed,
    ops::runtime::{
        Needs,
        backends::cube::{Reads, run_on_gpu},
        capacity::Capacity,
        gpu::{Buffer, Target, Work, launch, work::MOST_TURNS},
    },
};

/// The longest sum that one launch takes.
const MOST_TERMS: usize = TERMS * MOST_TURNS;

/// Multiplies two tensors that are on a GPU, and outside autodiff.
///
/// A product is done in halves if its sum is too long for one launch, or if any of its three tensors
/// has more floats than the kernel can index.
pub(crate) fn multiply(
    capacity: &Capacity,
    op: Contraction,
    left: Tensor<4>,
    right: Tensor<4>,
) -> Tensor<4> {
    let dtype = left.dtype();
    let shape = op.shape(left.dims(), right.dims()).expect("the operands fit together");
    let shapes = [left.dims(), right.dims(), shape];
    let floats = shapes.map(|shape| shape.iter().product::<usize>());
    let needs = Needs { workgroup: WORKGROUP_FLOATS, threads: THREADS, ..Needs::default() };
    if let Err(error) = capacity.holds(floats[2], dtype).and(capacity.items(needs, dtype)) {
        device_failed(error);
    }
    let too_large = floats.iter().position(|&floats| floats > capacity.floats(dtype));
    let cut = match too_large {
        _ if shapes[0][op.left[3]] > MOST_TERMS => Some(op.roles()[4]),
        Some(tensor) => {
            let has_room = |role: &Role| role[tensor].is_some_and(|axis| shapes[tensor][axis] > 1);
            op.roles().into_iter().find(has_room)
        }
        None => None,
    };
    if let Some(role) = cut {
        let products =
            halves(role, left, right).map(|[left, right]| multiply(capacity, op, left, right));
        return match (role[2], products) {
            (Some(axis), products) => Tensor::cat(products.into(), axis),
            (None, [first, second]) => first + second,
        };
    }
    let launch = move |target: &Target, inputs: &[Buffer], outputs: &[Buffer]| {
        launch_product(target, op, shapes, [&inputs[0], &inputs[1], &outputs[0]]);
    };
    let [output] = run_on_gpu(vec![left, right], Reads::PaddedRows, [shape], launch);
    output
}

/// The strides of a tensor along `axes`. An axis of size 1 gets the stride 0, which broadcasts it.
fn strides(shape: [usize; 4], buffer: &Buffer, axes: Axes) -> StridesLaunch {
    let strides = buffer.padding.strides(shape);
    let [outer, inner, row, column] =
        axes.map(|axis| if shape[axis] == 1 { 0 } else { strides[axis] });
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
            strides(shapes[0], buffers[0], op.left),
            strides(shapes[1], buffers[1], transposed(op.right)),
            strides(shapes[2], buffers[2], op.output),
            ProductShapeLaunch::new(inner, rows, columns, terms)
        ],
        []
    );
}
