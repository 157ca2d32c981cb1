//! The pointwise layer on a GPU, as three matrix products that do all the rest on the way.
//!
//! The forward product applies the activation as it reads x, and adds the bias and the addend as it writes.
//! The product for x's gradient multiplies by the activation's slope as it writes. The one for the weights'
//! gradient applies the activation again, and sums the bias's gradient from the operand that it has read
//! anyway. So the layer takes one launch forward and three back, and saves only x and W.

use burn::tensor::{DType, Tensor};

use super::{Operands, PointwiseMap};
use crate::ops::{
    product::{
        contraction::PLAIN,
        gpu::{Beside, BiasPlace, Finish, Matrices, Product, Sizes, Totals, require},
    },
    runtime::{
        Recording,
        backends::cube::{Reads, run_with_types},
        capacity::Capacity,
        cpu::activation::Nonlinearity,
        gpu::Buffer,
    },
};

/// The sizes of one call.
#[derive(Clone, Copy)]
struct Shape {
    batch: usize,
    inputs: usize,
    outputs: usize,
    samples: usize,
}

impl Shape {
    fn weights(self, buffer: &Buffer) -> Matrices<'_> {
        Matrices::new(buffer, [1, 1, self.outputs, self.inputs], PLAIN)
    }

    fn signal(self, buffer: &Buffer) -> Matrices<'_> {
        let channels = buffer.length / (self.batch * self.samples);
        Matrices::new(buffer, [self.batch, 1, channels, self.samples], PLAIN)
    }

    fn sizes(self, [rows, columns, terms]: [usize; 3]) -> Sizes {
        Sizes { outer: self.batch, inner: 1, rows, columns, terms }
    }
}

impl PointwiseMap {
    /// Applies the map on a GPU, in halves if a signal has more floats than a kernel can index.
    pub(crate) fn on_gpu(self, capacity: &Capacity, operands: Operands) -> Tensor<3> {
        let [batch, inputs, samples] = operands.x.dims();
        let [outputs, _] = operands.weights.dims();
        require(capacity, batch * outputs * samples, self.dtype);
        if batch * inputs.max(outputs) * samples <= capacity.buffer_floats {
            return self.record(Shape { batch, inputs, outputs, samples }, operands);
        }
        let (axis, size) = if batch > 1 { (0, batch) } else { (2, samples) };
        let halves = [(0, size / 2), (size / 2, size - size / 2)].map(|(first, count)| {
            let half = |signal: &Tensor<3>| signal.clone().narrow(axis, first, count);
            let addend = operands.addend.as_ref().map(half);
            self.on_gpu(capacity, Operands { x: half(&operands.x), addend, ..operands.clone() })
        });
        Tensor::cat(halves.into(), axis)
    }

    fn record(self, shape: Shape, Operands { x, weights, bias, addend }: Operands) -> Tensor<3> {
        let mut recording = Recording::default();
        let (x, x_slot) = recording.input(x);
        let (weights, weights_slot) = recording.input(weights);
        let (bias, bias_slot) = bias.map(|bias| recording.input(bias)).unzip();
        let (addend, addend_slot) = addend.map(|addend| recording.input(addend)).unzip();
        let weights = weights.unsqueeze();
        let output = self.forward(shape, [x.clone(), weights.clone()], bias, addend);
        recording.finish(output, move |gradient, found| {
            if weights_slot.is_wanted() || bias_slot.is_some_and(|slot| slot.is_wanted()) {
                let [of_weights, of_bias] =
                    self.to_parameters(shape, [gradient.clone(), x.clone()], weights.dtype());
                found.set(weights_slot, || of_weights);
                if let Some(slot) = bias_slot {
                    found.set(slot, || of_bias.reshape([shape.outputs]));
                }
            }
            found.set(x_slot, || {
                self.to_input(shape, [gradient.clone(), x.clone(), weights.clone()])
            });
            if let Some(slot) = addend_slot {
                found.set(slot, || gradient);
            }
        })
    }

    fn forward(
        self,
        shape: Shape,
        x_and_weights: [Tensor<3>; 2],
        bias: Option<Tensor<1>>,
        addend: Option<Tensor<3>>,
    ) -> Tensor<3> {
        let Shape { batch, inputs, outputs, samples } = shape;
        let has_bias = bias.is_some();
        let tensors = x_and_weights.into_iter().chain(bias.map(Tensor::unsqueeze)).chain(addend);
        let result = ([batch, outputs, samples], self.dtype);
        let [output] = run_with_types(
            tensors.collect(),
            Reads::PaddedRows,
            [result],
            move |target, read, written| {
                let sizes = shape.sizes([outputs, samples, inputs]);
                let product = Product::new(
                    shape.weights(&read[1]),
                    shape.signal(&read[0]),
                    sizes,
                    self.precision,
                );
                let addend = read.get(2 + usize::from(has_bias));
                let finish = Finish {
                    bias: has_bias.then(|| (BiasPlace::WholeRows, &read[2])),
                    beside: addend.map(|addend| (Beside::Addend, shape.signal(addend))),
                };
                let output = shape.signal(&written[0]);
                Product { activation: self.nonlinearity, ..product }.write(target, output, finish);
            },
        );
        output
    }

    /// Takes the output's gradient, x and W to the gradient of x.
    fn to_input(self, shape: Shape, tensors: [Tensor<3>; 3]) -> Tensor<3> {
        let Shape { batch, inputs, outputs, samples } = shape;
        let result = ([batch, inputs, samples], tensors[1].dtype());
        let [found] = run_with_types(
            tensors.into(),
            Reads::PaddedRows,
            [result],
            move |target, read, written| {
                let weights = shape.weights(&read[2]).transposed();
                let sizes = shape.sizes([inputs, samples, outputs]);
                let beside = (self.nonlinearity != Nonlinearity::Identity)
                    .then(|| (Beside::Slope(self.nonlinearity), shape.signal(&read[1])));
                Product::new(weights, shape.signal(&read[0]), sizes, self.precision).write(
                    target,
                    shape.signal(&written[0]),
                    Finish { bias: None, beside },
                );
            },
        );
        found
    }

    /// Takes the output's gradient and x to the gradients of W and of the bias, which have this type.
    fn to_parameters(self, shape: Shape, tensors: [Tensor<3>; 2], dtype: DType) -> [Tensor<2>; 2] {
        let Shape { inputs, outputs, samples, .. } = shape;
        let results = [([outputs, inputs], dtype), ([1, outputs], dtype)];
        run_with_types(tensors.into(), Reads::PaddedRows, results, move |target, read, written| {
            let x = shape.signal(&read[1]).transposed();
            let sizes = shape.sizes([outputs, inputs, samples]);
            let product = Product::new(shape.signal(&read[0]), x, sizes, self.precision);
            let totals = Totals {
                over_items: true,
                row_sums: Some(&written[1]),
                ..Totals::new(shape.weights(&written[0]))
            };
            Product { activation: self.nonlinearity, ..product }.write_totals(target, totals);
        })
    }
}
