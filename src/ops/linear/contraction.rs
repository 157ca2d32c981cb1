//! A batched matrix product whose operands and result may have their axes in any order.

use serde::{Deserialize, Serialize};

/// For two batch axes, the rows and the columns of a matrix: which axis of a tensor each is.
pub(crate) type Axes = [usize; 4];

/// The usual order.
pub(crate) const PLAIN: Axes = [0, 1, 2, 3];

/// output = left · right. An operand's batch axis of size 1 is broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Contraction {
    pub left: Axes,
    pub right: Axes,
    pub output: Axes,
}

pub(in crate::ops) fn transposed([outer, inner, rows, columns]: Axes) -> Axes {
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
        let (a, b) = (self.left.map(|axis| left[axis]), self.right.map(|axis| right[axis]));
        let batch = |i: usize| (a[i] == b[i] || a[i].min(b[i]) == 1).then_some(a[i].max(b[i]));
        let mut shape = [0; 4];
        for (axis, size) in self.output.into_iter().zip([batch(0)?, batch(1)?, a[2], b[3]]) {
            shape[axis] = size;
        }
        (a[3] == b[2]).then_some(shape)
    }
}
