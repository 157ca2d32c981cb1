//! Describes a path by where it reads and writes, so that one kernel serves every connection.

use std::sync::Arc;

use crate::ops::tensor_product::{
    coupling::{Coupling, OUTPUT},
    paths::{Block, Connection, Path},
};

/// The place of the weights in the arrays of four operands.
pub(super) const WEIGHTS: usize = 3;

/// Where one operand has the value for two copies u and v and a component, within an item.
#[derive(Clone, Copy)]
pub(super) struct Access {
    pub start: usize,
    /// The steps for u and for v.
    pub copy_steps: [usize; 2],
    pub component_step: usize,
    pub components: usize,
}

impl Access {
    /// The access to a block whose copy is u · `copy_steps[0]` + v · `copy_steps[1]`.
    fn of(block: Block, copy_steps: [usize; 2]) -> Self {
        Self {
            start: block.start,
            copy_steps: copy_steps.map(|step| step * block.size),
            component_step: 1,
            components: block.size,
        }
    }

    /// The place of the first component of two copies.
    pub fn at(&self, [u, v]: [usize; 2]) -> usize {
        self.start + u * self.copy_steps[0] + v * self.copy_steps[1]
    }
}

/// The sum over u, v and the terms of a coupling, of the term's value times one entry of each operand.
/// The output and each gradient are its derivative by one of the operands.
pub(super) struct Route {
    /// The two inputs, the output, and the weights if the path has any.
    pub accesses: [Option<Access>; 4],
    /// How far u and v count.
    pub counts: [usize; 2],
    pub coupling: Arc<Coupling>,
    pub gain: f64,
}

impl Route {
    /// The route of a path as it is. A full connection gets only the couplings of its pairs.
    pub fn direct(path: &Path) -> Self {
        let [first, second, output] = path.blocks;
        let is_paired = path.connection == Connection::Paired;
        let across = if is_paired { 1 } else { second.copies };
        let output_steps = match path.connection {
            Connection::ByChannel | Connection::Paired => [1, 0],
            Connection::Full | Connection::Outer => [across, 1],
        };
        let weights = path.first_weight.map(|start| Block { start, copies: path.pairs(), size: 1 });
        Self {
            accesses: [
                Some(Access::of(first, [1, 0])),
                Some(Access::of(second, if is_paired { [1, 0] } else { [0, 1] })),
                Some(Access::of(output, output_steps)),
                weights.map(|weights| Access::of(weights, [across, 1])),
            ],
            counts: [first.copies, across],
            coupling: path.coupling.clone(),
            gain: path.gain,
        }
    }

    /// The route that writes the couplings of a full connection to a matrix. That has a row for each
    /// component and `columns` columns, of which this path takes one for each pair from `first_column` on.
    pub fn to_matrix(path: &Path, first_column: usize, columns: usize) -> Self {
        let mut route = Self::direct(path);
        route.accesses[OUTPUT] = Some(Access {
            start: first_column,
            copy_steps: [route.counts[1], 1],
            component_step: columns,
            components: path.blocks[OUTPUT].size,
        });
        route.accesses[WEIGHTS] = None;
        route
    }
}
