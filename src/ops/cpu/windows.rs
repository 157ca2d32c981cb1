//! Moves a window of frequencies into the bins of an FFT, and back.

use num_complex::Complex;

use super::Float;

/// Sets `line` to the sum of `window` wrapped round it, starting at bin `first`.
#[inline(always)]
pub(super) fn fold<T: Float>(window: &[Complex<T>], first: usize, line: &mut [Complex<T>]) {
    line.fill(Complex::new(T::zero(), T::zero()));
    let (head, rest) = window.split_at(window.len().min(line.len() - first));
    line[first..first + head.len()].copy_from_slice(head);
    for turn in rest.chunks(line.len()) {
        for (bin, value) in line.iter_mut().zip(turn) {
            *bin = *bin + value;
        }
    }
}

/// The transpose of [`fold`].
#[inline(always)]
pub(super) fn unfold<T: Float>(line: &[Complex<T>], first: usize, window: &mut [Complex<T>]) {
    let (head, rest) = window.split_at_mut(window.len().min(line.len() - first));
    head.copy_from_slice(&line[first..first + head.len()]);
    for turn in rest.chunks_mut(line.len()) {
        turn.copy_from_slice(&line[..turn.len()]);
    }
}

/// The spectrum of a + ib, from the non-negative frequencies of the real rows a and b.
///
/// Frequency k > 0 goes to bin k and its conjugate to bin −k, each times `gain`.
#[inline(always)]
pub(super) fn merge<T: Float>([a, b]: [&[Complex<T>]; 2], gain: T, line: &mut [Complex<T>]) {
    line.fill(Complex::new(T::zero(), T::zero()));
    line[0] = Complex::new(a[0].re, b[0].re);
    let n = line.len();
    for (a, b) in a[1..].chunks(n).zip(b[1..].chunks(n)) {
        for ((a, b), bin) in a.iter().zip(b).zip(&mut line[1..]) {
            *bin = *bin + Complex::new(a.re - b.im, a.im + b.re) * gain;
        }
        for ((a, b), bin) in a.iter().zip(b).zip(line.iter_mut().rev()) {
            *bin = *bin + Complex::new(a.re + b.im, b.re - a.im) * gain;
        }
        if let (Some(a), Some(b)) = (a.get(n - 1), b.get(n - 1)) {
            line[0] = line[0] + Complex::new(a.re - b.im, a.im + b.re) * gain;
        }
    }
}

/// The transpose of [`merge`].
#[inline(always)]
pub(super) fn separate<T: Float>(line: &[Complex<T>], gain: T, [a, b]: [&mut [Complex<T>]; 2]) {
    #[inline(always)]
    fn split<T: Float>(plus: Complex<T>, minus: Complex<T>, gain: T) -> (Complex<T>, Complex<T>) {
        let a = Complex::new(plus.re + minus.re, plus.im - minus.im);
        let b = Complex::new(plus.im + minus.im, minus.re - plus.re);
        (a * gain, b * gain)
    }
    a[0] = Complex::new(line[0].re, T::zero());
    b[0] = Complex::new(line[0].im, T::zero());
    let n = line.len();
    for (a, b) in a[1..].chunks_mut(n).zip(b[1..].chunks_mut(n)) {
        let bins = line[1..].iter().zip(line[1..].iter().rev());
        for ((a, b), (plus, minus)) in a.iter_mut().zip(b.iter_mut()).zip(bins) {
            (*a, *b) = split(*plus, *minus, gain);
        }
        if a.len() == n {
            (a[n - 1], b[n - 1]) = split(line[0], line[0], gain);
        }
    }
}
