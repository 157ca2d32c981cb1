//! Launches the kernels of a normalisation: three forward, and five back, three of which are short sums.

use burn::tensor::{DType, Tensor};

use super::{
    Norm,
    shader::{
        CHUNK, MOMENTS, NormShapeLaunch, find_moments, normalise, normalise_backward,
        sum_gradients, summarise_chunks, summary::SUMMARY,
    },
};
use crate::ops::{
    runtime::{
        Recording,
        backends::cube::{Reads, run_with_types},
        gpu::{Buffer, Target, Work, launch, team::THREADS_OF_A_SUM},
    },
    sums::gpu::{Sum, Weights, takes},
};

/// The options and the sizes of one call.
#[derive(Clone, Copy)]
struct Call {
    /// `[batch, channels, spheres, samples]`.
    shape: [usize; 4],
    channels_in_group: usize,
    /// The neighbouring samples that share a weight.
    run: usize,
    epsilon: f64,
    is_centred: bool,
    /// The type of the parameters.
    dtype: DType,
}

impl Norm {
    /// Whether `x` is on a GPU, and the kernels can take it. Their summaries allow no negative weight.
    pub(super) fn has_gpu_kernel_for(&self, x: &Tensor<4>) -> bool {
        takes(x) && self.integral.segments.iter().all(|segment| segment.weight >= 0.0)
    }

    pub(super) fn on_gpu(&self, x: Tensor<4>, gain: Tensor<1>, bias: Tensor<1>) -> Tensor<4> {
        let call = Call {
            shape: x.dims(),
            channels_in_group: x.dims()[1] / self.groups,
            run: self.integral.run,
            epsilon: self.epsilon,
            is_centred: self.is_centred,
            dtype: gain.dtype(),
        };
        let weights = self.integral.weights.beside(&gain);
        let mut recording = Recording::default();
        let (x, x_slot) = recording.input(x);
        let (gain, gain_slot) = recording.input(gain);
        let (bias, bias_slot) = recording.input(bias);
        let [gain, bias] = [gain, bias].map(Tensor::unsqueeze);
        let [output, moments] = call.forward([x.clone(), weights.clone(), gain.clone(), bias]);
        let saved = [x, weights, gain, moments];
        recording.finish(output, move |gradient, found| {
            let [of_x, of_gain, of_bias] = call.backward(saved.clone(), gradient);
            found.set(x_slot, || of_x);
            found.set(gain_slot, || of_gain.flatten(0, 3));
            found.set(bias_slot, || of_bias.flatten(0, 3));
        })
    }
}

impl Call {
    /// The channels of all items together.
    fn planes(self) -> usize {
        self.shape[0] * self.shape[1]
    }

    fn groups(self) -> usize {
        self.planes() / self.channels_in_group
    }

    fn chunks_in_a_plane(self) -> usize {
        (self.shape[2] * self.shape[3]).div_ceil(CHUNK)
    }

    fn argument(self) -> NormShapeLaunch {
        let [_, channels, spheres, samples] = self.shape;
        NormShapeLaunch::new(
            channels,
            self.channels_in_group,
            spheres * samples,
            self.chunks_in_a_plane(),
            self.run,
            samples / self.run,
            self.groups(),
        )
    }

    /// The work of a kernel that has a workgroup for each chunk, and does so many operations on a sample.
    fn work(self, operations: usize, buffers: &[&Buffer]) -> Work {
        let chunks = self.planes() * self.chunks_in_a_plane();
        let operations = (chunks * CHUNK) as f64 * operations as f64;
        Work { operations, ..Work::new("norm", chunks, THREADS_OF_A_SUM, buffers) }
    }

    /// Takes the input, the weights, the gain and the bias to the output and the groups' moments.
    fn forward(self, tensors: [Tensor<4>; 4]) -> [Tensor<4>; 2] {
        let results =
            [(self.shape, tensors[0].dtype()), ([1, 1, self.groups(), MOMENTS], self.dtype)];
        run_with_types(tensors.into(), Reads::Dense, results, move |target, read, written| {
            let [input, weights, gain, bias] = std::array::from_fn(|at| &read[at]);
            let [output, moments] = std::array::from_fn(|at| &written[at]);
            self.launch_moments(target, input, weights, moments);
            // Bounds: each access is guarded by the samples of a channel.
            launch!(
                target,
                self.work(4, &[input, output]),
                normalise,
                [
                    input.argument(),
                    moments.argument(),
                    gain.argument(),
                    bias.argument(),
                    output.argument(),
                    self.argument()
                ],
                [target.stored(input)]
            );
        })
    }

    fn launch_moments(self, target: &Target, input: &Buffer, weights: &Buffer, moments: &Buffer) {
        let summaries = target.empty(self.planes() * self.chunks_in_a_plane() * SUMMARY);
        // Bounds: each read is clamped to its channel, and each workgroup writes its own summary.
        launch!(
            target,
            self.work(16, &[input, &summaries]),
            summarise_chunks,
            [input.argument(), weights.argument(), summaries.argument(), self.argument()],
            [self.is_centred, self.dtype != DType::F64, target.stored(input)]
        );
        let epsilon = target.constant(self.epsilon);
        // Bounds: each workgroup reads the summaries of one group, and writes its moments.
        launch!(
            target,
            Work::new("norm", self.groups(), THREADS_OF_A_SUM, &[&summaries, moments]),
            find_moments,
            [summaries.argument(), epsilon.argument(), moments.argument(), self.argument()],
            [self.dtype != DType::F64]
        );
    }

    /// Finds the gradients of the input, the gain and the bias. `saved` has the input, the weights, the gain
    /// and the moments.
    fn backward(self, saved: [Tensor<4>; 4], gradient: Tensor<4>) -> [Tensor<4>; 3] {
        let [batch, channels, ..] = self.shape;
        let of_parameter = ([1, 1, 1, channels], self.dtype);
        let results = [(self.shape, gradient.dtype()), of_parameter, of_parameter];
        let tensors = saved.into_iter().chain([gradient]).collect();
        run_with_types(tensors, Reads::Dense, results, move |target, read, written| {
            let [input, weights, gain, moments, gradient] = std::array::from_fn(|at| &read[at]);
            let [of_input, of_gain, of_bias] = std::array::from_fn(|at| &written[at]);
            let of_chunks = target.empty(2 * self.planes() * self.chunks_in_a_plane());
            // Bounds: each read is guarded by the samples of a channel, and each workgroup writes two sums.
            launch!(
                target,
                self.work(5, &[input, gradient]),
                sum_gradients,
                [
                    input.argument(),
                    gradient.argument(),
                    moments.argument(),
                    of_chunks.argument(),
                    self.argument()
                ],
                [target.stored(input)]
            );

            // Summed by channel, those are the gradients of the gain and the bias. Summed by group, they
            // are what the variance and the mean take out of the input's gradient.
            let of_planes = target.empty(2 * self.planes());
            Sum::new(self.chunks_in_a_plane(), 1).launch(target, &of_chunks, &of_planes);
            let by_channel = Sum { tail: Some(of_bias), ..Sum::new(batch, channels) };
            by_channel.launch(target, &of_planes, of_gain);
            let of_groups = target.empty(2 * self.groups());
            let gains = Some(Weights { values: gain, run: 1 });
            let by_group = Sum { weights: gains, ..Sum::new(self.channels_in_group, 1) };
            by_group.launch(target, &of_planes, &of_groups);

            // Bounds: each access is guarded by the samples of a channel.
            launch!(
                target,
                self.work(8, &[input, gradient, of_input]),
                normalise_backward,
                [
                    input.argument(),
                    gradient.argument(),
                    moments.argument(),
                    gain.argument(),
                    of_groups.argument(),
                    weights.argument(),
                    of_input.argument(),
                    self.argument()
                ],
                [self.is_centred, target.stored(input)]
            );
        })
    }
}
