//! The matrices of each band, from the Gaussian quadrature of products of spin harmonics.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::{
    grid::{Sampling, pair_up},
    ops::runtime::cpu::{
        Float,
        matrix::{Tile, add_products},
    },
    recursion::{Form, Group, Joining, ORDERS, PAIRS, Search, StartValues, Sweep, tabulate},
};

/// The filter of one scale.
#[derive(Clone, Debug)]
pub(crate) struct OverlapBand {
    lowest_degree: usize,
    /// One past its last degree, or 0 if it has none.
    pub(super) degrees: usize,
    /// The largest n. The planes run from −n to n in steps of 2, so d / 2 runs up to it too.
    pub(super) widest: usize,
    /// The filter hₗₙ over the degrees, for each n ≥ 0 in rising order.
    factors: Vec<Vec<f64>>,
}

/// What one order of one band needs.
pub(super) struct OrderTable<T> {
    /// The degree at each place: every other one from the lowest, and then the rest.
    pub degrees: Vec<usize>,
    /// The diagonal of the quadratic form at d = 0.
    pub diagonal: Vec<T>,
    /// One tile for each of the two runs of degrees. A tile has a row for each degree ℓ′ of its
    /// run, which holds B(ℓ, ℓ′) at the place of ℓ, for one d after another.
    pub matrices: [Tile; 2],
}

impl OverlapBand {
    /// `factors` has the planes of a real field's filter, up to n = `widest`. Outside `degrees` they are 0.
    pub fn new(degrees: Range<usize>, widest: usize, factors: Vec<Vec<f64>>) -> Self {
        Self { lowest_degree: degrees.start, degrees: degrees.end, widest, factors }
    }

    /// How many floats the band's matrices take.
    pub fn floats(&self) -> usize {
        let sizes = (0..self.degrees).map(|m| self.degrees - m.max(self.lowest_degree));
        sizes.fold(0, |sum: usize, size| sum.saturating_add(self.widest * size * size))
    }

    /// How many quadratic forms the band has: the diagonal one, and then a cosine and a sine for
    /// each d.
    pub(super) fn forms(&self) -> usize {
        1 + 2 * self.widest
    }

    /// A table for each order.
    pub(super) fn tables<T: Float>(&self, arch: Arch) -> Vec<OrderTable<T>> {
        if self.degrees == 0 {
            return Vec::new();
        }
        // An even count leaves no ring on the equator, so the northern half is all that is needed.
        let grid = Sampling::GaussLegendre { rows: self.degrees.next_multiple_of(2), columns: 1 };
        let rings = grid.rings();
        let pairs = pair_up(&grid.latitudes(0));
        let roots: Vec<f64> = (0..pairs.len()).map(|ring| rings[ring].1.weight.sqrt()).collect();
        let starts = StartValues::new(&pairs, self.degrees);
        let groups: Vec<_> =
            pairs.chunks(PAIRS).map(|pairs| Group::new(pairs, Form::Difference)).collect();
        let of_block = |block: usize| {
            let orders = block * ORDERS..self.degrees.min((block + 1) * ORDERS);
            let lowest = |m: usize| m.max(self.lowest_degree);
            let empty = |m: usize| {
                let mut tile = Tile::default();
                tile.reset::<f64>(self.degrees - lowest(m), pairs.len());
                tile
            };
            // For each order and each n, the weighted harmonic at each degree and ring.
            let mut harmonics: Vec<Vec<Tile>> =
                orders.clone().map(|m| (0..=self.widest).map(|_| empty(m)).collect()).collect();
            let planes = (0..=self.widest).map(|plane| (plane, (2 * plane).abs_diff(self.widest)));
            for (plane, n) in planes {
                let negative = 2 * plane < self.widest;
                let first_order = orders.start;
                let band_limit = self.degrees;
                let sweep = Sweep { form: Form::Difference, first_order, negative, n, band_limit };
                let groups = &groups;
                let starts = &starts;
                let joining = Joining::Together;
                let search = Search { sweep, order_limit: band_limit, groups, starts, joining };
                tabulate(search, |lane, ring, degree, value| {
                    let m = first_order + lane;
                    if degree >= lowest(m) {
                        // d(m, −n) = (−1)ᵐ⁺ⁿ d(−m, n).
                        let sign = if negative && (m + n) % 2 == 1 { -1.0 } else { 1.0 };
                        harmonics[lane][plane].row_mut::<f64>(degree - lowest(m))[ring] =
                            sign * value * roots[ring] * self.factors[n / 2][degree];
                    }
                });
            }
            orders
                .zip(harmonics)
                .map(|(m, harmonics)| self.table(arch, m, &harmonics))
                .collect::<Vec<_>>()
        };
        (0..self.degrees.div_ceil(ORDERS)).into_par_iter().flat_map_iter(of_block).collect()
    }

    fn table<T: Float>(&self, arch: Arch, order: usize, harmonics: &[Tile]) -> OrderTable<T> {
        let lowest = order.max(self.lowest_degree);
        let copies = if order == 0 { 1.0 } else { 2.0 };
        let size = self.degrees - lowest;
        let places: Vec<usize> = (0..size).step_by(2).chain((1..size).step_by(2)).collect();
        let mut matrices = [Tile::default(), Tile::default()];
        if self.widest > 0 {
            matrices[0].reset::<T>(size.div_ceil(2), self.widest * size);
            matrices[1].reset::<T>(size / 2, self.widest * size);
        }
        for step in 1..=self.widest {
            let mut north = vec![0.0; size * size];
            for (left, right) in harmonics[step..].iter().zip(harmonics) {
                arch.dispatch(Products { left, right, sums: &mut north });
            }
            for other in 0..size {
                let row = &mut matrices[other % 2].row_mut::<T>(other / 2)[(step - 1) * size..];
                for (value, &place) in row.iter_mut().zip(&places) {
                    let sign = if (place + other) % 2 == 0 { 1.0 } else { -1.0 };
                    let whole = north[place * size + other] + sign * north[other * size + place];
                    *value = T::round_from(2.0 * copies * whole);
                }
            }
        }
        let power = |degree: usize| {
            let of_plane =
                |plane: usize| self.factors[(2 * plane).abs_diff(self.widest) / 2][degree];
            T::round_from(
                copies * (0..=self.widest).map(|plane| of_plane(plane).powi(2)).sum::<f64>(),
            )
        };
        let degrees: Vec<usize> = places.into_iter().map(|place| lowest + place).collect();
        OrderTable { diagonal: degrees.iter().copied().map(power).collect(), degrees, matrices }
    }
}

struct Products<'a> {
    left: &'a Tile,
    right: &'a Tile,
    sums: &'a mut [f64],
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        add_products::<S, f64>(simd, self.left, self.right, self.sums);
    }
}
