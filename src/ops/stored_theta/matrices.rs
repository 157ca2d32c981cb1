//! Builds the matrices on the host in f64, a block of orders at a time.

use pulp::Arch;

use super::shader::layout::{LANES, LONGEST_STAGE, column};
use crate::{
    grid::{Pair, pair_up},
    ops::{
        resample::ThetaResample,
        runtime::{Direction, cpu::CpuKernel, gpu::ABSENT},
        theta::ThetaSpec,
    },
    recursion::{Form, Group, Joining, ORDERS, PAIRS, Search, StartValues, Sweep, tabulate},
};

/// The θ stage of `spec`, and then `resample` if there is one.
pub(crate) struct StoredTheta {
    pub spec: ThetaSpec,
    pub resample: Option<ThetaResample>,
}

/// The sizes of the matrices.
pub(crate) struct StoredLayout {
    pub(super) rings: usize,
    /// The pairs of rings, padded to a multiple of [`LONGEST_STAGE`].
    pub(super) ring_pairs: usize,
    /// 1 if the rings are folded about the equator, and else 2.
    pub(super) terms: usize,
    pub(super) floats: usize,
}

/// The values of one block of orders, as `[pairs of degrees, rings, ORDERS, 2]`.
struct BlockValues {
    rings: usize,
    /// The first pair of degrees.
    first: usize,
    values: Vec<f64>,
}

impl BlockValues {
    fn at(&self, degree: usize, ring: usize, lane: usize) -> usize {
        (((degree / 2 - self.first) * self.rings + ring) * ORDERS + lane) * 2 + degree % 2
    }
}

fn sign(power: usize) -> f64 {
    if power.is_multiple_of(2) { 1.0 } else { -1.0 }
}

impl StoredTheta {
    pub(super) fn lowest_degree(&self, spin: i32, order: i64) -> usize {
        self.spec.lowest_degree.max(spin.unsigned_abs() as usize).max(order.unsigned_abs() as usize)
    }

    /// The floats in the matrix of an order with this lowest degree.
    fn floats(&self, layout: &StoredLayout, lowest: usize) -> usize {
        2 * (self.spec.band_limit.div_ceil(2) - lowest / 2) * layout.terms * layout.ring_pairs
    }

    pub(super) fn layout(&self) -> StoredLayout {
        let spec = &self.spec;
        let (rings, is_symmetric) = match &self.resample {
            Some(ThetaResample { outer, .. }) => (outer.rings(), outer.points.is_multiple_of(2)),
            None => (spec.ring_count(), spec.pair_count() == spec.ring_count().div_ceil(2)),
        };
        let terms = if is_symmetric && spec.spins == [0] { 1 } else { 2 };
        let ring_pairs = rings.div_ceil(2).next_multiple_of(LONGEST_STAGE);
        let layout = StoredLayout { rings, ring_pairs, terms, floats: 0 };
        let lowest = |&spin| spec.orders().map(move |order| self.lowest_degree(spin, order));
        let floats = spec.spins.iter().flat_map(lowest).map(|lowest| self.floats(&layout, lowest));
        StoredLayout { floats: floats.fold(0, usize::saturating_add), ..layout }
    }

    /// The two rings of each pair.
    fn ring_pairs(&self, layout: &StoredLayout, pairs: &[Pair]) -> Vec<[Option<usize>; 2]> {
        let rings = layout.rings;
        let halves = 0..rings.div_ceil(2);
        let mut found: Vec<_> = if layout.terms == 1 && self.resample.is_none() {
            pairs.iter().map(|pair| [pair.north, pair.south]).collect()
        } else {
            halves
                .map(|ring| [Some(ring), Some(rings - 1 - ring).filter(|&other| other > ring)])
                .collect()
        };
        found.resize(layout.ring_pairs, [None; 2]);
        found
    }

    /// Finds ₛYₗₘ(θ, 0) on the spec's own rings, for the block of orders from `first_order`. A
    /// complex field gets a second block, for the opposite orders.
    fn harmonics(
        &self,
        spin: i32,
        first_order: usize,
        pairs: &[Pair],
        groups: &[Group],
        starts: &StartValues,
    ) -> Vec<BlockValues> {
        let spec = &self.spec;
        let n = spin.unsigned_abs() as usize;
        let rings = spec.ring_count();
        let first = first_order / 2;
        let length = (spec.band_limit.div_ceil(2) - first) * rings * ORDERS * 2;
        let mut sides: Vec<_> = (0..if spec.real { 1 } else { 2 })
            .map(|_| BlockValues { rings, first, values: vec![0.0; length] })
            .collect();
        for negative in [false, true].into_iter().take(if n == 0 { 1 } else { 2 }) {
            let sweep = Sweep {
                form: Form::Difference,
                first_order,
                negative,
                n,
                band_limit: spec.band_limit,
            };
            let search = Search {
                sweep,
                order_limit: spec.order_limit,
                groups,
                starts,
                joining: Joining::Together,
            };
            tabulate(search, |lane, pair, degree, value| {
                let order = first_order + lane;
                let Pair { north, south, .. } = pairs[pair];
                let mut put = |of_negative: bool, value: f64| {
                    // dₘ,₋ₙ = (−1)ᵐ⁺ⁿ d₋ₘ,ₙ, and dₘₙ(π−θ) = (−1)ˡ⁺ⁿ d₋ₘ,ₙ(θ).
                    let value = if spin > 0 { sign(order + n) * value } else { value };
                    let side = of_negative != (spin > 0);
                    for (ring, side, value) in
                        [(north, side, value), (south, !side, sign(degree + n) * value)]
                    {
                        if let (Some(ring), Some(matrix)) = (ring, sides.get_mut(usize::from(side)))
                        {
                            let at = matrix.at(degree, ring, lane);
                            matrix.values[at] = value;
                        }
                    }
                };
                if !negative || order > 0 {
                    put(negative, value);
                }
                if !negative && (n == 0 || order == 0) {
                    put(true, sign(order) * value);
                }
            });
        }
        sides
    }

    /// The matrices, and the index that the kernel reads.
    pub(super) fn tables(&self, layout: &StoredLayout) -> (Vec<f64>, Vec<u32>) {
        let spec = &self.spec;
        let pairs = pair_up(&self.spec.latitudes());
        let starts = StartValues::new(&pairs, spec.band_limit);
        let groups: Vec<_> =
            pairs.chunks(PAIRS).map(|pairs| Group::new(pairs, Form::Difference)).collect();
        let ring_pairs = self.ring_pairs(layout, &pairs);
        let mut matrices = Vec::with_capacity(layout.floats);
        let resampling = Default::default();
        let mut index: Vec<_> = ring_pairs
            .iter()
            .flatten()
            .map(|ring| ring.map_or(ABSENT, |ring| ring as u32))
            .collect();

        for &spin in &spec.spins {
            let mut absent = [0; column::WORDS];
            absent[column::LOWEST_DEGREE] = spec.band_limit.next_multiple_of(2) as u32;
            let mut columns = vec![absent; spec.columns().next_multiple_of(LANES)];
            // For each block of orders: find the harmonics, resample them like any field, and
            // append each order's matrix.
            for first_order in (spec.lowest_order..spec.order_limit).step_by(ORDERS) {
                let sides = self.harmonics(spin, first_order, &pairs, &groups, &starts);
                for (mut block, side) in sides.into_iter().zip([1, -1]) {
                    if let Some(op) = &self.resample {
                        let odd = (0..ORDERS).map(|lane| {
                            (first_order + lane + spin.unsigned_abs() as usize) % 2 == 1
                        });
                        let runs = vec![ORDERS];
                        let polar = vec![false; ORDERS];
                        let op = ThetaResample { runs, odd: odd.collect(), polar, ..*op };
                        let mut values = vec![0.0; block.values.len() / block.rings * layout.rings];
                        op.run::<f64>(
                            &resampling,
                            Arch::new(),
                            Direction::Up,
                            &block.values,
                            &mut values,
                        );
                        block = BlockValues { rings: layout.rings, values, ..block };
                    }
                    let sizes = first_order..spec.order_limit.min(first_order + ORDERS);
                    for size in sizes.filter(|&size| size > 0 || side > 0) {
                        let order = side * size as i64;
                        let lowest = self.lowest_degree(spin, order);
                        let words = &mut columns[spec.column(order)];
                        words[column::MATRIX] = (matrices.len() / 2) as u32;
                        words[column::LOWEST_DEGREE] = lowest as u32;
                        words[column::IS_REAL] = u32::from(spec.real && size == 0);
                        words[column::IS_ODD] = size as u32 % 2;
                        let value = |degree: usize, ring: Option<usize>| {
                            ring.map_or(0.0, |ring| {
                                block.values[block.at(degree, ring, size - first_order)]
                            })
                        };
                        for even in (lowest / 2 * 2..spec.band_limit).step_by(2) {
                            let odd = even + 1;
                            if layout.terms == 1 {
                                matrices.extend(ring_pairs.iter().flat_map(|&[north, south]| {
                                    [even, odd].map(|degree| match north {
                                        Some(_) => value(degree, north),
                                        None => sign(degree + size) * value(degree, south),
                                    })
                                }));
                                continue;
                            }
                            for [a, b] in [[even, odd], [odd, even]] {
                                matrices.extend(ring_pairs.iter().flat_map(|&[first, second]| {
                                    [value(a, first), value(b, second)]
                                }));
                            }
                        }
                    }
                }
            }
            index.extend(columns.into_flattened());
        }
        (matrices, index)
    }
}
