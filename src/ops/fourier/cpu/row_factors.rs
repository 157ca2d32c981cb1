//! Each row's weight and phases, applied while its window is in the cache.
//!
//! The phase of a frequency is the product of a coarse and a fine one, so the tables stay small.

use std::sync::Arc;

use num_complex::Complex;
use rayon::prelude::*;

use crate::ops::{
    fourier::{RowFactor, WeightedFourier},
    runtime::{
        Direction,
        cpu::{Float, complex, complex_mut},
    },
};

/// Frequencies between coarse phases. The tables are smallest when it is near √(window).
const FINE: usize = 32;

pub(super) struct Factor<T> {
    weight: T,
    /// [`FINE`] fine phases, then the coarse ones. `None` if the row starts at 0.
    phases: Option<Arc<[Complex<T>]>>,
}

/// The factor of each row.
pub(super) fn tabulate<T: Float>(weighted: &WeightedFourier) -> Vec<Factor<T>> {
    let op = &weighted.fourier;
    let rows = (weighted.factors)();
    let runs = rows.par_chunk_by(|a, b| a.start == b.start).flat_map_iter(|rows| {
        let start = rows[0].start;
        let coarse = (op.lowest..op.lowest + op.frequencies as i64).step_by(FINE);
        let phase = |k| T::round_complex(RowFactor::phase(start, k));
        let phases: Option<Arc<[_]>> =
            (start.hi() != 0.0).then(|| (0..FINE as i64).chain(coarse).map(phase).collect());
        rows.iter()
            .map(move |row| Factor { weight: T::round_from(row.weight), phases: phases.clone() })
    });
    runs.collect()
}

impl<T: Float> Factor<T> {
    /// The whole factor, if the row has no phases.
    #[inline(always)]
    pub fn real(&self) -> Option<T> {
        self.phases.is_none().then_some(self.weight)
    }

    /// Multiplies `window` by the factors on the way up, and by their conjugates on the way down.
    #[inline(always)]
    fn apply(&self, window: &mut [Complex<T>], direction: Direction) {
        let Some(phases) = &self.phases else {
            return window.iter_mut().for_each(|value| *value = *value * self.weight);
        };
        let sign = T::round_from(if direction == Direction::Up { 1.0 } else { -1.0 });
        let (fine, coarse) = phases.split_at(FINE);
        for (values, coarse) in window.chunks_mut(FINE).zip(coarse) {
            let coarse = coarse * self.weight;
            for (value, fine) in values.iter_mut().zip(fine) {
                let phase = coarse * fine;
                *value = *value * Complex::new(phase.re, phase.im * sign);
            }
        }
    }
}

/// Returns a window of frequencies for the way up. If the row has a factor, that is applied to a
/// copy in `copy`.
#[inline(always)]
pub(super) fn scaled<'a, T: Float>(
    factor: Option<&Factor<T>>,
    window: &'a [T],
    copy: &'a mut Vec<Complex<T>>,
) -> &'a [Complex<T>] {
    let Some(factor) = factor else { return complex(window) };
    copy.clear();
    copy.extend_from_slice(complex(window));
    factor.apply(copy, Direction::Up);
    copy
}

/// Applies any factor to a window on the way down.
#[inline(always)]
pub(super) fn scale<T: Float>(factor: Option<&Factor<T>>, window: &mut [T]) {
    if let Some(factor) = factor {
        factor.apply(complex_mut(window), Direction::Down);
    }
}
