//! The factors and the indices that programs refer to.

use std::{
    collections::HashMap,
    f64::consts::{PI, TAU},
};

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::program::{Factors, Gather, Program, Step, padded_length, radices, reversed_digits};
use crate::ops::runtime::gpu::{
    target::{Buffer, Target},
    threads::ABSENT,
};

/// xⱼ = Σₖ bₖ e^(2πi·jk/n), for any n.
///
/// Put each bₖ, times chirp k, at its point of `bin_places`. Then xⱼ is point j after the program,
/// times chirp j. An awkward n takes Bluestein's 2jk = j² + k² − (j−k)², which makes the sum a
/// convolution. The map is symmetric, so the transposed program does the same from samples to bins.
pub(crate) struct Dft {
    pub points: usize,
    pub program: Program,
    /// Bluestein's factor for each bin and each sample. It is empty for a plain FFT.
    pub chirp: Vec<Complex64>,
}

pub(crate) struct FftTables {
    factors: Vec<Complex64>,
    index: Vec<u32>,
    /// Where the twiddle factors for each radix and span start among the factors.
    twiddles: HashMap<[usize; 2], u32>,
    planner: FftPlanner<f64>,
}

#[derive(Clone)]
pub(crate) struct FftUploads {
    pub factors: Buffer,
    pub index: Buffer,
}

impl FftTables {
    pub fn new() -> Self {
        Self {
            factors: Vec::new(),
            index: Vec::new(),
            twiddles: HashMap::new(),
            planner: FftPlanner::new(),
        }
    }

    /// A bound on the complex numbers that the twiddles of an FFT take.
    pub fn most_twiddles(points: usize) -> usize {
        2 * points
    }

    /// Adds factors, and says where they start.
    pub fn push_factors(&mut self, factors: impl IntoIterator<Item = Complex64>) -> u32 {
        let start = self.factors.len() as u32;
        self.factors.extend(factors);
        start
    }

    /// Adds words, and says where they start.
    pub fn push_words(&mut self, words: impl IntoIterator<Item = u32>) -> u32 {
        let start = self.index.len() as u32;
        self.index.extend(words);
        start
    }

    /// Adds a program and its transpose, and says where each starts.
    pub fn push_program(
        &mut self,
        program: &Program,
        pitch: usize,
        in_workgroup: bool,
    ) -> [u32; 2] {
        [program, &program.transposed()]
            .map(|version| self.push_words(version.words(pitch, in_workgroup)))
    }

    fn twiddles(&mut self, radix: usize, span: usize) -> Factors {
        if span == 1 {
            return Factors::NONE;
        }
        let block = radix * span;
        let start = *self.twiddles.entry([radix, span]).or_insert_with(|| {
            let root = |at: usize| (at / span * (at % span)) as f64 / block as f64;
            self.factors.extend((0..block).map(|at| Complex64::cis(TAU * root(at))));
            (self.factors.len() - block) as u32
        });
        Factors { start, stride: 0 }
    }

    /// Decimation in frequency, on the points of a line from `start` on.
    fn decimation(&mut self, start: usize, points: usize) -> Program {
        let mut span = points;
        let radices = radices(points).expect("the points of an FFT have radices");
        let passes = radices.into_iter().map(|radix| {
            span /= radix;
            let after = self.twiddles(radix, span);
            Step::Pass { radix, start, points, span, before: Factors::NONE, after }
        });
        Program(passes.collect())
    }

    /// The DFT of a length, on the points of a line from `start` on.
    pub fn dft(&mut self, start: usize, length: usize) -> Dft {
        let points = padded_length(length);
        let mut program = self.decimation(start, points);
        let in_time = program.transposed();
        if points == length {
            return Dft { points, program: in_time, chirp: Vec::new() };
        }
        // e^(iπt²/n), with the angle reduced exactly.
        let n = length as i64;
        let chirp: Vec<_> = (0..n)
            .map(|t| Complex64::cis(PI * ((t * t + n) % (2 * n) - n) as f64 / n as f64))
            .collect();
        // The convolution with the conjugate chirp is a product with its spectrum, between two
        // FFTs.
        let mut spectrum = vec![Complex64::ZERO; points];
        for (lag, value) in chirp.iter().enumerate() {
            spectrum[lag] = value.conj() / points as f64;
            spectrum[(points - lag) % points] = spectrum[lag];
        }
        self.planner.plan_fft_inverse(points).process(&mut spectrum);
        let first = self.push_factors(spectrum.iter().copied());
        for (place, value) in reversed_digits(points).into_iter().zip(spectrum) {
            self.factors[(first + place) as usize] = value;
        }
        program.finish_with(first);
        program.0.extend(in_time.0);
        Dft { points, program, chirp }
    }

    /// Sets one region of a line from another. Each link is a point of each region and a factor, and
    /// no point has more than two links.
    pub fn moves(
        &mut self,
        regions: [std::ops::Range<usize>; 2],
        links: &[([usize; 2], Complex64)],
    ) -> Step {
        let [transposed, direct] = [0, 1].map(|side| {
            let points = regions[side].len();
            let other = regions[1 - side].start;
            let mut sources = vec![ABSENT; 2 * points];
            let mut factors = vec![Complex64::ZERO; 2 * points];
            for (ends, factor) in links {
                let at = ends[side] + if sources[ends[side]] == ABSENT { 0 } else { points };
                (sources[at], factors[at]) = ((other + ends[1 - side]) as u32, *factor);
            }
            let sources = self.push_words(sources);
            let factors = self.push_factors(factors);
            Gather { start: regions[side].start, points, sources, factors }
        });
        Step::Move { direct, transposed }
    }

    pub fn upload(self, target: &Target) -> FftUploads {
        FftUploads {
            factors: target.upload_floats(bytemuck::cast_slice(&self.factors)),
            index: target.upload(&self.index),
        }
    }
}
