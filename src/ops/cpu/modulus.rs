//! The modulus of real samples, and its backward pass.

use pulp::Arch;

use super::{Float, memory::Shared, workers::for_each_range};

/// `factors` times the sign of `x`, or zero where `x` is. With `x` for the factors that is |x|.
pub(in crate::ops) fn times_sign<T: Float>(arch: Arch, factors: &[T], x: &[T], output: &mut [T]) {
    let output = &Shared::new(output);
    for_each_range(x.len(), 1, |range| {
        // SAFETY: the ranges do not overlap.
        let results = unsafe { output.part(range.start, range.len()) };
        let terms = factors[range.clone()].iter().zip(&x[range]);
        arch.dispatch(
            #[inline(always)]
            move || {
                for (value, (&factor, &x)) in results.iter_mut().zip(terms) {
                    let signed = if x < T::zero() { -factor } else { factor };
                    *value = if x == T::zero() { x } else { signed };
                }
            },
        );
    });
}
