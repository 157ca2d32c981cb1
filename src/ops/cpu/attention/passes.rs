//! The three passes of attention, for one block of centres at a time.
//!
//! With the scores s, the forward pass keeps each query's largest score and the reciprocal of its sum,
//! from which a share P = exp(s − peak) / sum is found again. With D = gradient · output, a score's
//! gradient is P · (gradient · value − D).

use pulp::{Arch, Simd, WithSimd};

use super::reach::{BLOCK, CHUNK, PITCH, Reach};
use crate::ops::{
    Neighbours,
    cpu::{
        Float,
        activation::decay,
        matrix::{Matrix, Tile, multiply},
        memory::{Shared, prefetch},
        workers::for_each_task,
    },
};

/// A query's peak, the reciprocal of its sum, and D.
const STATISTICS: usize = 3;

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
        let rows = output.chunks(samples).zip(gradient.chunks(samples)).enumerate();
        for (plane, (output, gradient)) in rows {
            let dots =
                &mut statistics[(plane / self.depths[1] * STATISTICS + 2) * samples..][..samples];
            dots.iter_mut()
                .zip(output.iter().zip(gradient))
                .for_each(|(dot, (&a, &b))| *dot = *dot + a * b);
        }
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

/// Some centres of one head, which is counted through all items.
#[derive(Clone, Copy)]
struct Block {
    head: usize,
    first: usize,
    count: usize,
    /// In a whole plane.
    samples: usize,
}

impl Block {
    /// Its centres in one plane of a tensor of this `depth`, with zeros in the spare lanes.
    #[inline(always)]
    fn read<T: Float>(self, tensor: &[T], depth: usize, plane: usize) -> [T; BLOCK] {
        let from = &tensor[(self.head * depth + plane) * self.samples + self.first..][..self.count];
        prefetch(from.as_ptr().wrapping_add(3 * BLOCK));
        from.try_into().unwrap_or_else(|_| {
            std::array::from_fn(|lane| from.get(lane).copied().unwrap_or(T::zero()))
        })
    }

    #[inline(always)]
    fn fill<T: Float>(self, tile: &mut Tile, tensor: &[T], depth: usize, factor: T) {
        tile.reset::<T>(depth, BLOCK);
        for plane in 0..depth {
            let (values, row) = (self.read(tensor, depth, plane), lanes_mut::<T>(tile, plane));
            for lane in 0..BLOCK {
                row[lane] = values[lane] * factor;
            }
        }
    }

    #[inline(always)]
    fn write<T: Float>(self, tensor: &Shared<T>, rows: &[[T; BLOCK]], factors: [T; BLOCK]) {
        for (plane, row) in rows.iter().enumerate() {
            // SAFETY: each block of each head is in one task.
            let to = unsafe {
                tensor
                    .part((self.head * rows.len() + plane) * self.samples + self.first, self.count)
            };
            prefetch(to.as_ptr().wrapping_add(3 * BLOCK));
            let mut values = *row;
            for lane in 0..BLOCK {
                values[lane] = values[lane] * factors[lane];
            }
            match to.first_chunk_mut() {
                Some(whole) => *whole = values,
                None => to.copy_from_slice(&values[..self.count]),
            }
        }
    }
}

#[inline(always)]
fn lanes_mut<T: Float>(tile: &mut Tile, row: usize) -> &mut [T; BLOCK] {
    tile.row_mut(row).first_chunk_mut().expect("a row is a block")
}

/// Sets `totals` to themselves times `kept`, plus `copy` · `tile`.
#[inline(always)]
fn accumulate<S: Simd, T: Float>(
    simd: S,
    copy: Matrix<T>,
    tile: &Tile,
    kept: [T; BLOCK],
    result: &mut Tile,
    totals: &mut [[T; BLOCK]],
) {
    multiply(simd, copy, tile, result);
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
    own: [Tile; 2],
    copies: [Vec<T>; 2],
    products: [Tile; 2],
    totals: [Vec<[T; BLOCK]>; 2],
    statistics: Vec<T>,
    result: Tile,
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        let (own, copies, products, totals) = Default::default();
        Self {
            reach: Reach::default(),
            own,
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
        let Scratch { reach, own, copies, products, totals, result, .. } = scratch;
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
                block.fill(
                    &mut own[kind],
                    sides[side][kind],
                    depths[kind],
                    [scale, T::one()][kind],
                );
            }
            totals[kind].clear();
            totals[kind].resize(depths[kind], [T::zero(); BLOCK]);
        }
        let mut statistics =
            [[T::round_from(f32::MIN.into()); BLOCK], [T::zero(); BLOCK], [T::zero(); BLOCK]];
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
            let copies = [0, 1]
                .map(|kind| Matrix::strided(&copies[kind], [depths[kind], masks.len()], PITCH));
            for kind in 0..factors {
                multiply(simd, copies[kind].transposed(), &own[kind], &mut products[kind]);
            }
            let mut kept = ones;
            if factors == 1 {
                kept = softmax::<S, T>(&mut products[0], masks, &mut statistics);
            } else {
                let of_samples = (side == 1).then_some(&scratch.statistics[..]);
                slopes::<S, T>(products, masks, statistics, of_samples);
            }
            // Shares weigh values, or gradients. The slopes of the scores weigh keys, or queries.
            for kind in 2 - factors..if factors == 2 && side == 0 { 1 } else { 2 } {
                accumulate(
                    simd,
                    copies[kind],
                    &products[1 - kind],
                    kept,
                    result,
                    &mut totals[kind],
                );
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

/// Turns scores into shares of the new peak, and adds them to the sums. Returns what is left of an
/// earlier share.
#[inline(always)]
fn softmax<S: Simd, T: Float>(
    scores: &mut Tile,
    masks: &[[T; BLOCK]],
    [peaks, sums, _]: &mut [[T; BLOCK]; STATISTICS],
) -> [T; BLOCK] {
    let (mut highest, mut added) = (*peaks, [T::zero(); BLOCK]);
    for (row, mask) in masks.iter().enumerate() {
        let (mask, row) = (*mask, lanes_mut::<T>(scores, row));
        for lane in 0..BLOCK {
            row[lane] = row[lane] + mask[lane];
            highest[lane] = if row[lane] > highest[lane] { row[lane] } else { highest[lane] };
        }
    }
    for row in 0..masks.len() {
        let row = lanes_mut::<T>(scores, row);
        for lane in 0..BLOCK {
            row[lane] = decay::<S, T>(row[lane] - highest[lane]);
            added[lane] = added[lane] + row[lane];
        }
    }
    let mut kept = *peaks;
    for lane in 0..BLOCK {
        kept[lane] = decay::<S, T>(kept[lane] - highest[lane]);
        sums[lane] = sums[lane] * kept[lane] + added[lane];
    }
    *peaks = highest;
    kept
}

/// Turns scores into shares, and gradient · value into the slopes of the scores.
///
/// The statistics are those of the centres, unless the samples are the queries and have their own.
#[inline(always)]
fn slopes<S: Simd, T: Float>(
    [scores, dots]: &mut [Tile; 2],
    masks: &[[T; BLOCK]],
    mut statistics: [[T; BLOCK]; STATISTICS],
    of_samples: Option<&[T]>,
) {
    for (row, &mask) in masks.iter().enumerate() {
        if let Some(own) = of_samples {
            statistics =
                [[own[row]; BLOCK], [own[PITCH + row]; BLOCK], [own[2 * PITCH + row]; BLOCK]];
        }
        let [peaks, reciprocals, means] = statistics;
        let (mut shares, mut slopes) = (*lanes_mut::<T>(scores, row), *lanes_mut::<T>(dots, row));
        for lane in 0..BLOCK {
            shares[lane] =
                decay::<S, T>(shares[lane] + mask[lane] - peaks[lane]) * reciprocals[lane];
            slopes[lane] = (slopes[lane] - means[lane]) * shares[lane];
        }
        (*lanes_mut(scores, row), *lanes_mut(dots, row)) = (shares, slopes);
    }
}
