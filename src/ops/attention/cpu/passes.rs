//! The three passes of attention, for one block of centres at a time.

use pulp::{Arch, Simd, WithSimd};

use super::{
    block::{CentreBlock, lanes_mut},
    reach::{BLOCK, CHUNK, PITCH, Reach},
    shifted,
    softmax::{MeanSlopes, STATISTICS, slopes, softmax},
};
use crate::ops::{
    neighbours::Neighbours,
    runtime::cpu::{
        Float,
        blocks::Blocks,
        matrix::{Matrix, Tile, multiply},
        workers::for_each_task,
    },
};

/// The shapes and the inputs of one call of the kernel. Tensors are
/// `[items, heads, depth, samples]`.
#[derive(Clone, Copy)]
pub(crate) struct AttentionCall<'a, T> {
    /// The keys around each query, and the queries around each key.
    pub neighbours: &'a [Neighbours; 2],
    /// The logarithm of the weight of each ring of keys.
    pub log_weights: &'a [f64],
    pub heads: usize,
    /// The channels of a query or a key in one head, and those of a value.
    pub depths: [usize; 2],
    pub scale: f64,
    pub query: &'a [T],
    pub key: &'a [T],
    pub value: &'a [T],
}

#[derive(Clone, Copy)]
enum Pass<'a, T> {
    Forward {
        output: &'a Blocks<'a, T>,
        statistics: &'a Blocks<'a, T>,
    },
    /// `found` takes the gradient of the queries, or else those of the keys and the values.
    Backward {
        gradient: &'a [T],
        statistics: &'a [T],
        found: &'a [Blocks<'a, T>],
    },
}

impl<T: Float> AttentionCall<'_, T> {
    /// Writes the output, and returns each query's statistics for the backward pass.
    pub fn forward(self, arch: Arch, output: &mut [T]) -> Vec<T> {
        let mut statistics = vec![T::zero(); output.len() / self.depths[1] * STATISTICS];
        self.run(
            arch,
            0,
            Pass::Forward {
                output: &self.cut(0, output, self.depths[1]),
                statistics: &self.cut(0, &mut statistics, STATISTICS),
            },
        );
        statistics
    }

    /// Writes the gradients of the queries, the keys and the values.
    pub fn backward(
        self,
        arch: Arch,
        mut statistics: Vec<T>,
        [output, gradient]: [&[T]; 2],
        [of_query, of_key, of_value]: [&mut [T]; 3],
    ) {
        let samples = self.neighbours[0].samples[0];
        let depth = self.depths[1];
        arch.dispatch(MeanSlopes { output, gradient, depth, samples, statistics: &mut statistics });
        let statistics = &statistics;
        let found = &[self.cut(0, of_query, self.depths[0])];
        self.run(arch, 0, Pass::Backward { gradient, statistics, found });
        let found = &[self.cut(1, of_key, self.depths[0]), self.cut(1, of_value, depth)];
        self.run(arch, 1, Pass::Backward { gradient, statistics, found });
    }

    /// Cuts a tensor of this `depth` into a block for each head and each block of centres of one `side`.
    fn cut<'v>(&self, side: usize, values: &'v mut [T], depth: usize) -> Blocks<'v, T> {
        let table = &self.neighbours[side];
        let firsts = table
            .rings
            .iter()
            .flat_map(|ring| (ring.start..ring.start + ring.length).step_by(BLOCK));
        Blocks::with_cuts(
            values,
            table.samples[0],
            depth,
            firsts.chain([table.samples[0]]).collect(),
        )
    }

    fn run(self, arch: Arch, side: usize, pass: Pass<T>) {
        let table = &self.neighbours[side];
        let blocks = table.rings.iter().enumerate().flat_map(|(index, ring)| {
            (0..ring.length).step_by(BLOCK).map(move |first| (index, first))
        });
        let blocks: Vec<_> = blocks.collect();
        let planes = self.query.len() / self.neighbours[0].samples[0];
        let items = planes / (self.heads * self.depths[0]);
        let nanoseconds = table.pair_count().saturating_mul(planes) / 4;
        for_each_task(
            [items * blocks.len(), 1],
            nanoseconds,
            |scratch: &mut Scratch<T>, task, _| {
                let item = task / blocks.len();
                let (index, first) = blocks[task % blocks.len()];
                let ring = &table.rings[index];
                let samples = table.samples[0];
                let count = BLOCK.min(ring.length - first);
                scratch.reach.find(table, ring, first..first + count, |other| {
                    self.log_weights[[other, index][side]]
                });
                for head in item * self.heads..(item + 1) * self.heads {
                    let block = CentreBlock {
                        head,
                        number: task % blocks.len(),
                        first: ring.start + first,
                        count,
                        samples,
                    };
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

/// A thread's working space. In each pair, the first is for the queries and keys, and the second
/// for the values and the output's gradient.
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
    block: CentreBlock,
    scratch: &'a mut Scratch<T>,
}

impl<T: Float> WithSimd for BlockTask<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { call, side, pass, block, scratch } = self;
        let Scratch { reach, centres, copies, products, totals, result, .. } = scratch;
        let depths = call.depths;
        let samples = call.neighbours[side].samples[1];
        let scale = T::round_from(call.scale);
        let (gradient, kept) = match pass {
            Pass::Forward { .. } => (&[][..], &[][..]),
            Pass::Backward { gradient, statistics, .. } => (gradient, statistics),
        };
        let sides = [[call.query, gradient], [call.key, call.value]];
        // The forward pass multiplies only queries by keys.
        let factors = if gradient.is_empty() { 1 } else { 2 };
        let ones = [T::one(); BLOCK];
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
            // Copy what the block reaches of the other side, so that each plane is one short row.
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
            // Multiply queries by keys, and in the backward pass the output's gradient by the
            // values too.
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
            // Turn the products into shares, and in the backward pass into the slopes of the
            // scores.
            let mut kept = ones;
            if factors == 1 {
                kept = softmax::<S, T>(&mut products[0], scale, masks, &mut statistics);
            } else {
                let of_samples = (side == 1).then_some((scratch.statistics.as_chunks().0, offsets));
                slopes::<S, T>(products, scale, masks, statistics, of_samples);
            }
            // Add this chunk to the totals. The shares weigh the values or the output's gradient,
            // and the slopes of the scores weigh the keys or the queries.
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
