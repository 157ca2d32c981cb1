//! The real harmonics on the CPU. A pack of vectors steps through the degrees together, and a few degrees at
//! a time are transposed to or from the vectors' rows.

mod recursion;

use std::{f64::consts::FRAC_1_SQRT_2, ops::Range, sync::Arc};

use burn::tensor::Tensor;
use pulp::{Arch, Simd, WithSimd};

use self::recursion::{Directions, Recursion};
use super::definition::Harmonics;
use crate::ops::runtime::{
    Cpu, HostInput, HostOutput, Recording,
    cpu::{
        Float,
        blocks::Blocks,
        packs::{Pack, PackBuffer, PackMath, WHOLE_PACKS},
        workers::for_each_task,
    },
    with_float,
};

/// About how many harmonics of a pack are transposed at once. They should stay in the first-level cache.
const BAND_COLUMNS: usize = 128;
/// About how many harmonics a task finds.
const TASK_VALUES: usize = 1 << 17;

pub(super) fn apply(cpu: Cpu, harmonics: &Arc<Harmonics>, vectors: Tensor<2>) -> Tensor<2> {
    let [count, _] = vectors.dims();
    let dtype = vectors.dtype();
    let mut recording = Recording::default();
    let (vectors, slot) = recording.input(vectors);
    let vectors = HostInput::new(cpu, vectors);
    let mut output = HostOutput::new(cpu, [count, harmonics.band_limit().pow(2)], dtype);
    with_float!(dtype, T => run::<T>(harmonics, vectors.values(), None, output.values()));
    let harmonics = harmonics.clone();
    recording.finish(output.finish(), move |gradient, found| {
        let gradient = HostInput::new(cpu, gradient);
        let mut of_vectors = HostOutput::new(cpu, [count, 3], dtype);
        with_float!(dtype, T => {
            run::<T>(&harmonics, vectors.values(), Some(gradient.values()), of_vectors.values());
        });
        found.set(slot, || of_vectors.finish());
    })
}

/// Writes the harmonics, or with their `gradient` that of the vectors.
fn run<T: Float>(harmonics: &Harmonics, vectors: &[T], gradient: Option<&[T]>, output: &mut [T]) {
    let count = vectors.len() / 3;
    let width = harmonics.band_limit().pow(2);
    let task_items = TASK_VALUES.div_ceil(width).next_multiple_of(WHOLE_PACKS);
    let output = Blocks::runs(output, task_items * if gradient.is_some() { 3 } else { width });
    let tasks = [count.div_ceil(task_items), 1];
    for_each_task(tasks, count * (10 + width / 2), |scratch: &mut Scratch, task, _| {
        let items = task * task_items..count.min((task + 1) * task_items);
        Arch::new().dispatch(Task {
            harmonics,
            vectors: &vectors[3 * items.start..3 * items.end],
            gradient: gradient.map(|values| &values[width * items.start..width * items.end]),
            output: output.take_run(task),
            scratch,
        });
    });
}

#[derive(Default)]
struct Scratch {
    orders: PackBuffer,
    /// The harmonics of a band of degrees, or their gradients.
    band: PackBuffer,
}

struct Task<'a, T> {
    harmonics: &'a Harmonics,
    vectors: &'a [T],
    gradient: Option<&'a [T]>,
    output: &'a mut [T],
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for Task<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { harmonics, vectors, gradient, output, scratch } = self;
        let math = PackMath::<S, T>::new(simd);
        let items = PackMath::<S, T>::ITEMS;
        let width = harmonics.band_limit().pow(2);
        let outputs = output.chunks_mut(items * if gradient.is_some() { 3 } else { width });
        for (pack, (vectors, output)) in vectors.chunks(3 * items).zip(outputs).enumerate() {
            let directions = Directions::new(vectors, harmonics.axes);
            let recursion = Recursion::new(math, harmonics, &directions, &mut scratch.orders);
            let Some(gradient) = gradient else {
                write_values(math, harmonics, recursion, &mut scratch.band, output);
                continue;
            };
            let gradient = &gradient[pack * items * width..][..vectors.len() / 3 * width];
            let slopes = solid_slopes(math, harmonics, recursion, &mut scratch.band, gradient);
            write_slopes(math, harmonics, &directions, slopes, output);
        }
    }
}

/// The degrees from `first` on that are transposed together.
#[inline(always)]
fn band_from(first: usize, band_limit: usize) -> Range<usize> {
    first..(first * first + BAND_COLUMNS).isqrt().clamp(first + 1, band_limit)
}

#[inline(always)]
fn write_values<S: Simd, T: Float>(
    math: PackMath<S, T>,
    harmonics: &Harmonics,
    mut recursion: Recursion<S, T>,
    buffer: &mut PackBuffer,
    output: &mut [T],
) {
    let band_limit = harmonics.band_limit();
    let mut first = 0;
    while first < band_limit {
        let degrees = band_from(first, band_limit);
        let band = buffer.packs::<S, T>(degrees.end.pow(2) - first.pow(2));
        for l in degrees.clone() {
            if l > 0 {
                recursion.advance();
            }
            let gain = recursion.radial(harmonics.gains[l]);
            let centre = l * l + l - first * first;
            for m in 0..=l {
                let [cosine, sine] = recursion.values(m, gain);
                band[centre - m] = sine;
                band[centre + m] = cosine;
            }
        }
        math.write(band, output, band_limit.pow(2), first.pow(2));
        first = degrees.end;
    }
}

/// The gradient by x, y and z as if the harmonics were solid.
///
/// With the harmonics c and their gradients g as complex numbers, order m of degree ℓ adds multiples of
/// g(ℓ+1, m+1) · conj c and of conj g(ℓ+1, m−1) · c to the slopes by x + iy, and of Re conj g(ℓ+1, m) · c to
/// the slope by z.
#[inline(always)]
fn solid_slopes<S: Simd, T: Float>(
    math: PackMath<S, T>,
    harmonics: &Harmonics,
    mut recursion: Recursion<S, T>,
    buffer: &mut PackBuffer,
    gradient: &[T],
) -> [Pack<S, T>; 3] {
    let band_limit = harmonics.band_limit();
    let zero = math.splat(0.0);
    let mut slopes = [zero; 3];
    let mut first = 1;
    while first < band_limit {
        let degrees = band_from(first, band_limit);
        let band = buffer.packs::<S, T>(degrees.end.pow(2) - first.pow(2));
        math.read(gradient, band_limit.pow(2), first.pow(2), band);
        for above in degrees.clone() {
            let l = above - 1;
            if l > 0 {
                recursion.advance();
            }
            let gain = recursion.radial(harmonics.gains[above]);
            let centre = above * above + above - first * first;
            // Each degree has sums of its own, so that a long sum is rounded in two levels.
            let [mut by_x, mut by_y, mut by_z] = [zero; 3];
            for m in 0..=l {
                let [re, im] = recursion.values(m, gain);
                let along = math.times_plus(band[centre + m], re, math.times(band[centre - m], im));
                by_z =
                    math.times_plus(math.splat(harmonics.root(above + m, above - m)), along, by_z);

                let half = if m == 0 { FRAC_1_SQRT_2 } else { 0.5 };
                let factor = math.splat(half * harmonics.root(above + m + 1, above + m));
                let [real, imaginary] =
                    times_conjugate(math, [band[centre + m + 1], band[centre - m - 1]], [re, im]);
                by_x = math.times_plus(factor, real, by_x);
                by_y = math.times_plus(factor, imaginary, by_y);

                if m > 0 {
                    let half = if m == 1 { FRAC_1_SQRT_2 } else { 0.5 };
                    let factor = math.splat(-half * harmonics.root(above - m + 1, above - m));
                    let of_sine = if m == 1 { zero } else { band[centre - m + 1] };
                    let [real, imaginary] =
                        times_conjugate(math, [re, im], [band[centre + m - 1], of_sine]);
                    by_x = math.times_plus(factor, real, by_x);
                    by_y = math.times_plus(factor, imaginary, by_y);
                }
            }
            for (slope, part) in slopes.iter_mut().zip([by_x, by_y, by_z]) {
                *slope = math.plus(*slope, part);
            }
        }
        first = degrees.end;
    }
    slopes
}

/// a · conj b, for complex numbers as their two parts.
#[inline(always)]
fn times_conjugate<S: Simd, T: Float>(
    math: PackMath<S, T>,
    a: [Pack<S, T>; 2],
    b: [Pack<S, T>; 2],
) -> [Pack<S, T>; 2] {
    let real = math.times_plus(a[0], b[0], math.times(a[1], b[1]));
    [real, math.minus(math.times(a[1], b[0]), math.times(a[0], b[1]))]
}

/// Writes the gradient of each vector. A plain harmonic does not change along its vector.
#[inline(always)]
fn write_slopes<S: Simd, T: Float>(
    math: PackMath<S, T>,
    harmonics: &Harmonics,
    directions: &Directions,
    slopes: [Pack<S, T>; 3],
    output: &mut [T],
) {
    for (lane, found) in output.chunks_exact_mut(3).enumerate() {
        let mut slope = [0, 1, 2].map(|axis| math.lanes(&slopes[axis])[lane].widened());
        if !harmonics.is_solid {
            let unit = directions.units.each_ref().map(|components| components[lane]);
            let radial = slope[0] * unit[0] + slope[1] * unit[1] + slope[2] * unit[2];
            let length = directions.lengths[lane];
            let inverse = if length == 0.0 { 0.0 } else { length.recip() };
            slope = [0, 1, 2].map(|axis| (slope[axis] - radial * unit[axis]) * inverse);
        }
        for (axis, slope) in harmonics.axes.into_iter().zip(slope) {
            found[axis] = T::round_from(slope);
        }
    }
}
