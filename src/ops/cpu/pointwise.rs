//! y = W · σ(x) + b + addend at each sample, and its backward pass, in one pass over memory each.
//!
//! A tile is some neighbouring samples of one item, in every channel. σ is applied as the tile is
//! read, so σ(x) is never stored. A task is a fixed share of the tiles, and sums its part of the
//! weights' gradient in f64. So results do not depend on the threads.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::{
    Float,
    activation::Nonlinearity,
    matrix::{Matrix, Tile, add_products, multiply, tile_columns},
    memory::Shared,
    sums::sum,
    workers::for_each_task,
};

/// More shares balance the threads better, but each holds a copy of the weights' gradient.
const MOST_SHARES: usize = 64;
/// Bounds those copies for a very wide layer, in floats.
const MOST_PARTIAL_SUMS: usize = 1 << 23;

/// One call of the op. Tensors are `[batch, channels, samples]`.
#[derive(Clone, Copy)]
pub(crate) struct PointwiseCall<'a, T> {
    pub weights: Matrix<'a, T>,
    pub nonlinearity: Nonlinearity,
    pub samples: usize,
    pub input: &'a [T],
}

impl<T: Float> PointwiseCall<'_, T> {
    pub fn forward(self, arch: Arch, bias: &[T], addend: Option<&[T]>, output: &mut [T]) {
        let output = &Shared::new(output);
        for_each_task([self.tiles(), 1], self.nanoseconds(), |scratch, tile, _| {
            arch.dispatch(ForwardTile { call: self, tile, bias, addend, output, scratch });
        });
    }

    /// Returns the gradient of the weights, followed by that of the bias.
    pub fn backward(self, arch: Arch, gradient: &[T], input_gradient: &mut [T]) -> Vec<f64> {
        let (size, tiles) = (self.weights.rows * (self.weights.columns + 1), self.tiles());
        let shares = (MOST_PARTIAL_SUMS / size).clamp(2, MOST_SHARES).min(tiles);
        let mut sums = vec![0.0; shares * size];
        let (partial, input_gradient) = (&Shared::new(&mut sums), &Shared::new(input_gradient));
        for_each_task([shares, 1], 2 * self.nanoseconds(), |scratch, share, _| {
            let tiles = share * tiles / shares..(share + 1) * tiles / shares;
            // SAFETY: each share has its own sums.
            let sums = unsafe { partial.part(share * size, size) };
            arch.dispatch(BackwardTiles {
                call: self,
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

    fn columns(&self) -> usize {
        tile_columns::<T>(self.weights.rows.max(self.weights.columns))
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
        let (columns, samples) = (self.columns(), self.samples);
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
    /// In a whole channel.
    samples: usize,
    first: usize,
    count: usize,
}

impl Span {
    /// Where it starts in one channel of a tensor with this many.
    #[inline(always)]
    fn start(&self, channel: usize, channels: usize) -> usize {
        (self.item * channels + channel) * self.samples + self.first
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
    output: &'a Shared<'a, T>,
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for ForwardTile<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let PointwiseCall { weights, nonlinearity, input, .. } = self.call;
        let (span, Scratch { inputs, outputs, .. }) = (self.call.span(self.tile), self.scratch);
        inputs.reset::<T>(weights.columns, span.count);
        for channel in 0..weights.columns {
            let row = &input[span.start(channel, weights.columns)..][..span.count];
            nonlinearity.apply::<S, T>(row, inputs.row_mut(channel));
        }
        multiply(simd, weights, inputs, outputs);
        for (channel, &bias) in self.bias.iter().enumerate() {
            let start = span.start(channel, weights.rows);
            // SAFETY: this is the only task for these samples of this item.
            let row = unsafe { self.output.part(start, span.count) };
            let values = row.iter_mut().zip(outputs.row::<T>(channel));
            if let Some(addend) = self.addend {
                for ((value, &product), &addend) in values.zip(&addend[start..]) {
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
    tiles: Range<usize>,
    gradient: &'a [T],
    input_gradient: &'a Shared<'a, T>,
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
            outputs.reset::<T>(weights.rows, span.count);
            for (channel, total) in bias_sums.iter_mut().enumerate() {
                let row = &self.gradient[span.start(channel, weights.rows)..][..span.count];
                outputs.row_mut(channel).copy_from_slice(row);
                *total += sum(row);
            }
            multiply(simd, weights.transposed(), outputs, input_gradients);
            inputs.reset::<T>(weights.columns, span.count);
            for channel in 0..weights.columns {
                let (start, gradients) =
                    (span.start(channel, weights.columns), input_gradients.row_mut(channel));
                nonlinearity.apply_backward::<S, T>(
                    &input[start..][..span.count],
                    inputs.row_mut(channel),
                    gradients,
                );
                // SAFETY: this is the only task for these samples of this item.
                unsafe { self.input_gradient.part(start, span.count) }.copy_from_slice(gradients);
            }
            add_products::<S, T>(simd, outputs, inputs, weight_sums);
        }
    }
}
