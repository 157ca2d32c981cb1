//! Linear maps between one complex tensor and two tensors that are its parts.

use num_complex::Complex;
use pulp::Arch;

use super::{
    Float, complex, complex_mut,
    memory::Shared,
    parts::{self, Gains},
    workers::for_each_range,
};
use crate::ops::DegreeScale;

/// A map from two tensors to one. Both methods write every entry.
pub(crate) trait PairKernel: Clone + Send + Sync + 'static {
    fn join<T: Float>(&self, arch: Arch, parts: [&[T]; 2], whole: &mut [T]);

    /// The transpose of [`join`](Self::join).
    fn split<T: Float>(&self, arch: Arch, whole: &[T], parts: [&mut [T]; 2]);
}

/// a + ib from samples a and b, or else a − ib.
#[derive(Clone, Copy)]
pub(crate) struct Interleave {
    pub conjugate: bool,
}

impl PairKernel for Interleave {
    fn join<T: Float>(&self, arch: Arch, [re, im]: [&[T]; 2], whole: &mut [T]) {
        let (whole, sign) =
            (&Shared::new(complex_mut(whole)), if self.conjugate { -T::one() } else { T::one() });
        for_each_range(re.len(), 2, |range| {
            // SAFETY: the ranges do not overlap.
            let joined = unsafe { whole.part(range.start, range.len()) };
            let parts = re[range.clone()].iter().zip(&im[range]);
            arch.dispatch(
                #[inline(always)]
                move || {
                    for (value, (&re, &im)) in joined.iter_mut().zip(parts) {
                        *value = Complex::new(re, sign * im);
                    }
                },
            );
        });
    }

    fn split<T: Float>(&self, arch: Arch, whole: &[T], parts: [&mut [T]; 2]) {
        let (parts, sign) =
            (&parts.map(Shared::new), if self.conjugate { -T::one() } else { T::one() });
        for_each_range(whole.len() / 2, 2, |range| {
            // SAFETY: the ranges do not overlap.
            let [re, im] =
                parts.each_ref().map(|part| unsafe { part.part(range.start, range.len()) });
            let joined = &complex(whole)[range];
            arch.dispatch(
                #[inline(always)]
                move || {
                    for (value, (re, im)) in joined.iter().zip(re.iter_mut().zip(im)) {
                        (*re, *im) = (value.re, sign * value.im);
                    }
                },
            );
        });
    }
}

/// The coefficients of a + ib from those of the real fields a and b, times a factor for each degree.
#[derive(Clone)]
pub(crate) struct RealFields {
    /// For the parts.
    pub scale: DegreeScale,
    /// Halves the orders m > 0, which makes the transpose the inverse of the map without that.
    pub halved: bool,
}

impl RealFields {
    /// How many orders of a row count, and their factors.
    fn row(&self, row: usize) -> (usize, Gains) {
        let degree = row % self.scale.triangle.degrees;
        let gains = if self.halved { Gains::HALF } else { Gains::ONE };
        (self.scale.triangle.kept(degree).len(), gains.times(self.scale.factors[degree]))
    }
}

impl PairKernel for RealFields {
    fn join<T: Float>(&self, arch: Arch, fields: [&[T]; 2], whole: &mut [T]) {
        let ([a, b], orders) = (fields.map(complex), self.scale.triangle.orders);
        let (whole, zero) = (&Shared::new(complex_mut(whole)), Complex::new(T::zero(), T::zero()));
        for_each_range(a.len() / orders, 4 * orders, |rows| {
            arch.dispatch(
                #[inline(always)]
                || {
                    for row in rows {
                        let (kept, gains) = self.row(row);
                        // SAFETY: this is the only task for this row.
                        let target = unsafe { whole.part(row * (2 * orders - 1), 2 * orders - 1) };
                        target[..orders - kept].fill(zero);
                        target[orders + kept - 1..].fill(zero);
                        if kept > 0 {
                            let halves = [&a[row * orders..][..kept], &b[row * orders..][..kept]];
                            parts::join(
                                halves,
                                gains,
                                &mut target[orders - kept..orders + kept - 1],
                            );
                        }
                    }
                },
            );
        });
    }

    fn split<T: Float>(&self, arch: Arch, whole: &[T], fields: [&mut [T]; 2]) {
        let (whole, orders) = (complex(whole), self.scale.triangle.orders);
        let ([a, b], zero) = (
            &fields.map(|field| Shared::new(complex_mut(field))),
            Complex::new(T::zero(), T::zero()),
        );
        for_each_range(whole.len() / (2 * orders - 1), 4 * orders, |rows| {
            arch.dispatch(
                #[inline(always)]
                || {
                    for row in rows {
                        let (kept, gains) = self.row(row);
                        // SAFETY: this is the only task for this row.
                        let (a, b) =
                            unsafe { (a.part(row * orders, orders), b.part(row * orders, orders)) };
                        a[kept..].fill(zero);
                        b[kept..].fill(zero);
                        if kept > 0 {
                            let joined =
                                &whole[row * (2 * orders - 1)..][orders - kept..orders + kept - 1];
                            parts::split(joined, gains, [&mut a[..kept], &mut b[..kept]]);
                        }
                    }
                },
            );
        });
    }
}
