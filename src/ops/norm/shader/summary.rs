//! Summarises some samples by their weight, their mean and their variance.
//!
//! Two summaries merge without cancellation (Chan, Golub and LeVeque, 1979). f32 needs two more precautions. A
//! mean is held as an anchor and a small offset, so a large mean costs no accuracy. And a variance is held over
//! the square of a divisor, so the squares of large values stay in range.

use cubecl::prelude::*;

use crate::ops::runtime::gpu::team::THREADS_OF_A_SUM;

/// The floats of a [`Summary`] in memory.
pub const SUMMARY: usize = 5;
/// A divisor brings values down to at most the inverse of this, where f32 holds their squares.
const SHRINK: f32 = 1e-9;

/// Some samples: their weight, their mean `anchor` + `offset`, and their variance over `divisor`².
#[derive(CubeType)]
pub struct Summary<F: Float> {
    pub weight: F,
    pub anchor: F,
    pub offset: F,
    pub divisor: F,
    pub variance: F,
}

#[cube]
pub fn larger<F: Float>(first: F, second: F) -> F {
    select(second > first, second, first)
}

#[cube]
pub fn read<F: Float>(memory: &[F], place: usize) -> Summary<F> {
    let at = place * SUMMARY;
    Summary::<F> {
        weight: memory[at],
        anchor: memory[at + 1],
        offset: memory[at + 2],
        divisor: memory[at + 3],
        variance: memory[at + 4],
    }
}

#[cube]
pub fn write<F: Float>(memory: &mut [F], place: usize, summary: &Summary<F>) {
    let at = place * SUMMARY;
    memory[at] = summary.weight;
    memory[at + 1] = summary.anchor;
    memory[at + 2] = summary.offset;
    memory[at + 3] = summary.divisor;
    memory[at + 4] = summary.variance;
}

/// The divisor for values up to `peak`, which is no less than `least`, and its inverse. f64 needs none.
#[cube]
pub fn divisor_for<F: Float>(peak: F, least: F, #[comptime] is_single: bool) -> (F, F) {
    let mut divisor = F::new(1.0);
    let mut inverse = F::new(1.0);
    if is_single {
        divisor = larger::<F>(least, peak * F::new(SHRINK));
        inverse /= divisor;
    }
    (divisor, inverse)
}

/// The summary of the samples of two summaries.
#[cube]
pub fn merged<F: Float>(
    first: &Summary<F>,
    second: &Summary<F>,
    #[comptime] is_single: bool,
) -> Summary<F> {
    let weight = first.weight + second.weight;
    let is_weighted = weight > F::new(0.0);
    let inverse = F::new(1.0) / weight;
    let first_share = select(is_weighted, first.weight * inverse, F::new(1.0));
    let second_share = select(is_weighted, second.weight * inverse, F::new(0.0));
    let gap = (second.anchor - first.anchor) + (second.offset - first.offset);

    // The mean moves from the heavier part's, which keeps the step and its rounding small.
    let is_first_heavier = first_share >= second_share;
    let start = select(is_first_heavier, first.anchor, second.anchor);
    let step = select(
        is_first_heavier,
        first.offset + gap * second_share,
        second.offset - gap * first_share,
    );
    // The offset takes what the anchor's rounding leaves. The choice keeps a compiler from cancelling that.
    let anchor = select(is_weighted, start + step, second.anchor);
    let moved = anchor - start;

    let least = larger::<F>(first.divisor, second.divisor);
    let (divisor, factor) = divisor_for::<F>(gap.abs(), least, is_single);
    let first_ratio = first.divisor * factor;
    let second_ratio = second.divisor * factor;
    let shrunk_gap = gap * factor;
    let variance = first_share * first.variance * first_ratio * first_ratio
        + second_share * second.variance * second_ratio * second_ratio
        + first_share * second_share * shrunk_gap * shrunk_gap;
    Summary::<F> { weight, anchor, offset: step - moved, divisor, variance }
}

/// Merges the summaries that all threads have written to their places in `memory`, as a tree. The result
/// is in the first place.
#[cube]
pub fn merge_all<F: Float>(memory: &mut [F], #[comptime] is_single: bool) {
    let unit = UNIT_POS as usize;
    let mut half = THREADS_OF_A_SUM.runtime() / 2;
    while half > 0 {
        sync_cube();
        if unit < half {
            let both = merged::<F>(
                &read::<F>(&*memory, unit),
                &read::<F>(&*memory, unit + half),
                is_single,
            );
            write::<F>(memory, unit, &both);
        }
        half /= 2;
    }
}
