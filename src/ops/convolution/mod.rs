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
pub(crate) mod gpu;

use std::sync::Arc;

use burn::tensor::Tensor;
use pulp::Arch;
use rayon::prelude::*;

use self::cpu::{ConvolutionCall, PackedFilter};
use crate::ops::{
    neighbours::{Neighbours, pairs::Pairs},
    product::matmul,
    runtime::{
        Cpu, HostInput, HostOutput, Place, Recording,
        cpu::{Float, PerFloat, pool::Lease},
        with_float,
    },
    sums::{broadcast, long_sum},
};
#[cfg(gpu)]
use crate::{
    error::device_failed,
    ops::{
        neighbours::gpu::Uploads,
        product::{PRODUCT_SAMPLES, sample_products},
        runtime::backends::cube::{Reads, run_on_gpu},
    },
};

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

/// The sums around the centres of one side, and what is made of them. All are outside autodiff.
struct Sums {
    side: usize,
    /// The tensor whose neighbours are summed, as `[batch, groups, sources, samples]`.
    source: Tensor<4>,
    /// The weights as `[groups, targets, sources, functions]`, for an output of
    /// `[batch, groups, targets, centres]`.
    weights: Option<Tensor<4>>,
    bias: Option<Tensor<1>>,
    /// A tensor of that output's shape. Its product with the sums is the gradient of the weights.
    partner: Option<Tensor<4>>,
    targets: usize,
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
    /// `[groups, outputs, inputs, functions]`. Every tensor is f32, or every one f64.
    pub fn apply(
        self: &Arc<Self>,
        x: Tensor<4>,
        weights: Tensor<4>,
        bias: Option<Tensor<1>>,
    ) -> Tensor<4> {
        let Some(place) = Place::with_kernels(&x.device()) else {
            return self.composed(x, weights, bias);
        };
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
                    },
                )
            };
            found.set(x_slot, || of_x.expect("there are weights"));
            found.set(weights_slot, || of_weights.expect("there is a partner"));
            if let Some(slot) = bias_slot {
                found.set(slot, || long_sum(long_sum(gradient, 3), 0).reshape([-1]));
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

    /// The whole filter of one side, as `[entries, functions]`.
    fn sampled(&self, side: usize) -> Vec<f64> {
        let entries = self.neighbours[side].entry_count();
        let mut values = Vec::with_capacity(entries * self.functions);
        values.extend(self.sampled_classes(side).flatten());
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

    /// Writes the sums out, and multiplies them by the weights or the partner.
    ///
    /// The sums are as many times the size of the source as there are functions. So a few items go at a
    /// time, or a range of the centres of one item.
    #[cfg(gpu)]
    fn run_on_gpu(&self, device: &burn_cubecl::CubeDevice, sums: Sums) -> [Option<Tensor<4>>; 2] {
        let Sums { side, source, weights, bias, partner, targets } = sums;
        let [batch, groups, sources, _] = source.dims();
        let dtype = source.dtype();
        let functions = self.functions;
        let table = &self.neighbours[side];
        let terms = sources * functions;
        let centres = table.samples[0];
        let capacity = Place::Gpu(device.clone()).capacity();
        if let Err(error) = capacity.holds(batch * groups * targets * centres, dtype) {
            device_failed(error);
        }
        let filter_floats = table.entry_count() * functions;
        let uploads =
            self.on_gpu.get(device, dtype, side, table, filter_floats, || self.sampled(side));

        // The largest inner tensor is the sums, their product with the weights, or the pieces of their
        // product with the partner.
        let floats_of_a_centre = groups * terms.max(targets).max(terms * targets / PRODUCT_SAMPLES);
        let centres_at_once = (capacity.working_floats(dtype) / floats_of_a_centre).max(1);
        let items_at_once = (centres_at_once / centres).max(1);
        // Whole pieces spare the product with the partner a copy.
        let centres_at_once = match centres_at_once {
            count if (PRODUCT_SAMPLES..centres).contains(&count) => count - count % PRODUCT_SAMPLES,
            count => count,
        };
        let part = |x: &Tensor<4>, axis: usize, first: usize, most: usize| match x.dims()[axis] {
            size if size <= most => x.clone(),
            size => x.clone().narrow(axis, first, most.min(size - first)),
        };
        let joined = |mut parts: Vec<Tensor<4>>, axis: usize| {
            if parts.len() > 1 { Some(Tensor::cat(parts, axis)) } else { parts.pop() }
        };

        let mut outputs = Vec::new();
        let mut gradients = Vec::new();
        for first_item in (0..batch).step_by(items_at_once) {
            let source = part(&source, 0, first_item, items_at_once);
            let partner =
                partner.as_ref().map(|partner| part(partner, 0, first_item, items_at_once));
            let items = source.dims()[0];
            let mut outputs_of_items = Vec::new();
            for first in (0..centres).step_by(centres_at_once) {
                let count = centres_at_once.min(centres - first);
                let uploads = uploads.clone();
                let shape = [items, groups, terms, count];
                let [sums] = run_on_gpu(
                    vec![source.clone()],
                    Reads::Dense,
                    [shape],
                    move |target, inputs, outputs| {
                        let centres = first..first + count;
                        gpu::launch_gather(
                            target,
                            &uploads,
                            functions,
                            centres,
                            &inputs[0],
                            &outputs[0],
                        );
                    },
                );
                if let Some(weights) = &weights {
                    let weights = weights.clone().reshape([1, groups, targets, terms]);
                    outputs_of_items.push(matmul(weights, sums.clone()));
                }
                if let Some(partner) = &partner {
                    let partner = part(partner, 3, first, count).flatten(0, 1);
                    let products = sample_products(partner, sums.flatten(0, 1));
                    let gradient = long_sum(products.reshape([items, groups * targets * terms]), 0);
                    gradients.push(gradient.reshape([groups, targets, sources, functions]));
                }
            }
            outputs.extend(joined(outputs_of_items, 3));
        }
        let output = joined(outputs, 0);
        let biased = |y: Tensor<4>| {
            bias.into_iter().fold(y, |y, bias| y + bias.reshape([1, groups, targets, 1]))
        };
        [output.map(biased), gradients.into_iter().reduce(Tensor::add)]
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
        let filter = self.sampled(0);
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
