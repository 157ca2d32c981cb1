//! The three passes of attention, for one block of centres at a time.

use pulp::{Arch, Simd, WithSimd};

use super::{
    block::{Block, lanes_mut},
    reach::{BLOCK, CHUNK, PITCH, Reach},
    shifted,
    softmax::{MeanSlopes, STATISTICS, slopes, softmax},
};
use crate::ops::{
    Neighbours,
    cpu::{
        Float,
        matrix::{Matrix, Tile, multiply},
        memory::Shared,
        workers::for_each_task,
    },
};

/// One call of the op. Tensors are `[items, heads, depth, samples]`.
#[derive(Clone, Copy)]
pub(crate) struct AttentionCall<'a, T> {
    /// Around each query, and around each key.
    pub neighbours: &'a [Neighbours; 2],
    /// For each ring of keys.
    pub log_weights: &'a [f64],
    pub heads: usize,
    /// Of a query or a key, and of a value.
    pub depths: [usize; 2],
    pub scale: f64,
    pub query: &'a [T],
    pub key: &'a [T],
    pub value: &'a [T],
}

#[derive(Clone, Copy)]
enum Pass<'a, T> {
    Forward {
        output: &'a Shared<'a, T>,
        statistics: &'a Shared<'a, T>,
    },
    /// `found` is for the queries, or else for the keys and the values.
    Backward {
        gradient: &'a [T],
        statistics: &'a [T],
        found: &'a [Shared<'a, T>],
    },
}

impl<T: Float> AttentionCall<'_, T> {
    /// Returns what the backward pass needs.
    pub fn forward(self, arch: Arch, output: &mut [T]) -> Vec<T> {
        let mut statistics = vec![T::zero(); output.len() / self.depths[1] * STATISTICS];
        self.run(
            arch,
            0,
            Pass::Forward {
                output: &Shared::new(output),
                statistics: &Shared::new(&mut statistics),
            },
        );
        statistics
    }

    /// `found` takes the gradients of the queries, the keys and the values.
    pub fn backward(
        self,
        arch: Arch,
        mut statistics: Vec<T>,
        [output, gradient]: [&[T]; 2],
        found: [&mut [T]; 3],
    ) {
        let samples = self.neighbours[0].samples[0];
        let depth = self.depths[1];
        arch.dispatch(MeanSlopes { output, gradient, depth, samples, statistics: &mut statistics });
        let (found, statistics) = (found.map(Shared::new), &statistics);
        self.run(arch, 0, Pass::Backward { gradient, statistics, found: &found[..1] });
        self.run(arch, 1, Pass::Backward { gradient, statistics, found: &found[1..] });
    }

    fn run(self, arch: Arch, side: usize, pass: Pass<T>) {
        let table = &self.neighbours[side];
        let blocks = table.rings.iter().enumerate().flat_map(|(index, ring)| {
            (0..ring.length).step_by(BLOCK).map(move |first| (index, first))
        });
        let (blocks, planes): (Vec<_>, _) =
            (blocks.collect(), self.query.len() / self.neighbours[0].samples[0]);
        let (items, nanoseconds) =
            (planes / (self.heads * self.depths[0]), table.pair_count().saturating_mul(planes) / 4);
        for_each_task(
            [items * blocks.len(), 1],
            nanoseconds,
            |scratch: &mut Scratch<T>, task, _| {
                let (item, (index, first)) = (task / blocks.len(), blocks[task % blocks.len()]);
                let (ring, samples) = (&table.rings[index], table.samples[0]);
                let count = BLOCK.min(ring.length - first);
                scratch.reach.find(table, ring, first..first + count, |other| {
                    self.log_weights[[other, index][side]]
                });
                for head in item * self.heads..(item + 1) * self.heads {
                    let block = Block { head, first: ring.start + first, count, samples };
                    arch.dispatch(BlockTask { call: self, side, pass, block, scratch });
                }
            },
        );
    }
}

/// Sets `totals` to themselves times `kept`, plus `result`.
#[inline(always)]
fn accumulate<T: Float>(kept: [T; BLOCK], result: &mut Tile, totals: &mut [[T; BLOCK]]) {
    for (plane, totals) in totals.iter_mut().enumerate() {
        let part = *lanes_mut::<T>(result, plane);
        for lane in 0..BLOCK {
            totals[lane] = totals[lane] * kept[lane] + part[lane];
        }
    }
}

/// Each pair holds what goes with the scores, and what goes with the values.
struct Scratch<T> {
    reach: Reach<T>,
    centres: [Tile; 2],
    copies: [Vec<T>; 2],
    products: [Tile; 2],
    totals: [Vec<[T; BLOCK]>; 2],
    statistics: Vec<T>,
    result: Tile,
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        let (centres, copies, products, totals) = Default::default();
        Self {
            reach: Reach::default(),
            centres,
            copies,
            products,
            totals,
            statistics: Vec::new(),
            result: Tile::default(),
        }
    }
}

struct BlockTask<'a, T> {
    call: AttentionCall<'a, T>,
    /// 0 if the centres are queries, and 1 if they are keys.
    side: usize,
    pass: Pass<'a, T>,
    block: Block,
    scratch: &'a mut Scratch<T>,
}

impl<T: Float> WithSimd for BlockTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { call, side, pass, block, scratch } = self;
        let Scratch { reach, centres, copies, products, totals, result, .. } = scratch;
        let (depths, samples, scale) =
            (call.depths, call.neighbours[side].samples[1], T::round_from(call.scale));
        let (gradient, kept) = match pass {
            Pass::Forward { .. } => (&[][..], &[][..]),
            Pass::Backward { gradient, statistics, .. } => (gradient, statistics),
        };
        let sides = [[call.query, gradient], [call.key, call.value]];
        // The forward pass multiplies only queries by keys.
        let (factors, ones) = (if gradient.is_empty() { 1 } else { 2 }, [T::one(); BLOCK]);
        for kind in 0..2 {
            if kind < factors {
                block.fill(&mut centres[kind], sides[side][kind], depths[kind]);
            }
            totals[kind].clear();
            totals[kind].resize(depths[kind], [T::zero(); BLOCK]);
        }
        let mut statistics = [[T::LOWEST; BLOCK], [T::zero(); BLOCK], [T::zero(); BLOCK]];
        if factors == 2 && side == 0 {
            statistics = std::array::from_fn(|plane| block.read(kept, STATISTICS, plane));
        }

        for (chunk, masks) in reach.masks.chunks(CHUNK).enumerate() {
            let of_head =
                |depth: usize| block.head * depth * samples..(block.head + 1) * depth * samples;
            for kind in 0..2 {
                reach.copy(
                    chunk,
                    &sides[1 - side][kind][of_head(depths[kind])],
                    samples,
                    &mut copies[kind],
                );
            }
            if side == 1 {
                reach.copy(chunk, &kept[of_head(STATISTICS)], samples, &mut scratch.statistics);
            }
            let offsets = &reach.offsets[..];
            let matrix =
                |kind: usize| Matrix::strided(&copies[kind], [depths[kind], masks.len()], PITCH);
            let planes = |kind: usize| &copies[kind].as_chunks().0[..depths[kind]];
            for kind in 0..factors {
                if offsets.is_empty() {
                    multiply(simd, matrix(kind).transposed(), &centres[kind], &mut products[kind]);
                } else {
                    shifted::over_planes(
                        simd,
                        planes(kind),
                        offsets,
                        &centres[kind],
                        &mut products[kind],
                    );
                }
            }
            let mut kept = ones;
            if factors == 1 {
                kept = softmax::<S, T>(&mut products[0], scale, masks, &mut statistics);
            } else {
                let of_samples = (side == 1).then_some((scratch.statistics.as_chunks().0, offsets));
                slopes::<S, T>(products, scale, masks, statistics, of_samples);
            }
            // Shares weigh values, or gradients. The slopes of the scores weigh keys, or queries.
            for kind in 2 - factors..if factors == 2 && side == 0 { 1 } else { 2 } {
                if offsets.is_empty() {
                    multiply(simd, matrix(kind), &products[1 - kind], result);
                } else {
                    shifted::over_neighbours(
                        simd,
                        planes(kind),
                        offsets,
                        &products[1 - kind],
                        result,
                    );
                }
                accumulate(kept, result, &mut totals[kind]);
            }
        }

        match pass {
            Pass::Forward { output, statistics: kept } => {
                statistics[1] = statistics[1].map(|sum| T::one() / sum);
                block.write(output, &totals[1], statistics[1]);
                block.write(kept, &statistics, ones);
            }
            Pass::Backward { found, .. } => {
                for ((found, totals), factor) in found.iter().zip(totals).zip([scale, T::one()]) {
                    block.write(found, totals, [factor; BLOCK]);
                }
            }
        }
    }
}
