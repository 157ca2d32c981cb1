//! Takes a field's coefficients to the planes of a band and back on the CPU, in one pass, a degree
//! at a time.

use num_complex::Complex;
use pulp::Arch;

use super::BandScale;
use crate::ops::runtime::{
    Direction,
    cpu::{CpuKernel, Float, complex, complex_mut, vectors::vectorised, workers::fill_in_parts},
};

impl CpuKernel for BandScale {
    type Tables = ();

    fn run<T: Float>(&self, (): &(), arch: Arch, way: Direction, input: &[T], output: &mut [T]) {
        let columns = if way == Direction::Up { self.band } else { self.field }.columns();
        let input = complex(input);
        fill_in_parts(complex_mut(output), columns, 2 * columns, |rows, part| {
            vectorised(
                arch,
                #[inline(always)]
                || {
                    for (row, target) in rows.zip(part.chunks_exact_mut(columns)) {
                        target.fill(Complex::new(T::zero(), T::zero()));
                        match way {
                            Direction::Up => self.spread(row, input, target),
                            Direction::Down => self.gather(row, input, target),
                        }
                    }
                },
            );
        });
    }
}

impl BandScale {
    /// Writes one degree of one plane into `target`, which holds zeros.
    #[inline(always)]
    fn spread<T: Float>(&self, row: usize, fields: &[Complex<T>], target: &mut [Complex<T>]) {
        let field = self.field;
        let band = self.band;
        let item = row / self.factors.len();
        let place = row % self.factors.len();
        let Some(orders) = self.orders(place % band.degrees) else { return };
        let start = (item * field.degrees + place % band.degrees) * field.columns();
        let (below, source) = fields[start..][..field.columns()].split_at(field.centre());
        let (negative, positive) = target.split_at_mut(band.centre());
        let [centre, rest] = self.gains::<T>(place);
        positive[0] = self.at_centre(source[0]) * centre;
        for (y, x) in positive[1..orders].iter_mut().zip(&source[1..]) {
            *y = x * rest;
        }
        if self.mirrors() {
            for (index, (y, x)) in negative.iter_mut().rev().zip(&source[1..orders]).enumerate() {
                *y = x.conj() * if index % 2 == 0 { -rest } else { rest };
            }
        } else {
            for (y, x) in negative.iter_mut().rev().zip(below.iter().rev()).take(orders - 1) {
                *y = x * rest;
            }
        }
    }

    /// Adds one degree of every plane to `target`, which is that degree of the field.
    #[inline(always)]
    fn gather<T: Float>(&self, row: usize, planes: &[Complex<T>], target: &mut [Complex<T>]) {
        let field = self.field;
        let band = self.band;
        let item = row / field.degrees;
        let degree = row % field.degrees;
        let Some(orders) = self.orders(degree) else { return };
        let (negative, positive) = target.split_at_mut(field.centre());
        for place in (degree..self.factors.len()).step_by(band.degrees) {
            let start = (item * self.factors.len() + place) * band.columns();
            let (below, source) = planes[start..][..band.columns()].split_at(band.centre());
            let [centre, rest] = self.gains::<T>(place);
            positive[0] = positive[0] + self.at_centre(source[0]) * centre;
            for (y, x) in positive[1..orders].iter_mut().zip(&source[1..]) {
                *y = *y + x * rest;
            }
            if self.mirrors() {
                let sides = positive[1..orders].iter_mut().zip(below.iter().rev());
                for (index, (y, x)) in sides.enumerate() {
                    *y = *y + x.conj() * if index % 2 == 0 { -rest } else { rest };
                }
            } else {
                for (y, x) in negative.iter_mut().rev().zip(below.iter().rev()).take(orders - 1) {
                    *y = *y + x * rest;
                }
            }
        }
    }

    /// How many orders m ≥ 0 count in a degree, if it is in the band.
    #[inline(always)]
    fn orders(&self, degree: usize) -> Option<usize> {
        let band = self.band;
        (band.lowest_degree..band.degrees).contains(&degree).then(|| band.orders.min(degree + 1))
    }

    /// The whole factor on m = 0, and on the other orders.
    #[inline(always)]
    fn gains<T: Float>(&self, place: usize) -> [T; 2] {
        let factor = self.factors[place];
        [T::round_from(self.centre_gain * factor), T::round_from(self.gain * factor)]
    }

    #[inline(always)]
    fn at_centre<T: Float>(&self, value: Complex<T>) -> Complex<T> {
        Complex::new(value.re, if self.field.real { T::zero() } else { value.im })
    }
}
