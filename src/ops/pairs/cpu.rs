//! Linear maps between one complex tensor and two tensors that are its parts.

use num_complex::Complex;
use pulp::Arch;

use crate::ops::{
    degrees::DegreeScale,
    runtime::cpu::{
        Float,
        blocks::Blocks,
        complex, complex_mut,
        parts::{self, Gains},
        vectors::vectorised,
        workers::{fill_in_parts, for_each_range, range_size},
    },
};

/// A map from two tensors to one. Both methods write every entry.
pub(crate) trait PairKernel: Clone + Send + Sync + 'static {
    fn join<T: Float>(&self, arch: Arch, parts: [&[T]; 2], whole: &mut [T]);

    /// Writes the two parts from the whole. It is the transpose of [`join`](Self::join).
    fn split<T: Float>(&self, arch: Arch, whole: &[T], parts: [&mut [T]; 2]);
}

/// Makes a + ib from the samples of a and b, or a − ib if `conjugate`.
#[derive(Clone, Copy)]
pub(crate) struct Interleave {
    pub conjugate: bool,
}

impl PairKernel for Interleave {
    fn join<T: Float>(&self, arch: Arch, [re, im]: [&[T]; 2], whole: &mut [T]) {
        let sign = if self.conjugate { -T::one() } else { T::one() };
        fill_in_parts(complex_mut(whole), 1, 2, |range, joined| {
            let parts = re[range.clone()].iter().zip(&im[range]);
            vectorised(
                arch,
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
        let sign = if self.conjugate { -T::one() } else { T::one() };
        let size = range_size(2);
        let parts = parts.map(|part| Blocks::runs(part, size));
        for_each_range(whole.len() / 2, 2, |range| {
            let [re, im] = parts.each_ref().map(|part| part.take_run(range.start / size));
            let joined = &complex(whole)[range];
            vectorised(
                arch,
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
    /// The shape of each real field's coefficients, and the factor for each degree.
    pub scale: DegreeScale,
    /// Whether the orders m > 0 are halved. The transpose of the halved map is the inverse of the
    /// plain one.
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
        let [a, b] = fields.map(complex);
        let orders = self.scale.triangle.orders;
        let zero = Complex::new(T::zero(), T::zero());
        fill_in_parts(complex_mut(whole), 2 * orders - 1, 4 * orders, |rows, part| {
            vectorised(
                arch,
                #[inline(always)]
                || {
                    for (row, target) in rows.zip(part.chunks_exact_mut(2 * orders - 1)) {
                        let (kept, gains) = self.row(row);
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
        let whole = complex(whole);
        let orders = self.scale.triangle.orders;
        let zero = Complex::new(T::zero(), T::zero());
        let size = range_size(4 * orders);
        let fields = fields.map(|field| Blocks::runs(complex_mut(field), size * orders));
        for_each_range(whole.len() / (2 * orders - 1), 4 * orders, |rows| {
            let [a, b] = fields
                .each_ref()
                .map(|field| field.take_run(rows.start / size).chunks_exact_mut(orders));
            vectorised(
                arch,
                #[inline(always)]
                || {
                    for (row, (a, b)) in rows.zip(a.zip(b)) {
                        let (kept, gains) = self.row(row);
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
