//! The kernels of real harmonics and of tensor products, against their composed forms on the CPU. They run on
//! the GPU whose feature is on, and otherwise on the CPU.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::{
    ops::{Block, Connection, Coupling, Harmonics, HarmonicsOp, Path, SparseProduct},
    util::testing::{assert_same, back, noise, there},
};

#[test]
fn the_harmonics_equal_their_composed_form() {
    for (count, band_limit, is_solid, axes) in
        [(2, 2, false, [0, 1, 2]), (101, 7, true, [2, 0, 1]), (53, 13, false, [2, 0, 1])]
    {
        let gains = (0..band_limit).map(|degree| 1.0 + 0.25 * f64::from(degree)).collect();
        let op = HarmonicsOp::new(Harmonics::new(gains, is_solid, axes));
        let kernel = |[vectors]: [Tensor<2>; 1]| back(op.apply(there(vectors)));
        assert_same([noise([count, 3])], kernel, |[vectors]| op.composed(vectors), band_limit);
    }
}

/// Lays blocks of some copies and a degree end to end.
fn blocks<const COUNT: usize>(sizes: [(usize, usize); COUNT]) -> [Block; COUNT] {
    let mut end = 0;
    sizes.map(|(copies, degree)| {
        let block = Block { start: end, copies, size: 2 * degree + 1 };
        end += block.length();
        block
    })
}

/// A product with every connection. It has more pairs than the CPU takes at once, a sum that a GPU divides
/// among threads, a path with no weights, and a block that no path reaches.
fn product() -> (SparseProduct, [usize; 2]) {
    let first = blocks([(37, 1), (3, 2), (1, 9)]);
    let second = blocks([(2, 1), (3, 3), (1, 8)]);
    let outputs = blocks([(37, 2), (5, 1), (2, 0), (3, 4), (6, 2), (1, 10)]);
    let mut weights = 0;
    let mut path = |[i, j, k]: [usize; 3], connection: Connection, has_weights: bool| {
        let blocks = [first[i], second[j], outputs[k]];
        let first_weight = has_weights.then_some(weights);
        let count = connection.pairs(first[i].copies, second[j].copies)
            * connection.reach(outputs[k].copies);
        weights += if has_weights { count } else { 0 };
        let coupling = Arc::new(Coupling::new(blocks.map(|block| block.size / 2)));
        Path { blocks, coupling, connection, first_weight, gain: 0.5 + 0.125 * (i + k) as f64 }
    };
    let paths = vec![
        path([0, 1, 0], Connection::ByChannel, true),
        path([0, 0, 1], Connection::Full, true),
        path([0, 0, 0], Connection::ByChannel, false),
        path([1, 1, 3], Connection::Paired, true),
        path([1, 0, 4], Connection::Outer, true),
        path([1, 1, 1], Connection::Full, true),
        path([1, 1, 4], Connection::Full, true),
        path([2, 2, 5], Connection::Paired, true),
    ];
    let widths = [first, second].map(|blocks| blocks.iter().map(|block| block.length()).sum());
    (SparseProduct::new(widths, &outputs, paths), widths)
}

#[test]
fn a_product_equals_its_composed_form_with_shared_weights_and_with_each_items_own() {
    let (op, widths) = product();
    for (items, sets) in [(1, 1), (19, 19), (115, 1), (115, 115)] {
        assert_same(
            [[items, widths[0]], [items, widths[1]], [sets, op.weights()]].map(noise),
            |[x, y, weights]| back(op.apply([there(x), there(y)], Some(there(weights)))),
            |[x, y, weights]| op.composed([x, y], Some(weights)),
            (items, sets),
        );
    }
}

#[test]
fn each_gradient_of_a_product_is_right_when_it_is_the_only_one() {
    let (op, widths) = product();
    let operands = [[50, widths[0]], [50, widths[1]], [1, op.weights()]].map(noise);
    for tracked in 0..3 {
        let with = |operand: Tensor<2>| {
            let mut all = operands.clone().map(|fixed| fixed.cast(operand.dtype()).autodiff());
            all[tracked] = operand;
            all
        };
        let kernel = |[operand]: [Tensor<2>; 1]| {
            let [x, y, weights] = with(operand).map(there);
            back(op.apply([x, y], Some(weights)))
        };
        let composed = |[operand]: [Tensor<2>; 1]| {
            let [x, y, weights] = with(operand);
            op.composed([x, y], Some(weights))
        };
        assert_same([operands[tracked].clone()], kernel, composed, tracked);
    }
}
