//! A batched matrix product whose operands and result may have their axes in any order.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

/// The axes of a tensor that play these four roles: the two batch axes, the rows, and the columns.
pub(crate) type Axes = [usize; 4];

/// The usual order of the axes, with the batch first.
pub(crate) const PLAIN: Axes = [0, 1, 2, 3];

/// The product output = left · right, with the order of each tensor's axes. A batch axis of size 1
/// in an operand is broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Contraction {
    pub left: Axes,
    pub right: Axes,
    pub output: Axes,
}

pub(crate) const fn transposed([outer, inner, rows, columns]: Axes) -> Axes {
    [outer, inner, columns, rows]
}

/// The axis that plays one role in the left operand, the right one and the output, where there is one.
pub(crate) type Role = [Option<usize>; 3];

/// Cuts a product's operands in two along the axes of a role. An operand that lacks that axis, or
/// broadcasts it, goes whole into both halves.
pub(crate) fn halves(role: Role, left: Tensor<4>, right: Tensor<4>) -> [[Tensor<4>; 2]; 2] {
    let cut = |operand: Tensor<4>, axis: Option<usize>| match axis
        .map(|axis| (axis, operand.dims()[axis]))
    {
        Some((axis, size)) if size > 1 => [
            operand.clone().narrow(axis, 0, size / 2),
            operand.narrow(axis, size / 2, size - size / 2),
        ],
        _ => [operand.clone(), operand],
    };
    let [first_left, second_left] = cut(left, role[0]);
    let [first_right, second_right] = cut(right, role[1]);
    [[first_left, first_right], [second_left, second_right]]
}

impl Contraction {
    /// The two batch axes, the rows, the columns, and the terms of the sum.
    pub fn roles(&self) -> [Role; 5] {
        let Self { left, right, output } = self;
        let batch = |which: usize| [left, right, output].map(|axes| Some(axes[which]));
        [
            batch(0),
            batch(1),
            [Some(left[2]), None, Some(output[2])],
            [None, Some(right[3]), Some(output[3])],
            [Some(left[3]), Some(right[2]), None],
        ]
    }

    /// The result's shape, or `None` if the operands' shapes do not fit together.
    pub fn shape(&self, left: [usize; 4], right: [usize; 4]) -> Option<[usize; 4]> {
        let is_order = |axes: &Axes| PLAIN.iter().all(|axis| axes.contains(axis));
        if ![self.left, self.right, self.output].iter().all(is_order) {
            return None;
        }
        let a = self.left.map(|axis| left[axis]);
        let b = self.right.map(|axis| right[axis]);
        let batch = |i: usize| (a[i] == b[i] || a[i].min(b[i]) == 1).then_some(a[i].max(b[i]));
        let mut shape = [0; 4];
        for (axis, size) in self.output.into_iter().zip([batch(0)?, batch(1)?, a[2], b[3]]) {
            shape[axis] = size;
        }
        (a[3] == b[2]).then_some(shape)
    }
}
