//! The Fourier kernels on each instruction set that this machine has, against direct sums.

use std::f64::consts::TAU;

use num_complex::Complex64;
use pulp::Arch;
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::ops::{
    fourier::{Fourier, Samples},
    gamma_series::GammaSeries,
    runtime::{
        Direction,
        cpu::{CpuKernel, Float},
    },
};

/// Every instruction set that this machine has.
pub(crate) fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::Scalar];
    #[cfg(target_arch = "x86_64")]
    {
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        sets.extend(pulp::x86::V4::try_new().map(Arch::V4));
    }
    #[cfg(not(target_arch = "x86_64"))]
    sets.push(Arch::new());
    sets
}

/// Checks a kernel of three series, each from `width` frequencies to `length` samples.
///
/// `places` gives where entry k of series s lies among `count`.
fn check<T: Float>(
    kernel: impl Fn(Arch, Direction, &[T], &mut [T]),
    (length, width, samples): (usize, usize, Samples),
    places: fn(usize, usize, usize) -> usize,
) {
    let lowest = if samples == Samples::Complex { -(width as i64) / 2 } else { 0 };
    // Each float of the samples, a float of the frequencies, and the factor between them.
    let mut entries = Vec::new();
    for (series, j, k) in (0..3 * length * width).map(|i| (i % 3, i / 3 % length, i / 3 / length)) {
        let gain = if samples == Samples::Hermitian && k > 0 { 2.0 } else { 1.0 };
        let turns = (j as i64 * (lowest + k as i64)).rem_euclid(length as i64);
        let z = Complex64::from_polar(gain, TAU * turns as f64 / length as f64);
        let above = samples.width() * places(series, j, length);
        let below = 2 * places(series, k, width);
        entries.extend([(above, below, z.re), (above, below + 1, -z.im)]);
        if samples == Samples::Complex {
            entries.extend([(above + 1, below, z.im), (above + 1, below + 1, z.re)]);
        }
    }
    let mut rng = StdRng::seed_from_u64(1);
    let above = 3 * length * samples.width();
    let below = 6 * width;
    for (direction, from, to) in [(Direction::Up, below, above), (Direction::Down, above, below)] {
        let input: Vec<T> = (0..from).map(|_| T::round_from(rng.random_range(-1.0..1.0))).collect();
        let mut expected = vec![0.0; to];
        for &(above, below, factor) in &entries {
            let (from, to) =
                if direction == Direction::Up { (below, above) } else { (above, below) };
            expected[to] += factor * input[from].into();
        }
        for arch in instruction_sets() {
            let mut output = vec![T::round_from(f64::NAN); to];
            kernel(arch, direction, &input, &mut output);
            for (found, expected) in output.into_iter().zip(&expected) {
                let error = (found.into() - expected).abs();
                let tolerance = if size_of::<T>() == 4 { 2e-5 } else { 1e-13 };
                assert!(error <= tolerance, "{arch:?} {direction:?} {length} {width} {samples:?}");
            }
        }
    }
}

const KINDS: [Samples; 3] = [Samples::Complex, Samples::RealPart, Samples::Hermitian];

#[test]
fn rows_match_direct_sums_for_every_window() {
    for (length, width) in [1, 2, 4, 7, 16, 17, 23, 31, 36, 37, 46, 79]
        .into_iter()
        .flat_map(|length| [1, 3, 4, 8, 9, 18, 19, 41].map(|width| (length, width)))
    {
        for samples in KINDS {
            let lowest = if samples == Samples::Complex { -(width as i64) / 2 } else { 0 };
            let op = Fourier::new(vec![length; 3], lowest, width, samples);
            let (sizes, rows) = ((length, width, samples), |row, k, count| row * count + k);
            check::<f32>(
                |arch, way, from, to| op.run(&Default::default(), arch, way, from, to),
                sizes,
                rows,
            );
            check::<f64>(
                |arch, way, from, to| op.run(&Default::default(), arch, way, from, to),
                sizes,
                rows,
            );
        }
    }
}

#[test]
fn planes_match_direct_sums() {
    let sizes = [[1, 1], [1, 2], [2, 3], [2, 4], [3, 11], [7, 13], [7, 20]];
    for ([limit, angles], samples) in
        sizes.into_iter().flat_map(|size| KINDS.map(|kind| (size, kind)))
    {
        let op = GammaSeries { limit, angles, points: 3, samples };
        let sizes =
            (angles, if samples == Samples::Complex { 2 * limit - 1 } else { limit }, samples);
        let planes = |point, k, _| 3 * k + point;
        check::<f32>(
            |arch, way, from, to| op.run(&Default::default(), arch, way, from, to),
            sizes,
            planes,
        );
        check::<f64>(
            |arch, way, from, to| op.run(&Default::default(), arch, way, from, to),
            sizes,
            planes,
        );
    }
}
