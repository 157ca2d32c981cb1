//! The tables of the DFT, and its launches.

use std::f64::consts::PI;

use cubecl::prelude::CubeDim;
use num_complex::Complex64;
use rayon::prelude::*;
use rustfft::FftPlanner;

use super::kernel::{self, FftVariant, RowsLaunch};
use crate::ops::{
    Direction, Fourier, Needs, Samples,
    gpu::{Buffer, GpuKernel, Target, capacity},
};

/// More threads shorten each pass of a long row, but fewer workgroups then fit on a core.
const MOST_THREADS: usize = 256;
/// One warp.
const FEWEST_THREADS: usize = 32;
/// One butterfly of a pass. The kernel does not compile for fewer.
const FEWEST_POINTS: usize = 4;
/// Working space for rows too long for workgroup memory. More of it means fewer launches.
const SCRATCH_FLOATS: usize = 1 << 26;

#[derive(Clone)]
pub(crate) struct ChirpTables {
    /// The twiddle factors. Then, for each length, the convolution's spectrum and the chirp.
    factors: Buffer,
    /// For each row: the samples before it, its length, and where its factors start.
    rows: Buffer,
}

/// The sizes that follow from an operator.
pub(crate) struct FftSizes {
    /// Whether a plain FFT does.
    plain: bool,
    /// Points in each FFT.
    points: usize,
    /// Entries in each chirp, enough for any sample or frequency.
    chirp: usize,
    /// The distinct lengths that need a chirp, in ascending order.
    lengths: Vec<usize>,
}

impl FftSizes {
    fn new(op: &Fourier) -> Self {
        let mut lengths = op.lengths.clone();
        lengths.sort_unstable();
        lengths.dedup();
        let longest = lengths[lengths.len() - 1];
        if lengths.len() == 1
            && longest.is_power_of_two()
            && longest >= op.frequencies.max(FEWEST_POINTS)
        {
            return Self { plain: true, points: longest, chirp: 0, lengths: Vec::new() };
        }
        let points = (longest + op.frequencies - 1).next_power_of_two().max(FEWEST_POINTS);
        Self { plain: false, points, chirp: longest.max(op.frequencies), lengths }
    }

    /// Complex numbers before the factors of the length with this index.
    fn start(&self, index: usize) -> usize {
        self.points / 2 + index * (self.points + self.chirp)
    }
}

/// e^(iπt²/n), with the angle reduced exactly.
fn chirp(t: i64, n: usize) -> Complex64 {
    let n = n as i64;
    Complex64::cis(PI * ((t * t + n) % (2 * n) - n) as f64 / n as f64)
}

impl ChirpTables {
    fn new(target: &Target, op: &Fourier, sizes: &FftSizes) -> Self {
        let points = sizes.points;
        let fft = FftPlanner::new().plan_fft_forward(points);
        let for_length = |&n: &usize| {
            let mut spectrum = vec![Complex64::ZERO; points];
            for lag in 1 - op.frequencies as i64..n as i64 {
                spectrum[lag.rem_euclid(points as i64) as usize] =
                    chirp(lag - op.lowest, n).conj() / points as f64;
            }
            fft.process(&mut spectrum);
            // The kernel's FFT leaves its bins in bit-reversed order.
            let reversed = (0..points)
                .map(move |bin| spectrum[bin.reverse_bits() >> (usize::BITS - points.ilog2())]);
            reversed.chain((0..sizes.chirp as i64).map(move |t| chirp(t, n)))
        };
        let twiddle = |k: usize| Complex64::cis(-2.0 * PI * k as f64 / points as f64);
        let mut factors: Vec<Complex64> = (0..points / 2).map(twiddle).collect();
        factors.par_extend(sizes.lengths.par_iter().flat_map_iter(for_length));

        let mut rows = Vec::with_capacity(3 * op.lengths.len());
        let mut before = 0;
        for &n in &op.lengths {
            let start = sizes.start(sizes.lengths.partition_point(|&other| other < n));
            rows.extend([before, n, start].map(|entry| entry as u32));
            before += n;
        }
        Self {
            factors: target.upload_floats(bytemuck::cast_slice(&factors)),
            rows: target.upload(&rows),
        }
    }
}

impl GpuKernel for Fourier {
    type Sizes = FftSizes;
    type Uploads = ChirpTables;

    fn sizes(&self) -> FftSizes {
        FftSizes::new(self)
    }

    fn needs(&self, sizes: &FftSizes) -> Needs {
        let table = (2 * sizes.start(sizes.lengths.len()))
            .max(2 * sizes.points)
            .max(3 * self.lengths.len());
        Needs { table, threads: FEWEST_THREADS, ..Needs::default() }
    }

    fn upload(&self, sizes: &FftSizes, target: &Target, _: Direction) -> ChirpTables {
        ChirpTables::new(target, self, sizes)
    }

    fn launch(
        &self,
        sizes: &FftSizes,
        tables: &ChirpTables,
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let capacity = capacity(&target.client);
        let up = direction == Direction::Up;
        let count = if up { input } else { output }.length / (2 * self.frequencies);

        let line = 2 * sizes.points;
        let shared = line * target.dtype.size() <= capacity.workgroup_bytes;
        let at_once = if shared {
            count
        } else {
            (SCRATCH_FLOATS.min(capacity.floats(target.dtype)) / line).clamp(1, count)
        };
        let length = if shared { 2 } else { at_once * line };
        let scratch = Buffer { handle: target.client.empty(length * target.dtype.size()), length };
        let threads = (sizes.points / 4).clamp(FEWEST_THREADS, MOST_THREADS.min(capacity.threads));
        let variant = FftVariant {
            points: sizes.points,
            threads,
            shared,
            plain: sizes.plain,
            up,
            real: self.samples != Samples::Complex,
            doubled: self.samples == Samples::Hermitian,
        };
        for first in (0..count).step_by(at_once) {
            let count = at_once.min(count - first);
            let below_zero = self.lowest.unsigned_abs() as usize;
            // SAFETY: each workgroup keeps to its own row of the input, the output and the scratch.
            unsafe {
                kernel::transform::launch_unchecked(
                    &target.client,
                    target.workgroups(count),
                    CubeDim::new_1d(threads as u32),
                    input.argument(),
                    output.argument(),
                    scratch.argument(),
                    tables.factors.argument(),
                    tables.rows.argument(),
                    RowsLaunch::new(
                        first,
                        count,
                        self.lengths.len(),
                        self.lengths.iter().sum(),
                        self.frequencies,
                        below_zero,
                    ),
                    variant,
                    target.float(),
                );
            }
        }
    }
}
