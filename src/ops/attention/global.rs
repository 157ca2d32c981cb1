//! Attention of every query to every key on a GPU, as matrix products.
//!
//! The kernels for neighbours read the cache once for each multiply-add. Where all queries share all keys, a
//! matrix product does far better, and can use tensor cores. The scores exist for only one tile of queries at
//! a time, and the backward pass finds them again, so memory still does not grow with the pairs.
//!
//! Burn's fused attention would spare writing the scores. But in Burn 0.22 it has no backward pass: autodiff
//! runs a composed form instead, which keeps every score.

use burn::tensor::{DType, Tensor};

use self::shader::take_shares;
use crate::ops::{
    mixed_precision::Precision,
    product::{
        contraction::{Axes, Contraction, PLAIN, transposed},
        gpu::multiply,
    },
    runtime::{
        backends::cube::{Reads, run_on_gpu},
        capacity::Capacity,
        cast,
        gpu::{Buffer, Work, launch, team::THREADS_OF_A_SUM, work::MOST_TURNS},
        precision::full_precision,
    },
};

/// With fewer channels in a head than this, writing the scores costs more than the products save. It is an
/// estimate from the bytes that each way moves.
const FEWEST_CHANNELS: usize = 16;
/// The most scores in a tile. The backward pass holds four tensors of that size.
///
/// The unit tests take small tiles, so that their small grids have several.
const TILE_FLOATS: usize = if cfg!(test) { 4_000 } else { 1 << 25 };
const TRANSPOSED: Axes = transposed(PLAIN);

/// Whether the products are the faster way for these queries, keys and values, if all pairs are neighbours.
pub(super) fn is_faster([_, key, value]: &[Tensor<4>; 3]) -> bool {
    let [_, _, depth, keys] = key.dims();
    depth + value.dims()[2] >= 2 * FEWEST_CHANNELS && keys <= THREADS_OF_A_SUM * MOST_TURNS / 4
}

pub(super) struct Global {
    capacity: Capacity,
    /// The logarithm of each key's weight, the scale of the scores, and the lowest number of the type.
    weights: Buffer,
    precision: Precision,
}

/// A run of heads or of queries, as its first and its count.
type Run = (usize, usize);

fn runs(size: usize, step: usize) -> impl Iterator<Item = Run> + Clone {
    (0..size).step_by(step).map(move |first| (first, step.min(size - first)))
}

fn part(x: &Tensor<4>, axis: usize, (first, count): Run) -> Tensor<4> {
    if count == x.dims()[axis] { x.clone() } else { x.clone().narrow(axis, first, count) }
}

fn joined(mut parts: Vec<Tensor<4>>, axis: usize) -> Tensor<4> {
    if parts.len() == 1 { parts.remove(0) } else { Tensor::cat(parts, axis) }
}

/// Some heads of `[batch, heads, depth, samples]`, counted through all items, in f32 or f64.
fn heads_of(x: &Tensor<4>, heads: Run) -> Tensor<4> {
    let [batch, in_an_item, depth, samples] = x.dims();
    let all = x.clone().reshape([1, batch * in_an_item, depth, samples]);
    cast(part(&all, 1, heads), full_precision(x.dtype()))
}

impl Global {
    pub(super) fn new(capacity: Capacity, weights: Buffer, precision: Precision) -> Self {
        Self { capacity, weights, precision }
    }

    /// The runs of heads and of queries that make the tiles. A tile takes whole heads if it can.
    fn tiles(
        &self,
        [query, key, _]: &[Tensor<4>; 3],
    ) -> [impl Iterator<Item = Run> + Clone + use<>; 2] {
        let [batch, heads, _, queries] = query.dims();
        let floats = self.capacity.working_floats(full_precision(query.dtype())).min(TILE_FLOATS);
        let room = (floats / key.dims()[3]).max(1);
        // Whole vectors of queries keep the products aligned.
        let room = if room > 4 { room - room % 4 } else { room };
        [runs(batch * heads, (room / queries).max(1)), runs(queries, room)]
    }

    fn product(
        &self,
        (left, of_left): (&Tensor<4>, Axes),
        (right, of_right): (&Tensor<4>, Axes),
    ) -> Tensor<4> {
        let op = Contraction { left: of_left, right: of_right, output: PLAIN };
        multiply(&self.capacity, op, self.precision, left.clone(), right.clone())
    }

    pub(super) fn forward(&self, inputs: &[Tensor<4>; 3]) -> Tensor<4> {
        let [of_heads, of_queries] = self.tiles(inputs);
        let outputs = of_heads.map(|heads| {
            let [query, key, value] = inputs.each_ref().map(|input| heads_of(input, heads));
            let outputs = of_queries.clone().map(|queries| {
                let dots = self.product((&part(&query, 3, queries), TRANSPOSED), (&key, PLAIN));
                let [shares] = self.shares(vec![dots]);
                self.product((&value, PLAIN), (&shares, TRANSPOSED))
            });
            cast(joined(outputs.collect(), 3), inputs[0].dtype())
        });
        let [batch, heads, _, queries] = inputs[0].dims();
        joined(outputs.collect(), 1).reshape([batch, heads, inputs[2].dims()[2], queries])
    }

    /// Takes the output's gradient to those of the queries, the keys and the values.
    pub(super) fn backward(&self, inputs: &[Tensor<4>; 3], gradient: Tensor<4>) -> [Tensor<4>; 3] {
        let [of_heads, of_queries] = self.tiles(inputs);
        let mut found: [Vec<Tensor<4>>; 3] = Default::default();
        for heads in of_heads {
            let [query, key, value] = inputs.each_ref().map(|input| heads_of(input, heads));
            let gradient = heads_of(&gradient, heads);
            let mut of_query = Vec::new();
            let mut of_key = None;
            let mut of_value = None;
            for queries in of_queries.clone() {
                let [query, gradient] = [&query, &gradient].map(|x| part(x, 3, queries));
                let dots = self.product((&query, TRANSPOSED), (&key, PLAIN));
                let of_shares = self.product((&gradient, TRANSPOSED), (&value, PLAIN));
                let [shares, of_dots] = self.shares(vec![dots, of_shares]);
                of_query.push(self.product((&key, PLAIN), (&of_dots, TRANSPOSED)));
                let more = self.product((&query, PLAIN), (&of_dots, PLAIN));
                of_key = Some(of_key.into_iter().fold(more, Tensor::add));
                let more = self.product((&gradient, PLAIN), (&shares, PLAIN));
                of_value = Some(of_value.into_iter().fold(more, Tensor::add));
            }
            for (parts, part) in found.iter_mut().zip([Some(joined(of_query, 3)), of_key, of_value])
            {
                parts.extend(part.map(|part| cast(part, inputs[0].dtype())));
            }
        }
        std::array::from_fn(|at| {
            joined(std::mem::take(&mut found[at]), 1).reshape(inputs[at].dims())
        })
    }

    /// Takes the dot products of `[1, heads, queries, keys]` to each key's share of its query's output.
    ///
    /// With the shares' gradient as a second tensor, the second result is the dot products' gradient.
    fn shares<const RESULTS: usize>(&self, tensors: Vec<Tensor<4>>) -> [Tensor<4>; RESULTS] {
        let shape @ [_, heads, queries, keys] = tensors[0].dims();
        let weights = self.weights.clone();
        run_on_gpu(tensors, Reads::Dense, [shape; RESULTS], move |target, read, written| {
            let buffers: Vec<_> = read.iter().chain(written).collect();
            let work = Work::new("shares of keys", heads * queries, THREADS_OF_A_SUM, &buffers);
            let of_dots = written.get(1).cloned().unwrap_or_else(|| target.empty(1));
            // Bounds: each workgroup keeps to the keys of one query.
            launch!(
                target,
                Work { operations: 40.0 * read[0].length as f64, ..work },
                take_shares,
                [
                    read[0].argument(),
                    read[RESULTS - 1].argument(),
                    weights.argument(),
                    written[0].argument(),
                    of_dots.argument(),
                    keys
                ],
                [RESULTS > 1, target.dtype != DType::F64]
            );
        })
    }
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::{
        attention::shader::share_of,
        runtime::gpu::{Groups, team::THREADS_OF_A_SUM},
    };

    /// Gives every thread the largest of all threads' values, or else their sum.
    #[cube]
    fn over_all<F: Float>(value: F, memory: &mut [F], #[comptime] is_peak: bool) -> F {
        let unit = UNIT_POS as usize;
        memory[unit] = value;
        let mut half = THREADS_OF_A_SUM.runtime() / 2;
        while half > 0 {
            sync_cube();
            if unit < half {
                let first = memory[unit];
                let second = memory[unit + half];
                memory[unit] =
                    if is_peak { select(second > first, second, first) } else { first + second };
            }
            half /= 2;
        }
        sync_cube();
        let result = memory[0];
        sync_cube();
        result
    }

    /// A workgroup takes one query, and goes over its keys for the peak, for the sums and for the results.
    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn take_shares<F: Float>(
        dots: &[F],
        of_shares: &[F],
        weights: &[F],
        shares: &mut [F],
        of_dots: &mut [F],
        keys: usize,
        groups: &Groups,
        #[comptime] is_backward: bool,
        #[comptime] is_single: bool,
        #[define(F)] _float: ElemType,
    ) {
        let query = groups.first + CUBE_POS;
        if query >= groups.end {
            terminate!();
        }
        let start = query * keys;
        let unit = UNIT_POS as usize;
        let scale = weights[keys];
        let mut memory = Shared::<[F]>::new_slice(THREADS_OF_A_SUM);
        let mut peak = weights[keys + 1];
        for key in range_stepped(unit, keys, THREADS_OF_A_SUM) {
            let score = fma(dots[start + key], scale, weights[key]);
            peak = select(score > peak, score, peak);
        }
        peak = over_all::<F>(peak, &mut memory, true);

        let mut total = F::new(0.0);
        let mut mean = F::new(0.0);
        for key in range_stepped(unit, keys, THREADS_OF_A_SUM) {
            let share = share_of::<F>(fma(dots[start + key], scale, weights[key]), peak, is_single);
            total += share;
            if is_backward {
                mean += share * of_shares[start + key];
            }
        }
        total = over_all::<F>(total, &mut memory, false);
        if is_backward {
            mean = over_all::<F>(mean, &mut memory, false) / total;
        }

        for key in range_stepped(unit, keys, THREADS_OF_A_SUM) {
            let score = fma(dots[start + key], scale, weights[key]);
            let share = share_of::<F>(score, peak, is_single) / total;
            shares[start + key] = share;
            if is_backward {
                // Where one key takes the whole share, its gradient and the mean must cancel to the last bit.
                let of_share = of_shares[start + key];
                let excess = select(of_share == mean, F::new(0.0), of_share - mean);
                of_dots[start + key] = share * scale * excess;
            }
        }
    }
}
