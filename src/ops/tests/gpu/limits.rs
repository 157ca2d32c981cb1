//! The GPU's kernels on padded rows, and on work that they must split under limits that are made small
//! for the test.

use std::sync::mpsc;

use burn::tensor::Tensor;

use crate::{
    ops::{
        mixed_precision::Precision,
        product::{self, contraction::Contraction, gpu::multiply},
        runtime::{
            Place,
            backends::cube::{Reads, reshape_on_gpu, run_on_gpu},
            capacity::Capacity,
        },
        tests::padding::with_padded_rows,
    },
    util::testing::{noise, there},
};

fn values<const D: usize>(x: Tensor<D>) -> Vec<f64> {
    x.try_into_vec_as().unwrap()
}

#[track_caller]
fn assert_equal(found: Tensor<4>, expected: Tensor<4>) {
    assert_eq!(found.dims(), expected.dims());
    for (found, expected) in values(found).into_iter().zip(values(expected)) {
        assert!((found - expected).abs() < 1e-13, "{found} for {expected}");
    }
}

/// A product whose three tensors each have their axes in another order.
const SHUFFLED: Contraction =
    Contraction { left: [1, 0, 3, 2], right: [0, 1, 2, 3], output: [0, 2, 1, 3] };

#[test]
fn a_product_is_split_if_any_of_its_tensors_is_too_large_to_index() {
    // The left operand, the right one and the output are each the largest in turn.
    let cases = [
        ([3, 1, 40, 9], [2, 3, 40, 1]),
        ([1, 1, 30, 1], [1, 1, 30, 35]),
        ([1, 2, 1, 19], [1, 3, 1, 11]),
    ];
    for (left, right) in cases {
        let [left, right] = [left, right].map(noise);
        let expected = product::composed(SHUFFLED, left.clone(), right.clone());
        let [left, right] = [left, right].map(|operand| there(operand).without_autodiff());
        let capacity = Capacity { buffer_floats: 200, ..Place::expect(&left.device()).capacity() };
        assert_equal(multiply(&capacity, SHUFFLED, Precision::Exact, left, right), expected);
    }
}

#[test]
fn the_gradient_of_a_broadcast_operand_is_summed_in_parts() {
    let operands = [noise([3, 5, 4, 6]), noise([5, 1, 4, 7])];
    let [left, right] = operands.clone();
    let expected = product::composed(SHUFFLED, left, right).sum_dim(0).sum_dim(2);
    let operands = operands.map(|operand| there(operand).without_autodiff());
    assert_equal(product::summed(SHUFFLED, operands, [1, 6, 1, 7], 100), expected);
}

#[test]
fn padded_rows_reach_a_kernel_uncopied_only_if_it_reads_them() {
    let padded = with_padded_rows(there(noise([2, 3, 35])).without_autodiff());
    let cases = [
        ([6, 1, 35], Reads::PaddedRows, 93),
        ([6, 1, 35], Reads::Dense, 0),
        ([1, 2, 105], Reads::PaddedRows, 0),
    ];
    for (shape, reads, expected_gap) in cases {
        let reshaped = reshape_on_gpu(padded.clone(), shape);
        assert_eq!(values(reshaped.clone()), values(noise([2, 3, 35])));
        let (sender, receiver) = mpsc::channel();
        let _unwritten = run_on_gpu(vec![reshaped], reads, [[1]], move |_, inputs, _| {
            sender.send(inputs[0].padding.gap).unwrap();
        });
        padded.device().sync().unwrap();
        assert_eq!(receiver.try_recv(), Ok(expected_gap));
    }
}
