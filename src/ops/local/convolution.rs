//! y[o, p] = b[o] + Σc Σk W[o, c, k] Σs ψk(p, s) · x[c, s], over the neighbours s of each output p.
//!
//! The backward pass is the same sum around each input, of the output's gradient. So only x and W are
//! saved, and no kernel scatters.

use std::sync::Arc;

use burn::tensor::Tensor;
use pulp::Arch;
use rayon::prelude::*;

use super::pairs::{Pairs, local};
use crate::ops::{
    Cpu, HostInput, HostOutput, Lease, Local, Neighbours, Recording,
    backends::flex::with_float,
    broadcast,
    cpu::{ConvolutionCall, Float, PackedFilter, PerFloat},
    long_sum, matmul,
};

/// ψ as `[pairs, functions]` for one class of centres. It takes both tables, the side of the class,
/// and the ring and the column of its first centre.
type Filter = Box<dyn Fn(&[Neighbours; 2], usize, [usize; 2]) -> Vec<f64> + Send + Sync>;

/// Classes that are sampled at once. More keep more threads busy, but wait in memory in f64.
const CLASSES_AT_ONCE: usize = 32;

/// The tables of a convolution, which layers may share.
pub(crate) struct Convolution {
    /// Around each output, and around each input.
    neighbours: [Neighbours; 2],
    functions: usize,
    filter: Filter,
    on_cpu: [PerFloat; 2],
    #[cfg(gpu)]
    on_gpu: super::on_gpu::Uploads,
    _buffers: Lease,
}

/// The sums around the centres of one side, and what is made of them. All are outside autodiff.
struct Sums {
    side: usize,
    /// `[batch, groups, sources, samples]`.
    source: Tensor<4>,
    /// `[groups, targets, sources, functions]`, for an output of `[batch, groups, targets, centres]`.
    weights: Option<Tensor<4>>,
    bias: Option<Tensor<1>>,
    /// Like that output, for the gradient of those weights.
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
        let Some(local) = local(&x) else { return self.composed(x, weights, bias) };
        let (mut recording, op, [_, outputs, inputs, _]) =
            (Recording::default(), self.clone(), weights.dims());
        let ((x, x_slot), (weights, weights_slot)) = (recording.input(x), recording.input(weights));
        let (bias, bias_slot) = bias.map(|bias| recording.input(bias)).unzip();
        let forward = Sums {
            side: 0,
            source: x.clone(),
            weights: Some(weights.clone()),
            bias,
            partner: None,
            targets: outputs,
        };
        let [output, _] = self.run(&local, forward);
        recording.finish(output.expect("there are weights"), move |gradient, found| {
            let [of_x, of_weights] = if x_slot.is_wanted() {
                let (weights, partner) = (
                    Some(weights.clone().swap_dims(1, 2)),
                    weights_slot.is_wanted().then(|| x.clone()),
                );
                let [of_x, of_weights] = op.run(
                    &local,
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
                // A model's first layer often has far fewer channels in than out.
                op.run(
                    &local,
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

    fn run(&self, local: &Local, sums: Sums) -> [Option<Tensor<4>>; 2] {
        match local {
            Local::Cpu(cpu) => {
                with_float!(sums.source.dtype(), T => self.run_on_cpu::<T>(*cpu, sums))
            }
            #[cfg(gpu)]
            Local::Gpu(device) => self.run_on_gpu(device, sums),
        }
    }

    fn run_on_cpu<T: Float>(&self, cpu: Cpu, sums: Sums) -> [Option<Tensor<4>>; 2] {
        let (Sums { side, targets, .. }, [batch, groups, sources, _], dtype) =
            (&sums, sums.source.dims(), sums.source.dtype());
        let (side, targets, functions) = (*side, *targets, self.functions);
        let build = || {
            PackedFilter::<T>::new(&self.neighbours[side], functions, self.sampled_classes(side))
        };
        let (source, bias) =
            (HostInput::new(cpu, sums.source), sums.bias.map(|bias| HostInput::new(cpu, bias)));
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

    /// The sums are as many times the source as there are functions, so a few items go at a time.
    #[cfg(gpu)]
    fn run_on_gpu(&self, device: &burn_cubecl::CubeDevice, sums: Sums) -> [Option<Tensor<4>>; 2] {
        use crate::ops::{backends::cube::run_on_gpu, fused::sample_products};

        let Sums { side, source, weights, bias, partner, targets } = sums;
        let ([batch, groups, sources, _], dtype, functions) =
            (source.dims(), source.dtype(), self.functions);
        let (table, terms) = (&self.neighbours[side], sources * functions);
        let (centres, floats) = (table.samples[0], table.entry_count() * functions);
        let step = super::on_gpu::at_once(
            device,
            dtype,
            groups * terms.max(targets) * centres,
            table,
            floats,
        );
        let uploads = self.on_gpu.get(device, dtype, side, table, || self.sampled(side));
        let (mut outputs, mut gradients) = (Vec::new(), Vec::new());
        for first in (0..batch).step_by(step) {
            let (items, uploads) = (step.min(batch - first), uploads.clone());
            let share = |x: &Tensor<4>| {
                if items == batch { x.clone() } else { x.clone().narrow(0, first, items) }
            };
            let launch = Arc::new(move |target: &_, inputs: &[_], output: &_| {
                uploads.gather(target, functions, &inputs[0], output)
            });
            let sums = run_on_gpu(vec![share(&source)], [items, groups, terms, centres], launch);
            outputs.extend(
                weights.clone().map(|weights| {
                    matmul(weights.reshape([1, groups, targets, terms]), sums.clone())
                }),
            );
            gradients.extend(partner.as_ref().map(|partner| {
                let products = sample_products(share(partner).flatten(0, 1), sums.flatten(0, 1));
                long_sum(products.reshape([items, groups * targets * terms]), 0)
                    .reshape([groups, targets, sources, functions])
            }));
        }
        let output = if outputs.len() > 1 { Some(Tensor::cat(outputs, 0)) } else { outputs.pop() };
        let biased = |y: Tensor<4>| {
            bias.into_iter().fold(y, |y, bias| y + bias.reshape([1, groups, targets, 1]))
        };
        [output.map(biased), gradients.into_iter().reduce(Tensor::add)]
    }

    pub(super) fn composed(
        &self,
        x: Tensor<4>,
        weights: Tensor<4>,
        bias: Option<Tensor<1>>,
    ) -> Tensor<4> {
        let ([batch, groups, inputs, samples], [_, outputs, _, functions]) =
            (x.dims(), weights.dims());
        let (list, filter, centres) =
            (self.neighbours[0].listed(), self.sampled(0), self.neighbours[0].samples[0]);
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
