//! y = gain · (x − μ) / √(σ² + ε) + bias, with μ and σ² weighted by area, and its backward pass.
//!
//! A task is one sphere of one channel. A first round takes each sphere's moments in f64, the
//! calling thread combines them for each group, and a second round writes the result. So each pass
//! reads the input twice from memory, and saves only the moments.

use pulp::Arch;

use crate::ops::{
    runtime::cpu::{Float, blocks::Blocks, vectors::vectorised, workers::for_each_task},
    sums::{
        Segment,
        cpu::{sum, sum_of},
    },
};

/// One call of the op, on `[batch, channels, spheres, samples]`.
#[derive(Clone, Copy)]
pub(crate) struct NormCall<'a, T> {
    /// One sphere's samples. Their weights sum to `area`.
    pub segments: &'a [Segment],
    pub area: f64,
    /// The spheres in a channel: 1 for a signal on the sphere, or the samples in γ on SO(3).
    pub spheres: usize,
    pub channels_in_group: usize,
    /// 1, or else the whole batch.
    pub items_in_group: usize,
    pub is_centred: bool,
    pub gain: &'a [T],
    pub input: &'a [T],
}

/// What one group is normalised by.
#[derive(Clone, Copy)]
pub(crate) struct Moments {
    mean: f64,
    /// The factor 1 / √(σ² + ε).
    scale: f64,
}

/// Two sums over one sphere: its mean and its variance in the forward pass, and Σ g and Σ g · x̂ in
/// the backward pass.
#[derive(Clone, Copy, Default)]
struct SphereSums {
    first: f64,
    second: f64,
}

impl<T: Float> NormCall<'_, T> {
    pub fn forward(self, arch: Arch, epsilon: f64, bias: &[T], output: &mut [T]) -> Vec<Moments> {
        let sums = self.sums(
            arch,
            #[inline(always)]
            |sphere| {
                let values = self.sphere(self.input, sphere);
                let mut sums = SphereSums::default();
                // The mean is measured from the first sample, so that of a constant is exact.
                let origin = values[0].widened();
                let mut rest = values;
                for segment in self.segments {
                    let (samples, after) = rest.split_at(segment.samples);
                    let offsets = sum_of(
                        samples,
                        samples,
                        #[inline(always)]
                        |x, _| x - origin,
                    );
                    sums.first += offsets * segment.weight / self.area;
                    rest = after;
                }
                sums.first = if self.is_centred { sums.first + origin } else { 0.0 };
                let mean = sums.first;
                let mut rest = values;
                for segment in self.segments {
                    let (samples, after) = rest.split_at(segment.samples);
                    let squares = sum_of(
                        samples,
                        samples,
                        #[inline(always)]
                        |x, _| (x - mean) * (x - mean),
                    );
                    (sums.second, rest) =
                        (sums.second + squares * segment.weight / self.area, after);
                }
                sums
            },
        );
        // A group's variance is the mean of its spheres' variances, plus the variance of their
        // means.
        let group = |spheres: &[SphereSums]| {
            let count = spheres.len() as f64;
            let origin = spheres[0].first;
            let mean = origin + spheres.iter().map(|sums| sums.first - origin).sum::<f64>() / count;
            let squares: f64 =
                spheres.iter().map(|sphere| sphere.second + (sphere.first - mean).powi(2)).sum();
            Moments { mean, scale: (squares / count + epsilon).sqrt().recip() }
        };
        let mut by_group = vec![Vec::new(); sums.len() / self.spheres_in_group()];
        for (sphere, &of_sphere) in sums.iter().enumerate() {
            by_group[self.group(sphere)].push(of_sphere);
        }
        let moments: Vec<_> = by_group.iter().map(|spheres| group(spheres)).collect();
        self.write(
            arch,
            output,
            #[inline(always)]
            |sphere, output| {
                let Moments { mean, scale } = moments[self.group(sphere)];
                let channel = self.channel(sphere);
                let factor: f64 = scale * self.gain[channel].into();
                let bias: f64 = bias[channel].into();
                for (y, &x) in output.iter_mut().zip(self.sphere(self.input, sphere)) {
                    *y = T::round_from((x.into() - mean) * factor + bias);
                }
            },
        );
        moments
    }

    /// Returns the gradients of the gain and of the bias.
    pub fn backward(
        self,
        arch: Arch,
        moments: &[Moments],
        gradient: &[T],
        input_gradient: &mut [T],
    ) -> [Vec<f64>; 2] {
        let size = self.spheres_in_group();
        // Each sphere gives Σ g and Σ g · x̂, where g is the output's gradient and x̂ the
        // normalised input.
        let sums = self.sums(
            arch,
            #[inline(always)]
            |sphere| {
                let Moments { mean, scale } = moments[self.group(sphere)];
                let of_sphere = self.sphere(gradient, sphere);
                let products = sum_of(
                    of_sphere,
                    self.sphere(self.input, sphere),
                    #[inline(always)]
                    |g, x| g * (x - mean),
                );
                SphereSums { first: sum(of_sphere), second: products * scale }
            },
        );
        let mut gains = vec![0.0; self.gain.len()];
        let mut biases = vec![0.0; self.gain.len()];
        let mut groups = vec![SphereSums::default(); moments.len()];
        // Summed by channel, those are the gradients of the bias and the gain. Summed by group,
        // they are what the mean and the variance take out of the input's gradient.
        for (sphere, of_sphere) in sums.iter().enumerate() {
            let channel = self.channel(sphere);
            let group = &mut groups[self.group(sphere)];
            let gain: f64 = self.gain[channel].into();
            (biases[channel], gains[channel]) =
                (biases[channel] + of_sphere.first, gains[channel] + of_sphere.second);
            (group.first, group.second) =
                (group.first + gain * of_sphere.first, group.second + gain * of_sphere.second);
        }
        self.write(
            arch,
            input_gradient,
            #[inline(always)]
            |sphere, output| {
                let Moments { mean, scale } = moments[self.group(sphere)];
                let group = groups[self.group(sphere)];
                let factor = scale * self.gain[self.channel(sphere)].into();
                let mut start = 0;
                let gradient = self.sphere(gradient, sphere);
                let input = self.sphere(self.input, sphere);
                for segment in self.segments {
                    let share = scale * segment.weight / (self.area * size as f64);
                    let shift = if self.is_centred { share * group.first } else { 0.0 };
                    let slope = share * group.second * scale;
                    let results = output[start..][..segment.samples].iter_mut();
                    for ((result, &g), &x) in results.zip(&gradient[start..]).zip(&input[start..]) {
                        *result =
                            T::round_from(factor * g.into() - shift - slope * (x.into() - mean));
                    }
                    start += segment.samples;
                }
            },
        );
        [gains, biases]
    }

    fn samples(&self) -> usize {
        self.segments.iter().map(|segment| segment.samples).sum()
    }

    fn spheres_in_group(&self) -> usize {
        self.items_in_group * self.channels_in_group * self.spheres
    }

    fn group(&self, sphere: usize) -> usize {
        let channels = self.gain.len();
        let item = sphere / (self.spheres * channels);
        (item / self.items_in_group * channels + self.channel(sphere)) / self.channels_in_group
    }

    fn channel(&self, sphere: usize) -> usize {
        sphere / self.spheres % self.gain.len()
    }

    fn sphere<'v>(&self, values: &'v [T], sphere: usize) -> &'v [T] {
        let samples = self.samples();
        &values[sphere * samples..][..samples]
    }

    fn sums(&self, arch: Arch, of: impl Fn(usize) -> SphereSums + Sync) -> Vec<SphereSums> {
        let mut sums = vec![SphereSums::default(); self.input.len() / self.samples()];
        self.write(
            arch,
            &mut sums,
            #[inline(always)]
            |sphere, sums| sums[0] = of(sphere),
        );
        sums
    }

    /// Has `fill` write each sphere's equal share of `output`.
    fn write<V: Send>(&self, arch: Arch, output: &mut [V], fill: impl Fn(usize, &mut [V]) + Sync) {
        let spheres = self.input.len() / self.samples();
        let size = output.len() / spheres;
        let shares = Blocks::runs(output, size);
        for_each_task([spheres, 1], self.input.len() / 2, |(): &mut (), sphere, _| {
            let share = shares.take_run(sphere);
            vectorised(
                arch,
                #[inline(always)]
                || fill(sphere, share),
            );
        });
    }
}
