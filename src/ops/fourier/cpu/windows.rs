//! Moves a window of frequencies into the bins of an FFT and back, and packs two real rows into one
//! complex line.
//!
//! A window may be wider than its row. Frequency k then lands in bin k modulo the row's length.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex;
use pulp::Simd;

use crate::ops::runtime::cpu::{
    Float,
    vectors::{Pattern, deinterleave, interleave, load, shuffle, store, width},
};

/// Sets `line` to the sum of `window` wrapped round it, starting at bin `first`.
#[inline(always)]
pub(super) fn fold<T: Float>(window: &[Complex<T>], first: usize, line: &mut [Complex<T>]) {
    let (head, rest) = window.split_at(window.len().min(line.len() - first));
    let (tail, rest) = rest.split_at(rest.len().min(first));
    let zero = Complex::new(T::zero(), T::zero());
    line[..tail.len()].copy_from_slice(tail);
    line[tail.len()..first].fill(zero);
    line[first..first + head.len()].copy_from_slice(head);
    line[first + head.len()..].fill(zero);
    let (second, rest) = rest.split_at(rest.len().min(line.len() - first));
    for (bin, value) in line[first..].iter_mut().zip(second) {
        *bin = *bin + value;
    }
    for turn in rest.chunks(line.len()) {
        for (bin, value) in line.iter_mut().zip(turn) {
            *bin = *bin + value;
        }
    }
}

/// Copies the bins of `line` from `first` on into `window`, wrapping round. It is the transpose of
/// [`fold`].
#[inline(always)]
pub(super) fn unfold<T: Float>(line: &[Complex<T>], first: usize, window: &mut [Complex<T>]) {
    let (head, rest) = window.split_at_mut(window.len().min(line.len() - first));
    head.copy_from_slice(&line[first..first + head.len()]);
    for turn in rest.chunks_mut(line.len()) {
        turn.copy_from_slice(&line[..turn.len()]);
    }
}

/// The register with `even` and `odd` in its lanes by turns.
#[inline(always)]
fn alternate<S: Simd, T: Float>(simd: S, even: T, odd: T) -> T::Vector<S> {
    let both = [T::splat(simd, even), T::splat(simd, odd)];
    shuffle::<S, T>(simd, both, Pattern::Interleave { second: false })
}

#[inline(always)]
fn swap_parts<S: Simd, T: Float>(simd: S, values: T::Vector<S>) -> T::Vector<S> {
    shuffle::<S, T>(simd, [values; 2], Pattern::SwapPairs)
}

#[inline(always)]
fn reverse<S: Simd, T: Float>(simd: S, values: T::Vector<S>) -> T::Vector<S> {
    shuffle::<S, T>(simd, [values; 2], Pattern::ReversePairs)
}

/// Where the registers start that cover `count` floats. The last may overlap the one before.
#[inline(always)]
fn cover(count: usize, width: usize) -> impl Iterator<Item = usize> {
    (0..count.div_ceil(width)).map(move |index| (index * width).min(count - width))
}

/// The spectrum of a + ib, from the non-negative frequencies of the real rows a and b.
///
/// Frequency k > 0 goes to bin k and its conjugate to bin −k, each times its row's weight and
/// `gain`. `line` has one spare entry after its last bin.
#[inline(always)]
pub(super) fn merge<S: Simd, T: Float>(
    simd: S,
    [a, b]: [&[Complex<T>]; 2],
    weights: [T; 2],
    gain: T,
    line: &mut [Complex<T>],
) {
    let (n, count, width) = (line.len() - 1, a.len(), width::<S, T>());
    let zero = Complex::new(T::zero(), T::zero());
    let [u, v] = weights.map(|weight| weight * gain);
    // In the usual case the positive and the negative frequencies do not meet, and whole registers
    // can be moved.
    if 2 * count <= n + 1 && (2..=2 * count).contains(&width) {
        line[count..n + 1 - count].fill(zero);
        let first = T::splat(simd, u);
        let second = alternate(simd, -v, v);
        let conjugate = alternate(simd, T::one(), -T::one());
        let a = cast_slice(a);
        let b = cast_slice(b);
        let bins = cast_slice_mut(line);
        for k in cover(2 * count, width) {
            let a = T::times(simd, load::<S, T>(a, k), first);
            let ib = T::times(simd, swap_parts::<S, T>(simd, load::<S, T>(b, k)), second);
            store::<S, T>(bins, k, T::plus(simd, a, ib));
            let negative = reverse::<S, T>(simd, T::times(simd, T::minus(simd, a, ib), conjugate));
            store::<S, T>(bins, 2 * (n + 1) - k - width, negative);
        }
        line[0] = Complex::new(a[0] * weights[0], b[0] * weights[1]);
        return;
    }

    // The window folds over the row.
    let line = &mut line[..n];
    line.fill(zero);
    line[0] = Complex::new(a[0].re * weights[0], b[0].re * weights[1]);
    let positive = |a: &Complex<T>, b: &Complex<T>| a * u + Complex::new(-b.im, b.re) * v;
    for (a, b) in a[1..].chunks(n).zip(b[1..].chunks(n)) {
        for ((a, b), bin) in a.iter().zip(b).zip(&mut line[1..]) {
            *bin = *bin + positive(a, b);
        }
        for ((a, b), bin) in a.iter().zip(b).zip(line.iter_mut().rev()) {
            *bin = *bin + positive(&a.conj(), &b.conj());
        }
        if let (Some(a), Some(b)) = (a.get(n - 1), b.get(n - 1)) {
            line[0] = line[0] + positive(a, b);
        }
    }
}

/// Finds the non-negative frequencies of the real rows a and b from the spectrum of a + ib. It is
/// the transpose of [`merge`].
#[inline(always)]
pub(super) fn separate<S: Simd, T: Float>(
    simd: S,
    line: &mut [Complex<T>],
    weights: [T; 2],
    gain: T,
    [a, b]: [&mut [Complex<T>]; 2],
) {
    let (n, width, [u, v]) = (line.len() - 1, width::<S, T>(), weights.map(|weight| weight * gain));
    let count = a.len().min(n);
    line[n] = line[0];
    if (2..=2 * count).contains(&width) {
        let first = T::splat(simd, u);
        let second = alternate(simd, v, -v);
        let conjugate = alternate(simd, T::one(), -T::one());
        let a = cast_slice_mut(a);
        let b = cast_slice_mut(b);
        let bins = cast_slice(line);
        for k in cover(2 * count, width) {
            let negative = reverse::<S, T>(simd, load::<S, T>(bins, 2 * (n + 1) - k - width));
            let (plus, minus) = (load::<S, T>(bins, k), T::times(simd, negative, conjugate));
            store::<S, T>(a, k, T::times(simd, T::plus(simd, plus, minus), first));
            let difference = swap_parts::<S, T>(simd, T::minus(simd, plus, minus));
            store::<S, T>(b, k, T::times(simd, difference, second));
        }
    } else {
        for k in 0..count {
            let plus = line[k];
            let minus = line[n - k].conj();
            a[k] = (plus + minus) * u;
            b[k] = Complex::new(plus.im - minus.im, minus.re - plus.re) * v;
        }
    }
    for (window, mean) in [(a, line[0].re * weights[0]), (b, line[0].im * weights[1])] {
        // Frequencies past the row's length repeat.
        let mut known = count;
        while known < window.len() {
            window.copy_within(..known.min(window.len() - known), known);
            known *= 2;
        }
        window[0] = Complex::new(mean, T::zero());
    }
}

/// Sets `line` to a + ib.
#[inline(always)]
pub(super) fn join<S: Simd, T: Float>(simd: S, [a, b]: [&[T]; 2], line: &mut [Complex<T>]) {
    let (width, line) = (width::<S, T>(), cast_slice_mut(line));
    if a.len() < width {
        return (0..a.len()).for_each(|j| (line[2 * j], line[2 * j + 1]) = (a[j], b[j]));
    }
    for j in cover(a.len(), width) {
        let [low, high] = interleave::<S, T>(simd, [load::<S, T>(a, j), load::<S, T>(b, j)]);
        store::<S, T>(line, 2 * j, low);
        store::<S, T>(line, 2 * j + width, high);
    }
}

/// Sets a and b to the real and the imaginary parts of `line`.
#[inline(always)]
pub(super) fn split<S: Simd, T: Float>(simd: S, line: &[Complex<T>], [a, b]: [&mut [T]; 2]) {
    let (width, line) = (width::<S, T>(), cast_slice(line));
    if a.len() < width {
        return (0..a.len()).for_each(|j| (a[j], b[j]) = (line[2 * j], line[2 * j + 1]));
    }
    for j in cover(a.len(), width) {
        let both = [load::<S, T>(line, 2 * j), load::<S, T>(line, 2 * j + width)];
        let [re, im] = deinterleave::<S, T>(simd, both);
        store::<S, T>(a, j, re);
        store::<S, T>(b, j, im);
    }
}
