//! Launches the matrix product.

use super::{
    Buffer, Target, Work,
    kernels::product::{
        ProductShapeLaunch, SIDE, StridesLaunch, TERMS, THREADS, WORKGROUP_FLOATS, product,
    },
    work::MOST_TURNS,
};
use crate::ops::{
    Contraction, Needs,
    linear::contraction::{Axes, transposed},
};

/// The longest sum that one launch takes.
pub(in crate::ops) const MOST_TERMS: usize = TERMS * MOST_TURNS;

pub(in crate::ops) fn product_needs(floats: usize) -> Needs {
    Needs { workgroup: WORKGROUP_FLOATS, threads: THREADS, ..Needs::items(floats) }
}

/// An axis of size 1 has no stride, which broadcasts it.
fn strides(shape: [usize; 4], axes: Axes) -> StridesLaunch {
    let [outer, inner, row, column] =
        axes.map(|axis| if shape[axis] == 1 { 0 } else { shape[axis + 1..].iter().product() });
    StridesLaunch::new(outer, inner, row, column)
}

/// The shapes and the buffers are those of the left operand, the right one and the output.
pub(in crate::ops) fn launch_product(
    target: &Target,
    op: Contraction,
    shapes: [[usize; 4]; 3],
    buffers: [&Buffer; 3],
) {
    let ([outer, inner, rows, columns], terms) =
        (op.output.map(|axis| shapes[2][axis]), shapes[0][op.left[3]]);
    let groups = outer * inner * rows.div_ceil(SIDE) * columns.div_ceil(SIDE);
    let mut work = Work::new("matrix product", groups, THREADS, &buffers);
    let steps = groups as f64 * terms.next_multiple_of(TERMS) as f64;
    work.operations = steps * (2 * SIDE * SIDE) as f64;
    work.local_floats = steps * (2 * SIDE + THREADS / 32 * (32 + SIDE)) as f64;
    // SAFETY: each access is guarded by its row and its column, and the strides follow the shapes.
    target.launch(work, |count, threads, groups| unsafe {
        product::launch_unchecked(
            &target.client,
            count,
            threads,
            buffers[0].argument(),
            buffers[1].argument(),
            buffers[2].argument(),
            strides(shapes[0], op.left),
            strides(shapes[1], transposed(op.right)),
            strides(shapes[2], op.output),
            ProductShapeLaunch::new(inner, rows, columns, terms),
            groups,
            target.float(),
        );
    });
}
