//! Reads and writes of the tensors and the matrices, by pairs. What lies outside them is zero.

#![expect(
    clippy::collapsible_if,
    reason = "the outer condition is resolved when a kernel is compiled"
)]

use cubecl::prelude::*;

use super::layout::{StoredShape, Tiling};
use crate::ops::runtime::gpu::{
    ABSENT,
    complex::{Four, Two, im, re, scaled, two, zero},
};

/// The column of orders that one thread works on, with its words from the index.
#[derive(CubeType)]
pub struct ThreadColumn {
    pub number: usize,
    pub spin: usize,
    pub matrix: usize,
    pub lowest: usize,
    pub is_real: bool,
    pub is_odd: bool,
}

#[cube]
impl ThreadColumn {
    fn at(&self, shape: &StoredShape, item: usize, rows: usize, row: usize) -> usize {
        ((item * shape.spins + self.spin) * rows + row) * shape.columns + self.number
    }

    fn counts(&self, shape: &StoredShape, degree: usize) -> bool {
        degree >= self.lowest && degree < shape.band_limit
    }

    /// A coefficient, without what the conventions ignore.
    fn cleared<F: Float>(&self, value: Two<F>) -> Two<F> {
        two::<F>(re::<F>(value), select(self.is_real, F::new(0.0), im::<F>(value)))
    }

    fn southern<F: Float>(&self, value: Two<F>) -> Two<F> {
        scaled::<F>(value, select(self.is_odd, F::new(-1.0), F::new(1.0)))
    }
}

/// The two inputs that a term multiplies, for one field.
#[cube]
pub fn inputs<F: Float>(
    input: &[Two<F>],
    index: &[u32],
    shape: &StoredShape,
    column: &ThreadColumn,
    item: usize,
    term: usize,
    #[comptime] t: Tiling,
) -> Four<F> {
    let mut values = Array::<Two<F>>::new(2usize);
    #[unroll]
    for which in 0..2usize {
        let row = 2 * (term / t.terms) + (which + term % t.terms) % 2;
        let mut value = zero::<F>();
        if item < shape.items && column.number < shape.columns {
            if t.up {
                if column.counts(shape, row) {
                    let at = column.at(shape, item, shape.band_limit, row);
                    value = column.cleared::<F>(input[at]);
                }
            } else if row < 2 * shape.ring_pairs {
                let ring = index[row];
                if ring != ABSENT {
                    value = input[column.at(shape, item, shape.rings, ring as usize)];
                }
            }
        }
        values[which] = value;
    }
    if comptime!(!t.up && t.terms == 1) {
        let south = column.southern::<F>(values[1]);
        values[1] = values[0] - south;
        values[0] += south;
    }
    let mut all = Vector::<F, Const<4>>::new(re::<F>(values[0]));
    all.insert(1usize, im::<F>(values[0]));
    all.insert(2usize, re::<F>(values[1]));
    all.insert(3usize, im::<F>(values[1]));
    all
}

/// The two entries of a term, for one pair of the output.
#[cube]
pub fn entries<F: Float>(
    matrices: &[Two<F>],
    shape: &StoredShape,
    column: &ThreadColumn,
    pair: usize,
    term: usize,
    #[comptime] t: Tiling,
) -> Two<F> {
    let degrees = if t.up { term / t.terms } else { pair };
    let rings = if t.up { pair } else { term / t.terms };
    let first = column.lowest / 2;
    let mut both = zero::<F>();
    if degrees >= first && 2 * degrees < shape.band_limit && rings < shape.ring_pairs {
        let row = (degrees - first) * t.terms + term % t.terms;
        both = matrices[column.matrix + row * shape.ring_pairs + rings];
    }
    if comptime!(!t.up && t.terms == 2) {
        if term % 2 == 1 {
            both = two::<F>(im::<F>(both), re::<F>(both));
        }
    }
    both
}

/// Writes one pair of one field.
#[cube]
#[allow(clippy::too_many_arguments)]
pub fn store<F: Float>(
    output: &mut [Two<F>],
    index: &[u32],
    shape: &StoredShape,
    column: &ThreadColumn,
    item: usize,
    pair: usize,
    first: Two<F>,
    second: Two<F>,
    #[comptime] t: Tiling,
) {
    #[unroll]
    for which in 0..2usize {
        let row = 2 * pair + which;
        let mut value = if comptime!(which == 0) { first } else { second };
        if t.up {
            if comptime!(t.terms == 1 && which == 0) {
                value = first + second;
            } else if comptime!(t.terms == 1) {
                value = column.southern::<F>(first - second);
            }
            if pair < shape.ring_pairs {
                let ring = index[row];
                if ring != ABSENT {
                    output[column.at(shape, item, shape.rings, ring as usize)] = value;
                }
            }
        } else if row < shape.band_limit {
            output[column.at(shape, item, shape.band_limit, row)] =
                select(column.counts(shape, row), column.cleared::<F>(value), zero::<F>());
        }
    }
}
