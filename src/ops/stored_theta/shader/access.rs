//! Reads and writes of the tensors and the matrices, by pairs. What lies outside them is zero.
//!
//! Reading has two halves. A `fetch` only starts the reads, at places that it clamps into the buffer. A
//! `finish` clears and folds the values a stage later, when they have arrived.

use cubecl::prelude::*;

use super::layout::{LANES, StoredShape, Tiling, column};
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
    /// Reads column number `lane` of a block from the index.
    pub fn new(index: &[u32], shape: &StoredShape, block: usize, lane: usize) -> ThreadColumn {
        let words = 2 * shape.ring_pairs + (block * LANES + lane) * column::WORDS;
        ThreadColumn {
            number: block % shape.blocks * LANES + lane,
            spin: block / shape.blocks,
            matrix: index[words + column::MATRIX] as usize,
            lowest: index[words + column::LOWEST_DEGREE] as usize,
            is_real: index[words + column::IS_REAL] == 1,
            is_odd: index[words + column::IS_ODD] == 1,
        }
    }

    fn at(&self, shape: &StoredShape, item: usize, rows: usize, row: usize) -> usize {
        let number = min(self.number, shape.columns - 1);
        ((item * shape.spins + self.spin) * rows + row) * shape.columns + number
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

/// The degree, or the place in the list of rings, of input number `which` of a term.
#[cube]
fn row_of(term: usize, #[comptime] which: usize, #[comptime] t: Tiling) -> usize {
    2 * (term / t.terms) + (which + term % t.terms) % 2
}

/// Starts to read input number `which` of the two that a term multiplies, for one field.
#[cube]
#[allow(clippy::too_many_arguments)]
pub fn fetch_input<F: Float>(
    input: &[Two<F>],
    index: &[u32],
    shape: &StoredShape,
    column: &ThreadColumn,
    item: usize,
    term: usize,
    #[comptime] which: usize,
    #[comptime] t: Tiling,
) -> Two<F> {
    let row = row_of(term, which, t);
    let rows = if t.up { shape.band_limit } else { shape.rings };
    let place = if t.up { row } else { index[row] as usize };
    input[column.at(shape, min(item, shape.items - 1), rows, min(place, rows - 1))]
}

/// Clears those of a term's two inputs that do not exist, and folds a pair of rings.
///
/// An item or a column that does not exist needs no clearing, since its sums are never written.
#[cube]
pub fn finish_inputs<F: Float>(
    fetched_first: Two<F>,
    fetched_second: Two<F>,
    index: &[u32],
    shape: &StoredShape,
    column: &ThreadColumn,
    term: usize,
    #[comptime] t: Tiling,
) -> Four<F> {
    let mut values = Array::<Two<F>>::new(2usize);
    #[unroll]
    for which in 0..2usize {
        let row = row_of(term, which, t);
        let value = if comptime!(which == 0) { fetched_first } else { fetched_second };
        if t.up {
            values[which] =
                select(column.counts(shape, row), column.cleared::<F>(value), zero::<F>());
        } else {
            values[which] = select(index[row] != ABSENT, value, zero::<F>());
        }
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

/// Whether the column's matrix has entries for this term and pair of the output, and where they are.
#[cube]
fn find_entries(
    shape: &StoredShape,
    column: &ThreadColumn,
    pair: usize,
    term: usize,
    #[comptime] t: Tiling,
) -> (bool, usize) {
    let degrees = if t.up { term / t.terms } else { pair };
    let rings = if t.up { pair } else { term / t.terms };
    let first = column.lowest / 2;
    let exist = degrees >= first && 2 * degrees < shape.band_limit && rings < shape.ring_pairs;
    let row = (degrees - first) * t.terms + term % t.terms;
    (exist, column.matrix + row * shape.ring_pairs + rings)
}

/// Starts to read the two entries of a term, for one pair of the output.
#[cube]
pub fn fetch_entries<F: Float>(
    matrices: &[Two<F>],
    shape: &StoredShape,
    column: &ThreadColumn,
    pair: usize,
    term: usize,
    #[comptime] t: Tiling,
) -> Two<F> {
    let (exist, at) = find_entries(shape, column, pair, term, t);
    matrices[select(exist, at, 0usize)]
}

/// Clears two entries that do not exist, and transposes an antidiagonal on the way down.
#[cube]
pub fn finish_entries<F: Float>(
    fetched: Two<F>,
    shape: &StoredShape,
    column: &ThreadColumn,
    pair: usize,
    term: usize,
    #[comptime] t: Tiling,
) -> Two<F> {
    let (exist, _) = find_entries(shape, column, pair, term, t);
    let mut both = select(exist, fetched, zero::<F>());
    if comptime!(!t.up && t.terms == 2) {
        both = select(term % 2 == 1, two::<F>(im::<F>(both), re::<F>(both)), both);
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
