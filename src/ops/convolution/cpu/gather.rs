//! Finds the sums of one centre, which are each basis function times each channel, over its
//! neighbours.
//!
//! The channels lie in the SIMD lanes, and the sums of 3 functions stay in registers, so each load
//! of a neighbour feeds 3 multiply-adds.

use pulp::{Arch, Simd, WithSimd};

use super::filter::{FUNCTIONS, PackedFilter, Pass};
use crate::ops::{
    neighbours::{Centres, Neighbours},
    runtime::cpu::{
        Float,
        blocks::Blocks,
        memory::prefetch,
        vectors::{load, store, width},
        workers::for_each_range,
    },
};

/// The most registers of channels for each function.
const VECTORS: usize = 4;
/// Neighbours in one running sum. Near a pole there are thousands, which would round badly.
const RUN: usize = 256;

/// How many values fill a register.
pub(super) fn lanes<T: Float>(arch: Arch) -> usize {
    struct Width<T>(std::marker::PhantomData<T>);
    impl<T: Float> WithSimd for Width<T> {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            width::<S, T>()
        }
    }
    arch.dispatch(Width::<T>(std::marker::PhantomData))
}

/// Asks for a run of values. A tile takes one from each channel, which is too many for the hardware.
#[inline(always)]
pub(super) fn prefetch_run<T>(first: *const T, count: usize) {
    (0..count).step_by(64 / size_of::<T>()).for_each(|at| prefetch(first.wrapping_add(at)));
}

/// Copies `[items, channels, samples]` to `[items, samples, padded]`, with zeros after the
/// channels.
pub(super) fn channels_last<T: Float>(
    from: &[T],
    [channels, samples]: [usize; 2],
    padded: usize,
    to: &mut [T],
) {
    /// Samples whose rows stay in the cache while each channel is written across them.
    const BLOCK: usize = 64;
    let blocks = samples.div_ceil(BLOCK);
    let to = Blocks::new(to, samples * padded, [1, BLOCK * padded]);
    for_each_range(from.len() / (channels * samples) * blocks, 2 * BLOCK * padded, |block_range| {
        for (item, first) in block_range.map(|block| (block / blocks, block % blocks * BLOCK)) {
            let count = BLOCK.min(samples - first);
            let mut block = to.take(item, first / BLOCK);
            let rows = block.row(0);
            if padded > channels {
                rows.fill(T::zero());
            }
            for channel in 0..channels {
                let values = &from[(item * channels + channel) * samples + first..][..count];
                prefetch_run(values.as_ptr().wrapping_add(BLOCK), BLOCK);
                for (row, &value) in rows.chunks_exact_mut(padded).zip(values) {
                    row[channel] = value;
                }
            }
        }
    });
}

/// Where one centre's neighbours start in the source, alone and in pairs.
#[derive(Default)]
pub(super) struct Starts {
    singles: Vec<[usize; 1]>,
    pairs: Vec<[usize; 2]>,
}

/// One item's source, with its channels last.
#[derive(Clone, Copy)]
pub(super) struct Gather<'a, T> {
    pub neighbours: &'a Neighbours,
    pub filter: &'a PackedFilter<T>,
    pub source: &'a [T],
    pub padded: usize,
}

/// Some terms of one centre, with their `[terms, functions]`.
#[derive(Clone, Copy)]
struct Run<'a, T, const SIDES: usize> {
    starts: &'a [[usize; SIDES]],
    factors: &'a [T],
    /// Whether earlier terms are in the sums.
    adds: bool,
}

impl<T: Float> Gather<'_, T> {
    /// Writes `sums` as `[registers of channels, functions, lanes]`.
    #[inline(always)]
    pub fn centre<S: Simd>(
        self,
        simd: S,
        ring: &Centres,
        column: usize,
        Starts { singles, pairs }: &mut Starts,
        sums: &mut [T],
    ) {
        // List where each neighbour's channels start. An arc that crosses the seam is two runs.
        singles.clear();
        for (link, arc) in self.neighbours.arcs(ring, column) {
            assert!(
                (link.start + link.length) * self.padded <= self.source.len()
                    && arc.len() <= link.length
            );
            let first = if (0..link.length as isize).contains(&arc.start) {
                arc.start
            } else {
                arc.start.rem_euclid(link.length as isize)
            } as usize;
            let before = arc.len().min(link.length - first);
            for (first, count) in [(link.start + first, before), (link.start, arc.len() - before)] {
                singles.extend((first..first + count).map(|sample| [sample * self.padded]));
            }
            // The centres after this one reach a little further.
            prefetch_run(
                self.source.as_ptr().wrapping_add((link.start + first + before + 2) * self.padded),
                self.padded,
            );
        }
        if singles.is_empty() {
            return sums.fill(T::zero());
        }
        let class = &self.filter.classes[ring.class(column)];
        let factors = &class.values[..];
        let Some((mirrored, passes)) = &class.mirrored else {
            return self.runs(simd, singles, factors, &self.filter.plain, sums);
        };
        // Mirror images are taken together, as their sum or their difference.
        pairs.clear();
        pairs.extend(
            mirrored.iter().map(|&[a, b]| [singles[a as usize][0], singles[b as usize][0]]),
        );
        self.runs(simd, pairs, factors, passes, sums);
    }

    #[inline(always)]
    fn runs<S: Simd, const SIDES: usize>(
        self,
        simd: S,
        starts: &[[usize; SIDES]],
        factors: &[T],
        passes: &[Pass],
        sums: &mut [T],
    ) {
        let (vectors, functions) = (self.padded / width::<S, T>(), self.filter.functions);
        for (index, starts) in starts.chunks(RUN).enumerate() {
            let run = Run {
                starts,
                factors: &factors[index * RUN * functions..][..starts.len() * functions],
                adds: index > 0,
            };
            let mut first = 0;
            while first < vectors {
                first += match vectors - first {
                    1 => self.block::<S, SIDES, 1>(simd, run, passes, first, sums),
                    2 | 3 => self.block::<S, SIDES, 2>(simd, run, passes, first, sums),
                    _ => self.block::<S, SIDES, VECTORS>(simd, run, passes, first, sums),
                };
            }
        }
    }

    /// Takes `COUNT` registers of channels from `first` on, and returns that count.
    #[inline(always)]
    fn block<S: Simd, const SIDES: usize, const COUNT: usize>(
        self,
        simd: S,
        run: Run<T, SIDES>,
        passes: &[Pass],
        first: usize,
        sums: &mut [T],
    ) -> usize {
        let (lanes, functions) = (width::<S, T>(), self.filter.functions);
        assert!((first + COUNT) * lanes <= self.padded);
        for pass in passes {
            let totals = if SIDES == 2 && pass.is_odd {
                self.totals::<S, SIDES, COUNT, true>(simd, run, pass, first)
            } else {
                self.totals::<S, SIDES, COUNT, false>(simd, run, pass, first)
            };
            for (offset, totals) in totals.into_iter().enumerate() {
                for (vector, mut total) in totals.into_iter().enumerate() {
                    if offset < pass.count {
                        let at = ((first + vector) * functions + pass.functions[offset]) * lanes;
                        if run.adds {
                            total = T::plus(simd, total, load::<S, T>(sums, at));
                        }
                        store::<S, T>(sums, at, total);
                    }
                }
            }
        }
        COUNT
    }

    #[inline(always)]
    fn totals<S: Simd, const SIDES: usize, const COUNT: usize, const ODD: bool>(
        self,
        simd: S,
        run: Run<T, SIDES>,
        pass: &Pass,
        first: usize,
    ) -> [[T::Vector<S>; COUNT]; FUNCTIONS] {
        let zero = T::splat(simd, T::zero());
        let source = self.source.as_ptr().wrapping_add(first * width::<S, T>());
        let mut totals = [[zero; COUNT]; FUNCTIONS];
        let mut of_term = run.factors.as_ptr();
        for starts in run.starts {
            let mut factors = [zero; FUNCTIONS];
            for (factor, function) in factors.iter_mut().zip(pass.functions) {
                // SAFETY: a run has every function for each term, and a pass names only those.
                *factor = T::splat(simd, unsafe { *of_term.add(function) });
            }
            of_term = of_term.wrapping_add(self.filter.functions);
            for vector in 0..COUNT {
                let [near, far] =
                    [source.wrapping_add(starts[0]), source.wrapping_add(starts[SIDES - 1])];
                // SAFETY: `centre` has checked that each start begins a whole row, and `block` that
                // these registers lie within one.
                let (near, far) = unsafe {
                    (
                        near.cast::<T::Vector<S>>().add(vector).read_unaligned(),
                        far.cast::<T::Vector<S>>().add(vector).read_unaligned(),
                    )
                };
                let values = match (SIDES, ODD) {
                    (1, _) => near,
                    (_, true) => T::minus(simd, near, far),
                    (_, false) => T::plus(simd, near, far),
                };
                for (totals, factor) in totals.iter_mut().zip(factors) {
                    totals[vector] = T::times_plus(simd, factor, values, totals[vector]);
                }
            }
        }
        totals
    }
}
