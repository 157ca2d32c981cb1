//! What the forward and the backward pass on the CPU share: their operands, and the steps on packs of items.

use std::ops::Range;

use pulp::Simd;

use crate::ops::{
    runtime::cpu::{
        Float,
        matrix::Matrix,
        packs::{Pack, PackMath, WHOLE_PACKS},
    },
    tensor_product::{
        coupling::{OUTPUT, SortedTerms},
        paths::{Connection, Path, Paths},
    },
};

/// The pairs of copies that are coupled before their weights are applied. More make a longer matrix
/// product, until their panel leaves the first-level cache.
const PAIRS_AT_ONCE: usize = 64;

/// The operands of one call.
pub(super) struct Call<'a, T> {
    pub paths: &'a Paths,
    pub items: usize,
    pub inputs: [&'a [T]; 2],
    pub weights: &'a [T],
    pub has_item_weights: bool,
}

impl<T: Float> Call<'_, T> {
    /// The items in a task. They depend only on the size of the batch, so that the threads do not change a
    /// sum over the items. The number of tasks, each with its own such sums, grows as the root of the batch.
    pub fn task_items(&self) -> usize {
        (self.items.div_ceil(WHOLE_PACKS).isqrt() / 2).max(1) * WHOLE_PACKS
    }

    /// A rough guess at the time of the forward pass.
    pub fn nanoseconds(&self) -> usize {
        let of_path = |path: &Path| {
            let terms = path.coupling.sorted_by(OUTPUT).terms.len();
            path.pairs() * (2 * terms + path.reach() * path.blocks[OUTPUT].size)
        };
        self.paths.iter().map(of_path).sum::<usize>().saturating_mul(self.items) / 32
    }

    /// Whether a path's weights are a matrix that all items share.
    pub fn is_matrix(&self, path: &Path) -> bool {
        path.connection == Connection::Full && !self.has_item_weights
    }

    /// How many of a path's pairs to take at once.
    pub fn pairs_at_once(&self, path: &Path) -> usize {
        if self.is_matrix(path) { PAIRS_AT_ONCE } else { PAIRS_AT_ONCE.div_ceil(path.reach()) }
    }

    /// The shared weights of some pairs of a full connection, with a row for each pair.
    pub fn matrix(&self, path: &Path, pairs: &Range<usize>) -> Matrix<'_, T> {
        let columns = weight_columns(path, pairs).expect("a full connection has weights");
        Matrix::row_major(&self.weights[columns], pairs.len(), path.reach())
    }

    /// Reads one input of some items into a pack for each column.
    #[inline(always)]
    pub fn read_input<S: Simd>(
        &self,
        math: PackMath<S, T>,
        input: usize,
        items: &Range<usize>,
        packs: &mut [Pack<S, T>],
    ) {
        let width = self.paths.widths[input];
        math.read(&self.inputs[input][rows(items, width)], width, 0, packs);
    }

    /// Reads the weights of some pairs into a pack each, whether they are shared, each item's own, or 1.
    #[inline(always)]
    pub fn read_weights<S: Simd>(
        &self,
        math: PackMath<S, T>,
        columns: Option<Range<usize>>,
        items: &Range<usize>,
        packs: &mut [Pack<S, T>],
    ) {
        let width = self.paths.weights;
        match columns {
            None => packs.fill(math.splat(1.0)),
            Some(columns) if self.has_item_weights => {
                math.read(&self.weights[rows(items, width)], width, columns.start, packs);
            }
            Some(columns) => {
                for (pack, weight) in packs.iter_mut().zip(&self.weights[columns]) {
                    *pack = math.splat(weight.widened());
                }
            }
        }
    }
}

/// The values of some items, in a tensor whose rows have this width.
#[inline(always)]
pub(super) fn rows(items: &Range<usize>, width: usize) -> Range<usize> {
    items.start * width..items.end * width
}

/// The places of the weights of some pairs, if the path has weights.
#[inline(always)]
pub(super) fn weight_columns(path: &Path, pairs: &Range<usize>) -> Option<Range<usize>> {
    let start = path.first_weight?;
    Some(start + pairs.start * path.reach()..start + pairs.end * path.reach())
}

/// Couples two copies to the third of a path. It sets `result` to `gain` times their coupling, or adds
/// that to it if `ADDS`.
#[inline(always)]
pub(super) fn couple<S: Simd, T: Float, const ADDS: bool>(
    math: PackMath<S, T>,
    sorted: &SortedTerms,
    gain: f64,
    [left, right]: [&[Pack<S, T>]; 2],
    result: &mut [Pack<S, T>],
) {
    let gain = math.splat(gain);
    for (component, target) in result.iter_mut().enumerate() {
        let mut sum = math.splat(0.0);
        for term in sorted.of(component) {
            let [i, j] = term.components;
            let product = math.times(left[i as usize], right[j as usize]);
            sum = math.times_plus(math.splat(term.value), product, sum);
        }
        *target = if ADDS { math.times_plus(gain, sum, *target) } else { math.times(gain, sum) };
    }
}

/// Adds `factor` times each of the `terms` to the `sums`.
#[inline(always)]
pub(super) fn add_multiple<S: Simd, T: Float>(
    math: PackMath<S, T>,
    factor: Pack<S, T>,
    terms: &[Pack<S, T>],
    sums: &mut [Pack<S, T>],
) {
    for (sum, &term) in sums.iter_mut().zip(terms) {
        *sum = math.times_plus(factor, term, *sum);
    }
}
