//! The matrix product on a GPU. [`multiply`] takes two tensors, and the layers' kernels build a
//! [`Product`] on their own buffers.

mod launch;
mod operands;
mod shader;
mod tiles;

use burn::tensor::{DType, Tensor};

pub(crate) use self::{
    launch::Totals,
    operands::{Finish, Matrices, Product, Sizes, Triangle},
    shader::layout::{Beside, BiasPlace},
};
use super::contraction::{Contraction, Role, halves};
use crate::{
    error::device_failed,
    ops::{
        mixed_precision::Precision,
        runtime::{
            Needs,
            backends::cube::{Reads, run_on_gpu},
            capacity::Capacity,
            gpu::{Buffer, Target, team::THREADS_OF_A_SUM},
        },
    },
};

/// Panics unless a device can run a product in this type, and hold a result of so many floats.
pub(crate) fn require(capacity: &Capacity, result_floats: usize, dtype: DType) {
    // This is room for the smallest tile, in any variant.
    let needs = Needs { workgroup: 2_048, threads: THREADS_OF_A_SUM, ..Needs::default() };
    if let Err(error) = capacity.holds(result_floats, dtype).and(capacity.items(needs, dtype)) {
        device_failed(error);
    }
}

/// Multiplies two tensors that are on a GPU, and outside autodiff.
///
/// A product is done in halves if any of its three tensors has more floats than the kernel can index.
pub(crate) fn multiply(
    capacity: &Capacity,
    op: Contraction,
    precision: Precision,
    left: Tensor<4>,
    right: Tensor<4>,
) -> Tensor<4> {
    let dtype = left.dtype();
    let shape = op.shape(left.dims(), right.dims()).expect("the operands fit together");
    let shapes = [left.dims(), right.dims(), shape];
    let floats = shapes.map(|shape| shape.iter().product::<usize>());
    require(capacity, floats[2], dtype);
    let too_large = floats.iter().position(|&floats| floats > capacity.floats(dtype));
    let cut = too_large.and_then(|tensor| {
        let has_room = |role: &Role| role[tensor].is_some_and(|axis| shapes[tensor][axis] > 1);
        op.roles().into_iter().find(has_room)
    });
    if let Some(role) = cut {
        let products = halves(role, left, right)
            .map(|[left, right]| multiply(capacity, op, precision, left, right));
        return match (role[2], products) {
            (Some(axis), products) => Tensor::cat(products.into(), axis),
            (None, [first, second]) => first + second,
        };
    }
    let launch = move |target: &Target, inputs: &[Buffer], outputs: &[Buffer]| {
        let [outer, inner, rows, columns] = op.output.map(|axis| shape[axis]);
        let sizes = Sizes { outer, inner, rows, columns, terms: shapes[0][op.left[3]] };
        let left = Matrices::new(&inputs[0], shapes[0], op.left);
        let right = Matrices::new(&inputs[1], shapes[1], op.right);
        let totals = Totals::new(Matrices::new(&outputs[0], shape, op.output));
        Product::new(left, right, sizes, precision).write_totals(target, totals);
    };
    let [output] = run_on_gpu(vec![left, right], Reads::PaddedRows, [shape], launch);
    output
}
