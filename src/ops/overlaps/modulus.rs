//! The modulus of real samples and its backward pass, in one pass over memory each.

use pulp::Arch;

use crate::ops::runtime::cpu::{Float, vectors::vectorised, workers::fill_in_parts};

/// `factors` times the sign of `x`, or zero where `x` is. With `x` for the factors that is |x|.
pub(crate) fn times_sign<T: Float>(arch: Arch, factors: &[T], x: &[T], output: &mut [T]) {
    fill_in_parts(output, 1, 1, |range, results| {
        let terms = factors[range.clone()].iter().zip(&x[range]);
        vectorised(
            arch,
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
