//! A batched matrix product whose operands and result may have their axes in any order.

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

pub(crate) fn transposed([outer, inner, rows, columns]: Axes) -> Axes {
    [outer, inner, columns, rows]
}

#[cfg(any(gpu, feature = "remote"))]
impl Contraction {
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
