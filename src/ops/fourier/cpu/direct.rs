//! The DFT of a short line with a large prime factor, as a direct sum.
//!
//! Such lengths, like the 2L − 1 of a small spherical CNN, are where `rustfft` has no SIMD code or needs a
//! convolution. Points j and −j are first joined into an even part, which meets the cosines, and an odd part,
//! which meets the sines. Bins k and −k share both sums. So a line of n takes n² multiply-adds, with
//! neighbouring bins in the lanes.

use std::f64::consts::TAU;

use bytemuck::cast_slice_mut;
use num_complex::Complex;
use pulp::Simd;

use crate::ops::runtime::{
    Direction,
    cpu::{
        Float,
        vectors::{load, store, width},
    },
};

/// The most bytes in a line that is summed directly. A longer one is faster by `rustfft`.
const MOST_BYTES: usize = 640;
/// The primes for which `rustfft` has SIMD code.
const FAST_PRIMES: [usize; 5] = [2, 3, 5, 7, 11];
/// Below this prime, `rustfft`'s scalar code is about as fast.
const LEAST_PRIME: usize = 23;
/// The bins that are summed together. With their cosines and sines they fill 8 registers of AVX2 in f32.
const BINS: usize = 16;

pub(super) struct DirectDft<T> {
    /// The points j ≥ 0, and as many bins.
    half: usize,
    /// For each run of [`BINS`] and each point, their cosines and their sines. Each stands twice, for the
    /// real and the imaginary part.
    factors: Vec<[[T; 2 * BINS]; 2]>,
}

impl<T: Float> DirectDft<T> {
    /// Returns `None` if `rustfft` is faster at this length.
    pub fn new(length: usize) -> Option<Self> {
        let mut rest = length;
        for prime in FAST_PRIMES {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
        }
        // With several times its prime, a length has passes that an FFT saves.
        if rest < LEAST_PRIME || length > 2 * rest || length * size_of::<Complex<T>>() > MOST_BYTES
        {
            return None;
        }
        let half = length / 2 + 1;
        let of_point = |index: usize| {
            let point = index % half;
            // A point that is its own partner has been added to itself, and has no odd part.
            let gains = if (2 * point).is_multiple_of(length) { [0.5, 0.0] } else { [1.0; 2] };
            let phase = |float: usize| {
                let bin = index / half * BINS + float / 2;
                // The angle is taken the short way round, where it has the least rounding.
                let turns = ((point * bin + half) % length) as f64 - half as f64;
                Complex::<f64>::cis(TAU * turns / length as f64)
            };
            [
                std::array::from_fn(|float| T::round_from(gains[0] * phase(float).re)),
                std::array::from_fn(|float| T::round_from(gains[1] * phase(float).im)),
            ]
        };
        Some(Self { half, factors: (0..half.div_ceil(BINS) * half).map(of_point).collect() })
    }

    /// The complex numbers of scratch that [`run`](Self::run) needs.
    pub fn scratch_length(&self) -> usize {
        2 * self.half
    }

    /// Transforms `line` in place, with e^(+2πi·jk/n) on the way up.
    #[inline(always)]
    pub fn run<S: Simd>(
        &self,
        simd: S,
        direction: Direction,
        line: &mut [Complex<T>],
        scratch: &mut [Complex<T>],
    ) {
        let length = line.len();
        let (evens, odds) = scratch[..2 * self.half].split_at_mut(self.half);
        evens[0] = line[0] + line[0];
        odds[0] = Complex::new(T::zero(), T::zero());
        // The odd parts are multiplied by ±i here, so that the sines are real.
        let sign = if direction == Direction::Up { T::one() } else { -T::one() };
        let pairs = line[1..].iter().zip(line.iter().rev());
        for ((even, odd), (plus, minus)) in evens[1..].iter_mut().zip(&mut odds[1..]).zip(pairs) {
            *even = plus + minus;
            *odd = Complex::new((minus.im - plus.im) * sign, (plus.re - minus.re) * sign);
        }

        // Scalar code has one float in a register, so there the two parts take turns.
        let width = width::<S, T>();
        let registers = (2 * BINS / width).min(4);
        for (first, factors) in (0..self.half).step_by(BINS).zip(self.factors.chunks(self.half)) {
            let count = BINS.min(self.half - first);
            let mut bins = [[Complex::new(T::zero(), T::zero()); BINS]; 2];
            for start in (0..2 * count).step_by(registers * width) {
                let mut sums = [[T::splat(simd, T::zero()); 4]; 2];
                for ((factors, &even), &odd) in factors.iter().zip(&*evens).zip(&*odds) {
                    for (part, value) in [even, odd].into_iter().enumerate() {
                        for (register, sum) in sums[part][..registers].iter_mut().enumerate() {
                            let factor = load::<S, T>(&factors[part], start + register * width);
                            let value = match (width, register % 2) {
                                (1, 0) => T::splat(simd, value.re),
                                (1, _) => T::splat(simd, value.im),
                                _ => T::splat_pair(simd, value),
                            };
                            *sum = T::times_plus(simd, factor, value, *sum);
                        }
                    }
                }
                for (register, (&cosines, &sines)) in
                    sums[0][..registers].iter().zip(&sums[1]).enumerate()
                {
                    let at = start + register * width;
                    store::<S, T>(cast_slice_mut(&mut bins[0]), at, T::plus(simd, cosines, sines));
                    store::<S, T>(cast_slice_mut(&mut bins[1]), at, T::minus(simd, cosines, sines));
                }
            }
            // Bin 0 has no opposite.
            let skipped = usize::from(first == 0);
            let opposites = line[..=length - first - skipped].iter_mut().rev();
            for (bin, value) in opposites.zip(&bins[1][skipped..count]) {
                *bin = *value;
            }
            line[first..][..count].copy_from_slice(&bins[0][..count]);
        }
    }
}
