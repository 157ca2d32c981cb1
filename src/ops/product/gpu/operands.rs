//! Describes one product to the kernel: where its matrices lie, and what is done around it.

use super::shader::layout::{Beside, BiasPlace, StridesLaunch};
use crate::ops::{
    mixed_precision::Precision,
    product::contraction::Axes,
    runtime::{cpu::activation::Nonlinearity, gpu::Buffer},
};

/// A batch of matrices within a buffer.
#[derive(Clone, Copy)]
pub(crate) struct Matrices<'a> {
    pub buffer: &'a Buffer,
    /// The float at which the first matrix starts.
    pub start: usize,
    /// The floats between neighbours along the two batch axes, down a column and along a row.
    pub strides: [usize; 4],
}

impl<'a> Matrices<'a> {
    /// The matrices of a tensor of this `shape`, whose `axes` play the four roles. An axis of size 1 gets
    /// the stride 0, which broadcasts it.
    pub fn new(buffer: &'a Buffer, shape: [usize; 4], axes: Axes) -> Self {
        let strides = buffer.padding.strides(shape);
        let strides = axes.map(|axis| if shape[axis] == 1 { 0 } else { strides[axis] });
        Self { buffer, start: 0, strides }
    }

    pub fn transposed(self) -> Self {
        let [outer, inner, row, column] = self.strides;
        Self { strides: [outer, inner, column, row], ..self }
    }

    /// The same matrices from this item of the outer batch axis on, and from this column on.
    pub fn starting_at(self, item: usize, column: usize) -> Self {
        Self { start: self.start + item * self.strides[0] + column * self.strides[3], ..self }
    }

    /// Whether each row of `columns` values is made of whole vectors of this `width`.
    pub(super) fn has_aligned_rows(&self, columns: usize, width: usize) -> bool {
        let [outer, inner, row, column] = self.strides;
        let sizes = [self.start, outer, inner, row, columns];
        column == 1 && row > 1 && sizes.iter().all(|size| size.is_multiple_of(width))
    }

    /// The argument for a kernel that takes `width` floats in one access.
    pub(super) fn argument(&self, width: usize) -> StridesLaunch {
        let [outer, inner, row, column] = self.strides;
        let last = self.buffer.padding.span(self.buffer.length).saturating_sub(width);
        StridesLaunch::new(self.start, outer, inner, row, column, last)
    }
}

/// The sizes of a product's axes.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub outer: usize,
    pub inner: usize,
    pub rows: usize,
    pub columns: usize,
    pub terms: usize,
}

/// The coefficients of a real field that are not zero, where the inner batch axis is the degree ℓ. They
/// are the first 2(ℓ + 1) floats of each of the first `degrees`, and never more than `floats`.
#[derive(Clone, Copy)]
pub(crate) struct Triangle {
    pub degrees: usize,
    pub floats: usize,
    /// Whether those floats are the terms of the sum. Otherwise they are the output's columns.
    pub is_summed: bool,
}

/// The product `left` · `right`, which is `[rows, terms]` by `[terms, columns]`.
#[derive(Clone, Copy)]
pub(crate) struct Product<'a> {
    pub left: Matrices<'a>,
    pub right: Matrices<'a>,
    pub sizes: Sizes,
    pub precision: Precision,
    /// The activation that is applied to the right operand first.
    pub activation: Nonlinearity,
    pub triangle: Option<Triangle>,
}

impl<'a> Product<'a> {
    pub fn new(
        left: Matrices<'a>,
        right: Matrices<'a>,
        sizes: Sizes,
        precision: Precision,
    ) -> Self {
        Self { left, right, sizes, precision, activation: Nonlinearity::Identity, triangle: None }
    }

    /// How many places of the inner batch axis are used, and the most columns and terms at any of them.
    pub(super) fn used(&self) -> [usize; 3] {
        let Sizes { inner, columns, terms, .. } = self.sizes;
        match self.triangle {
            None => [inner, columns, terms],
            Some(Triangle { degrees, floats, is_summed: true }) => [degrees, columns, floats],
            Some(Triangle { degrees, floats, is_summed: false }) => [degrees, floats, terms],
        }
    }

    /// How many more columns and terms are used from one place of the inner batch axis to the next.
    pub(super) fn steps(&self) -> [usize; 2] {
        let Sizes { columns, terms, .. } = self.sizes;
        match self.triangle {
            None => [columns, terms],
            Some(Triangle { is_summed: true, .. }) => [columns, 2],
            Some(Triangle { is_summed: false, .. }) => [2, terms],
        }
    }
}

/// What is done to each finished sum before it is written.
#[derive(Clone, Copy, Default)]
pub(crate) struct Finish<'a> {
    /// A value for each row, in the type of the sums.
    pub bias: Option<(BiasPlace, &'a Buffer)>,
    /// Matrices of the output's shape and type.
    pub beside: Option<(Beside, Matrices<'a>)>,
}
