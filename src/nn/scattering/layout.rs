//! Where each statistic lies, among the sums that a pass gives and in s2scat's order.
//!
//! The sums come from the finest scale to the coarsest:
//!
//! 1. the variance, and the power of each orientation of the finest scale;
//! 2. for each other scale, `[orientation, map, map]` products, whose maps are the orientations of each
//!    finer scale and then the field;
//! 3. the modulus of degree 0 of every orientation of every scale, and then of the field.

use std::{f64::consts::PI, ops::Range, sync::Arc};

use crate::{
    ops::{Op, Sparse},
    util::Constant,
};

/// The kinds of statistic, in their order.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Mean,
    Variance,
    S1,
    P00,
    C01,
    C11,
}

struct Entry {
    /// The statistic's place among the sums, and the factor on that sum.
    source: (usize, f64),
    /// The two entries of P00 whose roots divide it. One past the last stands for 1.
    divisors: [usize; 2],
}

pub(super) struct Layout {
    pub scales: usize,
    pub orientations: usize,
    /// The matrix that takes the sums to the statistics.
    pub order: Arc<Op<Sparse>>,
    /// The two matrices that take P00, followed by a 1, to each statistic's first divisor and to
    /// its second.
    pub divisors: [Arc<Op<Sparse>>; 2],
    /// One over the number of statistics of each one's kind.
    pub shares: Constant,
    counts: [usize; 6],
}

impl Layout {
    /// How many statistics of each kind there are.
    pub fn counts(scales: usize, orientations: usize) -> [f64; 6] {
        let k = orientations as f64;
        let finer = (1..scales).map(|count| count as f64);
        let pairs = finer.clone().sum::<f64>();
        let triples = finer.map(|n| n * n).sum::<f64>();
        [1.0, 1.0, scales as f64 * k, scales as f64 * k, pairs * k * k, triples * k * k * k]
    }

    pub fn new(scales: usize, k: usize) -> Self {
        let maps = |scale: usize| (scales - 1 - scale) * k + 1;
        let start = |scale: usize| {
            1 + k + (scale + 1..scales - 1).map(|j| k * maps(j).pow(2)).sum::<usize>()
        };
        let starts: Vec<usize> = (0..scales - 1).map(start).collect();
        let product = |scale: usize, b: usize, [first, second]: [usize; 2]| {
            starts[scale] + (b * maps(scale) + first) * maps(scale) + second
        };
        let moduli = product(0, k, [0, 0]);
        let one = scales * k;
        let area = 4.0 * PI;
        let mut entries = Vec::new();
        let mut push = |source, divisors| entries.push(Entry { source, divisors });

        push((moduli + one, area.sqrt().recip()), [one; 2]);
        push((0, area.recip()), [one; 2]);
        (0..one).for_each(|map| push((moduli + map, area.sqrt().recip()), [map, one]));
        for [scale, a] in indices([scales, k]) {
            let is_finest = scale == scales - 1;
            let source = if is_finest { 1 + a } else { product(scale, a, [maps(scale) - 1; 2]) };
            push((source, area.recip()), [scale * k + a; 2]);
        }
        for scale in 0..scales - 1 {
            for [finer, a, b] in indices([scales - 1 - scale, k, k]) {
                let source = product(scale, b, [maps(scale) - 1, finer * k + a]);
                push((source, 1.0), [scale * k + a, scale * k + b]);
            }
        }
        for scale in 0..scales - 1 {
            let count = scales - 1 - scale;
            for [second, third, a, other, b] in indices([count, count, k, k, k]) {
                let source = product(scale, b, [second * k + a, third * k + other]);
                push((source, 1.0), [scale * k + a, scale * k + other]);
            }
        }

        let gather = |side: usize| {
            let rows = entries.iter().map(|entry| [(entry.divisors[side], 1.0)]);
            Op::new(Sparse::new(one + 1, rows))
        };
        let order = Sparse::new(moduli + one + 1, entries.iter().map(|entry| [entry.source]));
        let counts = Self::counts(scales, k).map(|count| count as usize);
        let shares =
            move || counts.iter().flat_map(|&count| vec![1.0 / count as f64; count]).collect();
        Self {
            scales,
            orientations: k,
            order: Op::new(order),
            divisors: [gather(0), gather(1)],
            shares: Constant::new([1, 1, entries.len()], shares),
            counts,
        }
    }

    pub fn range(&self, kind: Kind) -> Range<usize> {
        let start = self.counts[..kind as usize].iter().sum();
        start..start + self.counts[kind as usize]
    }

    pub fn total(&self) -> usize {
        self.counts.iter().sum()
    }
}

/// Every index of an array of this shape, in row-major order.
fn indices<const D: usize>(shape: [usize; D]) -> impl Iterator<Item = [usize; D]> {
    (0..shape.iter().product()).map(move |mut rest: usize| {
        let mut index = [0; D];
        for (place, size) in index.iter_mut().zip(shape).rev() {
            (*place, rest) = (rest % size, rest / size);
        }
        index
    })
}
