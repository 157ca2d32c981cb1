//! Formulas over columns: element-wise arithmetic, and products of a value's levels with small matrices.
//!
//! The tensors are `[batch, levels, rows, columns]`. Such a formula holds all that a model does within each
//! column, vertical sums and differences included. On the CPU it is still one pass over memory.

use std::cell::RefCell;

use burn::tensor::Tensor;

use super::{
    column_map::ColumnMap,
    composed, cpu,
    operand::{Operand, common_shape},
    program::MapName,
    term::{self, Steps, Term},
};
use crate::ops::runtime::Cpu;

/// A formula over columns, while it is written down.
pub(crate) struct Columns<'a> {
    steps: &'a RefCell<Steps>,
    operands: RefCell<Vec<Operand<4>>>,
    maps: RefCell<Vec<ColumnMap>>,
}

impl<'a> Columns<'a> {
    /// Makes a tensor an input of the formula. Each call reads it anew, so keep the term.
    pub fn read(&self, tensor: &Tensor<4>) -> Term<'a> {
        let mut operands = self.operands.borrow_mut();
        operands.push(Operand::real(tensor.clone()));
        Term::input(self.steps, operands.len() - 1)
    }

    /// The product of a square matrix with the levels of a term.
    pub fn times(&self, map: &ColumnMap, term: Term<'a>) -> Term<'a> {
        let mut maps = self.maps.borrow_mut();
        maps.push(map.clone());
        term.across(self.steps, MapName { number: maps.len() - 1, is_transposed: false })
    }
}

/// Runs a formula over columns, and returns a tensor for each of its results.
///
/// The inputs broadcast against each other, are not empty, and are all f32 or all f64.
pub(crate) fn in_columns(
    formula: impl for<'a> FnOnce(&Columns<'a>) -> Vec<Term<'a>>,
) -> Vec<Tensor<4>> {
    in_columns_on(true, formula)
}

/// Takes the CPU's kernel only if it `may_fuse`, and otherwise the composed form.
pub(crate) fn in_columns_on(
    may_fuse: bool,
    formula: impl for<'a> FnOnce(&Columns<'a>) -> Vec<Term<'a>>,
) -> Vec<Tensor<4>> {
    let steps = RefCell::default();
    let columns = Columns { steps: &steps, operands: RefCell::default(), maps: RefCell::default() };
    let results = formula(&columns);
    let program = term::program(&steps, &results);
    let operands = columns.operands.into_inner();
    let maps = columns.maps.into_inner();
    let shape = common_shape(&operands);
    assert!(
        maps.iter().all(|map| map.shape() == [shape[1]; 2]),
        "a matrix does not fit the shape {shape:?}"
    );
    let parts = vec![1; results.len()];
    match Cpu::of(&operands[0].floats.device()).filter(|_| may_fuse) {
        Some(cpu) => cpu::apply(cpu, program, operands, shape, &parts, maps),
        None => composed::apply(&program, operands, shape, &parts, &maps),
    }
}
