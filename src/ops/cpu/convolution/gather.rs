//! The sums of one centre: each basis function times each channel, over its neighbours.

use pulp::{Arch, Simd, WithSimd};

use crate::ops::{
    Neighbours,
    cpu::{
        Float,
        memory::Shared,
        vectors::{load, store, width},
        workers::for_each_range,
    },
    linear::neighbours::Centres,
};

/// Basis functions in registers at once, and the most registers of channels for each.
const FUNCTIONS: usize = 3;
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

/// `[items, channels, samples]` to `[items, samples, padded]`, with zeros after the channels.
pub(super) fn channels_last<T: Float>(
    from: &[T],
    [channels, samples]: [usize; 2],
    padded: usize,
    to: &mut [T],
) {
    /// Samples whose rows stay in the cache while each channel is written across them.
    const BLOCK: usize = 64;
    let (blocks, to) = (samples.div_ceil(BLOCK), &Shared::new(to));
    for_each_range(from.len() / (channels * samples) * blocks, 2 * BLOCK * padded, |own| {
        for (item, first) in own.map(|block| (block / blocks, block % blocks * BLOCK)) {
            let count = BLOCK.min(samples - first);
            // SAFETY: each block is in one range.
            let rows = unsafe { to.part((item * samples + first) * padded, count * padded) };
            if padded > channels {
                rows.fill(T::zero());
            }
            for channel in 0..channels {
                let values = &from[(item * channels + channel) * samples + first..][..count];
                for (row, &value) in rows.chunks_exact_mut(padded).zip(values) {
                    row[channel] = value;
                }
            }
        }
    });
}

/// One item's source, with its channels last.
#[derive(Clone, Copy)]
pub(super) struct Gather<'a, T> {
    pub neighbours: &'a Neighbours,
    /// `[entries, functions]`.
    pub filter: &'a [T],
    pub functions: usize,
    pub source: &'a [T],
    pub padded: usize,
}

impl<T: Float> Gather<'_, T> {
    /// Writes `sums` as `[registers of channels, functions, lanes]`. `starts` is scratch.
    #[inline(always)]
    pub fn centre<S: Simd>(
        self,
        simd: S,
        ring: &Centres,
        column: usize,
        starts: &mut Vec<usize>,
        sums: &mut [T],
    ) {
        starts.clear();
        for (link, arc) in self.neighbours.arcs(ring, column) {
            assert!(
                (link.start + link.length) * self.padded <= self.source.len()
                    && arc.len() <= link.length
            );
            let first = arc.start.rem_euclid(link.length as isize) as usize;
            let before = arc.len().min(link.length - first);
            for (first, count) in [(link.start + first, before), (link.start, arc.len() - before)] {
                starts.extend((first..first + count).map(|sample| sample * self.padded));
            }
        }
        if starts.is_empty() {
            return sums.fill(T::zero());
        }
        let filter = &self.filter[self.neighbours.entries[ring.class(column)] * self.functions..];
        let vectors = self.padded / width::<S, T>();
        for (run, starts) in starts.chunks(RUN).enumerate() {
            let filter = &filter[run * RUN * self.functions..][..starts.len() * self.functions];
            let mut first = 0;
            while first < vectors {
                first += match vectors - first {
                    1 => self.block::<S, 1>(simd, starts, filter, first, run > 0, sums),
                    2 | 3 => self.block::<S, 2>(simd, starts, filter, first, run > 0, sums),
                    _ => self.block::<S, VECTORS>(simd, starts, filter, first, run > 0, sums),
                };
            }
        }
    }

    /// Takes `COUNT` registers of channels from `first` on, and returns that count.
    #[inline(always)]
    fn block<S: Simd, const COUNT: usize>(
        self,
        simd: S,
        starts: &[usize],
        filter: &[T],
        first: usize,
        adds: bool,
        sums: &mut [T],
    ) -> usize {
        let (lanes, functions) = (width::<S, T>(), self.functions);
        assert!((first + COUNT) * lanes <= self.padded && filter.len() == starts.len() * functions);
        for lowest in (0..functions).step_by(FUNCTIONS) {
            // Past the last function, that one is computed again and dropped.
            let which = [lowest, (lowest + 1).min(functions - 1), (lowest + 2).min(functions - 1)];
            let mut totals = [[T::splat(simd, T::zero()); COUNT]; FUNCTIONS];
            for (at, &start) in starts.iter().enumerate() {
                let mut factors = [totals[0][0]; FUNCTIONS];
                for (factor, function) in factors.iter_mut().zip(which) {
                    // SAFETY: the filter has every function for each neighbour.
                    *factor =
                        T::splat(simd, unsafe { *filter.get_unchecked(at * functions + function) });
                }
                for vector in 0..COUNT {
                    // SAFETY: `centre` has checked that each start begins a whole row of the source.
                    let values = unsafe {
                        self.source
                            .as_ptr()
                            .add(start + (first + vector) * lanes)
                            .cast::<T::Vector<S>>()
                            .read_unaligned()
                    };
                    for (totals, factor) in totals.iter_mut().zip(factors) {
                        totals[vector] = T::times_plus(simd, factor, values, totals[vector]);
                    }
                }
            }
            for (offset, totals) in totals.into_iter().enumerate() {
                for (vector, mut total) in totals.into_iter().enumerate() {
                    if lowest + offset < functions {
                        let at = ((first + vector) * functions + lowest + offset) * lanes;
                        if adds {
                            total = T::plus(simd, total, load::<S, T>(sums, at));
                        }
                        store::<S, T>(sums, at, total);
                    }
                }
            }
        }
        COUNT
    }
}
