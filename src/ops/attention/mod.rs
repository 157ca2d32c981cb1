//! Attention over the neighbours s of each query p, with each key weighted by its area w:
//!
//! ```text
//! o[p] = Σs w[s] · exp(scale · Q[p] · K[s]) · V[s] / Σs w[s] · exp(scale · Q[p] · K[s]).
//! ```
//!
//! Time grows with the pairs of neighbours, but memory does not. Only the inputs, the output and a
//! few numbers for each query are saved, and the backward pass finds the scores again. The composed
//! form lists every pair. It is the definition that tests hold the kernels to, and it is what a
//! server runs. If every key is a neighbour of every query, a GPU takes matrix products instead.

mod cpu;
#[cfg(gpu)]
mod global;
#[cfg(gpu)]
mod gpu;
#[cfg(gpu)]
pub(crate) mod shader;

use std::sync::Arc;

use burn::tensor::{DType, Tensor};
use pulp::Arch;

use self::cpu::AttentionCall;
use crate::ops::{
    elementary::exponential,
    mixed_precision::Precision,
    neighbours::{Neighbours, pairs::Pairs},
    runtime::{
        Cpu, HostInput, HostOutput, Place, Recording, cast,
        cpu::{Float, pool::Lease},
        largest,
        precision::full_precision,
        with_float,
    },
};
#[cfg(gpu)]
use crate::{
    error::device_failed,
    ops::{neighbours::gpu::Uploads, runtime::presence::find_toolkit},
};

/// A backward pass, which takes the output's gradient to those of the queries, the keys and the
/// values.
type Backward = Box<dyn Fn(Tensor<4>) -> [Tensor<4>; 3] + Send + Sync>;

/// The tables of attention, which layers may share.
pub(crate) struct Attention {
    /// The keys around each query, and the queries around each key.
    neighbours: [Neighbours; 2],
    /// For each ring of keys, the logarithm of its weight over the largest weight.
    log_weights: Vec<f64>,
    scale: f64,
    #[cfg(gpu)]
    on_gpu: Uploads,
    _buffers: Lease,
}

impl Attention {
    /// `weights` has the quadrature weight of each ring of keys, none of which is negative.
    pub fn new(neighbours: [Neighbours; 2], weights: &[f64], scale: f64) -> Self {
        let heaviest = weights.iter().copied().fold(0.0, f64::max);
        Self {
            neighbours,
            log_weights: weights.iter().map(|weight| (weight / heaviest).ln()).collect(),
            scale,
            #[cfg(gpu)]
            on_gpu: Default::default(),
            _buffers: Lease::new(),
        }
    }

    /// Queries, keys and values are `[batch, heads, depth, samples]`, all of one type.
    ///
    /// `precision` is that of the matrix products which a GPU takes for global attention.
    pub fn apply(self: &Arc<Self>, inputs: [Tensor<4>; 3], precision: Precision) -> Tensor<4> {
        let stored = inputs[0].dtype();
        let widened =
            |inputs: [Tensor<4>; 3]| inputs.map(|input| cast(input, full_precision(stored)));
        match Place::with_kernels(&inputs[0].device()) {
            None => cast(self.composed(widened(inputs)), stored),
            Some(place @ Place::Cpu(_)) => {
                cast(self.record(place, widened(inputs), precision), stored)
            }
            #[cfg(any(gpu, feature = "remote"))]
            Some(place) => self.record(place, inputs, precision),
        }
    }

    #[cfg_attr(not(gpu), expect(unused_variables, reason = "only a GPU takes matrix products"))]
    fn record(
        self: &Arc<Self>,
        place: Place,
        inputs: [Tensor<4>; 3],
        precision: Precision,
    ) -> Tensor<4> {
        let mut recording = Recording::default();
        let inputs = inputs.map(|input| recording.input(input));
        let slots = inputs.each_ref().map(|input| input.1);
        let inputs = inputs.map(|input| input.0);
        let (output, backward) = match place {
            Place::Cpu(cpu) => {
                with_float!(inputs[0].dtype(), T => self.clone().run_on_cpu::<T>(cpu, inputs))
            }
            #[cfg(gpu)]
            Place::Gpu(device) => self.clone().run_on_gpu(device, inputs, precision),
            #[cfg(feature = "remote")]
            Place::Server(_) => unreachable!("a server runs the composed form"),
        };
        recording.finish(output, move |gradient, found| {
            slots
                .into_iter()
                .zip(backward(gradient))
                .for_each(|(slot, of_input)| found.set(slot, || of_input));
        })
    }

    fn call<'a, T: Float>(
        &'a self,
        shapes: [[usize; 4]; 3],
        inputs: &'a [HostInput; 3],
    ) -> AttentionCall<'a, T> {
        let [query, key, value] = inputs.each_ref().map(HostInput::values);
        let depths = [shapes[0][2], shapes[2][2]];
        let Self { neighbours, log_weights, scale, .. } = self;
        AttentionCall {
            neighbours,
            log_weights,
            heads: shapes[0][1],
            depths,
            scale: *scale,
            query,
            key,
            value,
        }
    }

    fn run_on_cpu<T: Float>(
        self: Arc<Self>,
        cpu: Cpu,
        inputs: [Tensor<4>; 3],
    ) -> (Tensor<4>, Backward) {
        let shapes = inputs.each_ref().map(Tensor::dims);
        let dtype = inputs[0].dtype();
        let [batch, heads, _, queries] = shapes[0];
        let inputs = inputs.map(|input| HostInput::new(cpu, input));
        let mut output = HostOutput::new(cpu, [batch, heads, shapes[2][2], queries], dtype);
        let statistics = self.call::<T>(shapes, &inputs).forward(Arch::new(), output.values());
        let output = output.finish();
        let kept = HostInput::new(cpu, output.clone());
        let backward = move |gradient| {
            let gradient = HostInput::new(cpu, gradient);
            let mut found = shapes.map(|shape| HostOutput::new(cpu, shape, dtype));
            let places = found.each_mut().map(HostOutput::values);
            self.call(shapes, &inputs).backward(
                Arch::new(),
                statistics.clone(),
                [kept.values(), gradient.values()],
                places,
            );
            found.map(HostOutput::finish)
        };
        (output, Box::new(backward))
    }

    /// The logarithm of each key's weight. It is finite, since a shader may assume that.
    fn key_log_weights(&self, dtype: DType) -> Vec<f64> {
        let rings = self.neighbours[1].rings.iter().zip(&self.log_weights);
        rings
            .flat_map(|(ring, weight)| {
                std::iter::repeat_n(weight.max(-largest(dtype)), ring.length)
            })
            .collect()
    }

    #[cfg(gpu)]
    fn run_on_gpu(
        self: Arc<Self>,
        device: burn_cubecl::CubeDevice,
        inputs: [Tensor<4>; 3],
        precision: Precision,
    ) -> (Tensor<4>, Backward) {
        let dtype = full_precision(inputs[0].dtype());
        // In f32 the kernels take the device's own exponential.
        if dtype == DType::F32
            && let Err(error) = find_toolkit(&inputs[0].device())
        {
            device_failed(error);
        }
        let [queries, keys] = self.neighbours[0].samples;
        let is_global = self.neighbours[0].pair_count() as u64 == queries as u64 * keys as u64;
        let capacity = Place::Gpu(device.clone()).capacity();
        let table_of = move |side: usize| {
            let float_count = self.neighbours[0].samples[1] + 2;
            self.on_gpu.get(&device, dtype, side, &self.neighbours[side], float_count, || {
                [self.key_log_weights(dtype), vec![self.scale, -largest(dtype)]].concat()
            })
        };
        if is_global && global::is_faster(&inputs) {
            let op = global::Global::new(capacity, table_of(0).floats, precision);
            let output = op.forward(&inputs);
            return (output, Box::new(move |gradient| op.backward(&inputs, gradient)));
        }
        let saved = gpu::forward(table_of(0), inputs);
        let output = saved.output.clone();
        let backward =
            move |gradient| gpu::backward([0, 1].map(&table_of), saved.clone(), gradient);
        (output, Box::new(backward))
    }

    pub(crate) fn composed(&self, [query, key, value]: [Tensor<4>; 3]) -> Tensor<4> {
        let list = self.neighbours[0].listed();
        let log_weights = self.key_log_weights(query.dtype());
        let pairs = Pairs::new(
            list.iter().map(|&[centre, sample, _]| [centre, sample]),
            query.dims()[3],
            &query,
        );
        let log_weights =
            pairs.constant(list.iter().map(|pair| log_weights[pair[1]]).collect(), &query);
        let scores = (query.select(3, pairs.centres.clone())
            * key.select(3, pairs.samples.clone()))
        .sum_dim(2)
            * self.scale
            + log_weights;
        // Burn has no maximum over runs, so each query's peak is found on the host.
        let mut peaks: Vec<f64> =
            scores.clone().without_autodiff().try_into_vec_as().expect("floats convert to f64");
        let mut rest = &mut peaks[..];
        for run in (0..rest.len() / list.len()).flat_map(|_| list.chunk_by(|a, b| a[0] == b[0])) {
            let scores_of_run = rest.split_off_mut(..run.len()).expect("each pair has a score");
            scores_of_run.fill(scores_of_run.iter().copied().fold(f64::MIN, f64::max));
        }
        let peaks = pairs.constant(peaks, &scores).reshape(scores.dims());
        let shares = exponential(scores - peaks);
        pairs.sum(shares.clone() * value.select(3, pairs.samples.clone())) / pairs.sum(shares)
    }
}
