//! Convolution with local filters, as a sum over the neighbours s of each output sample p:
//!
//! ```text
//! y[o, p] = b[o] + Σc Σk W[o, c, k] Σs ψk(p, s) · x[c, s]
//! ```
//!
//! The inner sums apply each basis function ψk to each channel, and cost a multiply-add for each
//! pair of neighbours, function and channel. The weights then mix them as a matrix product.
//!
//! The backward pass is the same sum around each input, of the output's gradient. So only x and W
//! are saved, and no kernel scatters. The composed form lists every pair. It is the definition that
//! tests hold the kernels to, and it is what a server runs.

mod cpu;
#[cfg(gpu)]
mod gather;
#[cfg(gpu)]
mod gpu;
mod sums;

use std::sync::Arc;

use burn::tensor::Tensor;
use pulp::Arch;
use rayon::prelude::*;

use self::{
    cpu::{ConvolutionCall, PackedFilter},
    sums::Sums,
};
use crate::ops::{
    mixed_precision::Precision,
    neighbours::{Neighbours, pairs::Pairs},
    product::matmul,
    runtime::{
        Cpu, HostInput, HostOutput, Place, Recording,
        cpu::{Float, PerFloat, pool::Lease},
        in_full_precision, with_float,
    },
    sums::{broadcast, long_sum, sum_in_full_precision},
};
#[cfg(gpu)]
use crate::ops::{neighbours::gpu::Uploads, runtime::precision::full_precision};

/// Samples the basis functions for one class of centres, as `[pairs, functions]`. Its arguments are
/// both tables, the side that the class is on, and the ring and the column of its first centre.
type Filter = Box<dyn Fn(&[Neighbours; 2], usize, [usize; 2]) -> Vec<f64> + Send + Sync>;

/// Classes that are sampled at once. More keep more threads busy, but wait in memory in f64.
const CLASSES_AT_ONCE: usize = 32;

/// The tables of a convolution, which layers may share.
pub(crate) struct Convolution {
    /// The inputs around each output, and the outputs around each input.
    neighbours: [Neighbours; 2],
    functions: usize,
    filter: Filter,
    on_cpu: [PerFloat; 2],
    #[cfg(gpu)]
    on_gpu: Uploads,
    _buffers: Lease,
}

impl Convolution {
    pub fn new(neighbours: [Neighbours; 2], functions: usize, filter: Filter) -> Self {
        Self {
            neighbours,
            functions,
            filter,
            on_cpu: Default::default(),
            #[cfg(gpu)]
            on_gpu: Default::default(),
            _buffers: Lease::new(),
        }
    }

    /// `[batch, groups, inputs, samples]` to `[batch, groups, outputs, samples]`, with weights of
    /// `[groups, outputs, inputs, functions]`. The parameters are in f32 or f64. In the case of f32, the
    /// signals may be stored in half precision.
    pub fn apply(
        self: &Arc<Self>,
        x: Tensor<4>,
        weights: Tensor<4>,
        bias: Option<Tensor<1>>,
        precision: Precision,
    ) -> Tensor<4> {
        match Place::with_kernels(&x.device()) {
            None => in_full_precision(x, |x| self.composed(x, weights, bias)),
            // The CPU's kernel never holds the sums as a tensor, so the input is rounded in their place.
            Some(place @ Place::Cpu(_)) => in_full_precision(x, |x| {
                precision.imitate(x, weights, |x, weights| {
                    self.record(place, [x, weights], bias, precision)
                })
            }),
            #[cfg(any(gpu, feature = "remote"))]
            Some(place) => self.record(place, [x, weights], bias, precision),
        }
    }

    fn record(
        self: &Arc<Self>,
        place: Place,
        [x, weights]: [Tensor<4>; 2],
        bias: Option<Tensor<1>>,
        precision: Precision,
    ) -> Tensor<4> {
        let mut recording = Recording::default();
        let op = self.clone();
        let [_, outputs, inputs, _] = weights.dims();
        let (x, x_slot) = recording.input(x);
        let (weights, weights_slot) = recording.input(weights);
        let (bias, bias_slot) = bias.map(|bias| recording.input(bias)).unzip();
        let forward = Sums {
            side: 0,
            source: x.clone(),
            weights: Some(weights.clone()),
            bias,
            partner: None,
            targets: outputs,
            precision,
        };
        let [output, _] = self.run(&place, forward);
        recording.finish(output.expect("there are weights"), move |gradient, found| {
            let [of_x, of_weights] = if x_slot.is_wanted() {
                let weights = Some(weights.clone().swap_dims(1, 2));
                let partner = weights_slot.is_wanted().then(|| x.clone());
                let [of_x, of_weights] = op.run(
                    &place,
                    Sums {
                        side: 1,
                        source: gradient.clone(),
                        weights,
                        bias: None,
                        partner,
                        targets: inputs,
                        precision,
                    },
                );
                [of_x, of_weights.map(|swapped| swapped.swap_dims(1, 2))]
            } else {
                // Only the weights need a gradient, as in a model's first layer. That often has far
                // fewer channels in than out, so the sums are taken of the input.
                op.run(
                    &place,
                    Sums {
                        side: 0,
                        source: x.clone(),
                        weights: None,
                        bias: None,
                        partner: Some(gradient.clone()),
                        targets: outputs,
                        precision,
                    },
                )
            };
            found.set(x_slot, || of_x.expect("there are weights"));
            found.set(weights_slot, || of_weights.expect("there is a partner"));
            if let Some(slot) = bias_slot {
                found.set(slot, || long_sum(sum_in_full_precision(gradient, 3), 0).reshape([-1]));
            }
        })
    }

    /// The filter's values for each class of one side in turn, a few classes at a time.
    fn sampled_classes(&self, side: usize) -> impl Iterator<Item = Vec<f64>> {
        let sample = move |class| (self.filter)(&self.neighbours, side, class);
        let mut classes = self.neighbours[side].classes();
        // The first class goes alone, so that a filter prepares itself before any thread waits for it.
        let first = classes.next().map(sample);
        let batches = std::iter::from_fn(move || {
            let batch: Vec<_> = classes.by_ref().take(CLASSES_AT_ONCE).collect();
            (!batch.is_empty()).then(|| batch.into_par_iter().map(sample).collect::<Vec<_>>())
        });
        first.into_iter().chain(batches.flatten())
    }

    /// The whole filter of one side, as `[entries, pitch]`, with zeros after each entry's functions.
    fn sampled(&self, side: usize, pitch: usize) -> Vec<f64> {
        let entries = self.neighbours[side].entry_count();
        let mut values = Vec::with_capacity(entries * pitch);
        for class in self.sampled_classes(side) {
            for entry in class.chunks(self.functions) {
                values.extend(entry);
                values.resize(values.len() + pitch - self.functions, 0.0);
            }
        }
        values
    }

    fn run(&self, place: &Place, sums: Sums) -> [Option<Tensor<4>>; 2] {
        match place {
            Place::Cpu(cpu) => {
                with_float!(sums.source.dtype(), T => self.run_on_cpu::<T>(*cpu, sums))
            }
            #[cfg(gpu)]
            Place::Gpu(device) => self.run_on_gpu(device, sums),
            #[cfg(feature = "remote")]
            Place::Server(_) => unreachable!("a server runs the composed form"),
        }
    }

    fn run_on_cpu<T: Float>(&self, cpu: Cpu, sums: Sums) -> [Option<Tensor<4>>; 2] {
        let Sums { side, targets, .. } = &sums;
        let [batch, groups, sources, _] = sums.source.dims();
        let dtype = sums.source.dtype();
        let side = *side;
        let targets = *targets;
        let functions = self.functions;
        let build = || {
            PackedFilter::<T>::new(&self.neighbours[side], functions, self.sampled_classes(side))
        };
        let source = HostInput::new(cpu, sums.source);
        let bias = sums.bias.map(|bias| HostInput::new(cpu, bias));
        let [weights, partner] = [sums.weights, sums.partner]
            .map(|operand| operand.map(|tensor| HostInput::new(cpu, tensor)));
        let shape = [batch, groups, targets, self.neighbours[side].samples[0]];
        let mut output = weights.is_some().then(|| HostOutput::new(cpu, shape, dtype));
        let [weights, bias, partner] = [&weights, &bias, &partner]
            .map(|operand| operand.as_ref().map_or(&[][..], HostInput::values));
        let call = ConvolutionCall {
            neighbours: &self.neighbours[side],
            filter: self.on_cpu[side].get_or_build::<T, _>(build),
            source: source.values(),
            sources: groups * sources,
            targets: groups * targets,
            groups,
            weights,
            bias,
            partner,
        };
        let gradient =
            call.run(Arch::new(), output.as_mut().map_or(&mut [][..], HostOutput::values));
        let gradient = (!gradient.is_empty()).then(|| {
            HostOutput::rounded(cpu, &gradient, [groups, targets, sources, functions], dtype)
        });
        [output.map(HostOutput::finish), gradient]
    }

    #[cfg(gpu)]
    fn run_on_gpu(&self, device: &burn_cubecl::CubeDevice, sums: Sums) -> [Option<Tensor<4>>; 2] {
        let side = sums.side;
        let table = &self.neighbours[side];
        let dtype = full_precision(sums.source.dtype());
        let pitch = gather::padded_functions(self.functions);
        let filter_floats = table.entry_count() * pitch;
        let table = self
            .on_gpu
            .get(device, dtype, side, table, filter_floats, || self.sampled(side, pitch));
        let capacity = Place::Gpu(device.clone()).capacity();
        gpu::run(&capacity, &table, self.functions, sums)
    }

    pub(crate) fn composed(
        &self,
        x: Tensor<4>,
        weights: Tensor<4>,
        bias: Option<Tensor<1>>,
    ) -> Tensor<4> {
        let [batch, groups, inputs, samples] = x.dims();
        let [_, outputs, _, functions] = weights.dims();
        let list = self.neighbours[0].listed();
        let filter = self.sampled(0, functions);
        let centres = self.neighbours[0].samples[0];
        let pairs =
            Pairs::new(list.iter().map(|&[centre, sample, _]| [centre, sample]), centres, &x);
        let of_function =
            |k: usize| list.iter().map(|pair| filter[pair[2] * functions + k]).collect::<Vec<_>>();
        let filter = pairs.constant((0..functions).flat_map(of_function).collect(), &x);
        let terms =
            x.reshape([batch, groups * inputs, 1, samples]).select(3, pairs.samples.clone())
                * filter;
        let sums = pairs.sum(terms).reshape([batch, groups, inputs * functions, centres]);
        let y = matmul(weights.reshape([1, groups, outputs, inputs * functions]), sums);
        bias.into_iter()
            .fold(y, |y, bias| y + broadcast(bias.reshape([1, groups, outputs, 1]), 3, centres))
    }
}
