//! y = W · σ(x) + b + addend at each sample, and its backward pass, in one pass over memory each.
//!
//! A tile is some neighbouring samples of one item, in every channel. σ is applied as the tile is
//! read, so σ(x) is never stored. A task is a fixed share of the tiles, and sums its part of the
//! weights' gradient in f64. So results do not depend on the threads.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::ops::{
    runtime::cpu::{
        Float,
        activation::Nonlinearity,
        blocks::Blocks,
        matrix::{Matrix, Tile, add_products, multiply, tile_columns},
        memory::prefetch_run,
        workers::for_each_task,
    },
    sums::cpu::sum,
};

/// More shares balance the threads better, but each holds a copy of the weights' gradient.
const MOST_SHARES: usize = 64;
const LEAST_SHARES: usize = 8;
/// The fewest samples in a tile. The weights' gradient ends each tile with a sum across the lanes.
const LEAST_COLUMNS: usize = 192;
/// About the most floats in all copies of the weights' gradient together, which matters for a wide layer.
const MOST_PARTIAL_SUMS: usize = 1 << 20;

/// Channels to fetch ahead. They lie too far apart for the hardware to guess the next.
const AHEAD: usize = 3;

/// The shapes and the inputs of one call of the kernel. Tensors are `[batch, channels, samples]`.
#[derive(Clone, Copy)]
pub(crate) struct PointwiseCall<'a, T> {
    pub weights: Matrix<'a, T>,
    pub nonlinearity: Nonlinearity,
    pub samples: usize,
    pub input: &'a [T],
}

impl<T: Float> PointwiseCall<'_, T> {
    pub fn forward(self, arch: Arch, bias: &[T], addend: Option<&[T]>, output: &mut [T]) {
        let output = &self.cut_into_tiles(output, self.weights.rows);
        for_each_task([self.tiles(), 1], self.nanoseconds(), |scratch, tile, _| {
            arch.dispatch(ForwardTile { call: self, tile, bias, addend, output, scratch });
        });
    }

    /// Returns the gradient of the weights, followed by that of the bias.
    pub fn backward(self, arch: Arch, gradient: &[T], input_gradient: &mut [T]) -> Vec<f64> {
        let size = self.weights.rows * (self.weights.columns + 1);
        let tiles = self.tiles();
        let shares = (MOST_PARTIAL_SUMS / size)
            .next_power_of_two()
            .clamp(LEAST_SHARES, MOST_SHARES)
            .min(tiles);
        let mut sums = vec![0.0; shares * size];
        let transposed = self.weights.transposed().to_row_major();
        let transposed = Matrix::row_major(&transposed, self.weights.columns, self.weights.rows);
        let partial = Blocks::runs(&mut sums, size);
        let input_gradient = &self.cut_into_tiles(input_gradient, self.weights.columns);
        for_each_task([shares, 1], 2 * self.nanoseconds(), |scratch, share, _| {
            let tiles = share * tiles / shares..(share + 1) * tiles / shares;
            let sums = partial.take_run(share);
            arch.dispatch(BackwardTiles {
                call: self,
                transposed,
                tiles,
                gradient,
                input_gradient,
                sums,
                scratch,
            });
        });
        let (total, rest) = sums.split_at_mut(size);
        for share in rest.chunks_exact(size) {
            total.iter_mut().zip(share).for_each(|(total, part)| *total += part);
        }
        sums.truncate(size);
        sums
    }

    /// Cuts a tensor with this many channels into a block for each tile.
    fn cut_into_tiles<'v>(&self, values: &'v mut [T], channels: usize) -> Blocks<'v, T> {
        Blocks::new(values, self.samples, [channels, self.columns()])
    }

    fn columns(&self) -> usize {
        tile_columns::<T>(self.weights.rows.max(self.weights.columns)).max(LEAST_COLUMNS)
    }

    fn tiles(&self) -> usize {
        self.input.len() / (self.weights.columns * self.samples)
            * self.samples.div_ceil(self.columns())
    }

    fn nanoseconds(&self) -> usize {
        self.input.len().saturating_mul(8 + self.weights.rows) / 32
    }

    #[inline(always)]
    fn span(&self, tile: usize) -> Span {
        let columns = self.columns();
        let samples = self.samples;
        let first = tile % samples.div_ceil(columns) * columns;
        Span {
            item: tile / samples.div_ceil(columns),
            samples,
            first,
            count: columns.min(samples - first),
        }
    }
}

/// Where a tile lies.
struct Span {
    item: usize,
    /// The samples in a whole channel.
    samples: usize,
    first: usize,
    count: usize,
}

impl Span {
    /// Where the tile starts in one channel of a tensor that has so many `channels`.
    #[inline(always)]
    fn start(&self, channel: usize, channels: usize) -> usize {
        (self.item * channels + channel) * self.samples + self.first
    }

    /// The tile's part of one channel of such a tensor. It asks for a later channel's part meanwhile.
    #[inline(always)]
    fn row<'v, T>(&self, values: &'v [T], channel: usize, channels: usize) -> &'v [T] {
        prefetch_run(
            values.as_ptr().wrapping_add(self.start(channel + AHEAD, channels)),
            self.count,
        );
        &values[self.start(channel, channels)..][..self.count]
    }
}

#[derive(Default)]
struct Scratch {
    inputs: Tile,
    outputs: Tile,
    input_gradients: Tile,
}

struct ForwardTile<'a, T> {
    call: PointwiseCall<'a, T>,
    tile: usize,
    bias: &'a [T],
    addend: Option<&'a [T]>,
    output: &'a Blocks<'a, T>,
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for ForwardTile<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let PointwiseCall { weights, nonlinearity, input, .. } = self.call;
        let span = self.call.span(self.tile);
        let Scratch { inputs, outputs, .. } = self.scratch;
        // Apply the activation while the tile is read, multiply, and add the bias while it is
        // written.
        inputs.reset::<T>(weights.columns, span.count);
        for channel in 0..weights.columns {
            let row = span.row(input, channel, weights.columns);
            nonlinearity.apply::<S, T>(row, inputs.row_mut(channel));
        }
        multiply(simd, weights, inputs, outputs);
        let mut output = self.output.take(span.item, span.first / self.call.columns());
        for (channel, &bias) in self.bias.iter().enumerate() {
            prefetch_run(output.address(channel + AHEAD), span.count);
            let row = output.row(channel);
            let values = row.iter_mut().zip(outputs.row::<T>(channel));
            if let Some(addend) = self.addend {
                for ((value, &product), &addend) in
                    values.zip(span.row(addend, channel, weights.rows))
                {
                    *value = product + bias + addend;
                }
            } else {
                for (value, &product) in values {
                    *value = product + bias;
                }
            }
        }
    }
}

struct BackwardTiles<'a, T> {
    call: PointwiseCall<'a, T>,
    /// Wᵀ in row-major order. A product would read W itself down its columns, a cache line for each term.
    transposed: Matrix<'a, T>,
    tiles: Range<usize>,
    gradient: &'a [T],
    input_gradient: &'a Blocks<'a, T>,
    sums: &'a mut [f64],
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for BackwardTiles<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let PointwiseCall { weights, nonlinearity, input, .. } = self.call;
        let Scratch { inputs, outputs, input_gradients } = self.scratch;
        let (weight_sums, bias_sums) = self.sums.split_at_mut(weights.rows * weights.columns);
        for tile in self.tiles {
            let span = self.call.span(tile);
            // Read the output's gradient, whose sum is the gradient of the bias.
            outputs.reset::<T>(weights.rows, span.count);
            for (channel, total) in bias_sums.iter_mut().enumerate() {
                let row = span.row(self.gradient, channel, weights.rows);
                outputs.row_mut(channel).copy_from_slice(row);
                *total += sum(row);
            }
            // The input's gradient is Wᵀ times that, times the slope of the activation.
            multiply(simd, self.transposed, outputs, input_gradients);
            inputs.reset::<T>(weights.columns, span.count);
            let mut input_gradient =
                self.input_gradient.take(span.item, span.first / self.call.columns());
            for channel in 0..weights.columns {
                prefetch_run(input_gradient.address(channel + AHEAD), span.count);
                let gradients = input_gradients.row_mut(channel);
                nonlinearity.apply_backward::<S, T>(
                    span.row(input, channel, weights.columns),
                    inputs.row_mut(channel),
                    gradients,
                );
                input_gradient.row(channel).copy_from_slice(gradients);
            }
            // The weights' gradient is the output's gradient times the activated input.
            add_products::<S, T>(simd, outputs, inputs, weight_sums);
        }
    }
}
