//! Chooses the passes of an FFT, and encodes a program of steps as the words that the kernel reads.

use super::shader::{RADICES, header, step};
use crate::ops::runtime::gpu::threads::ABSENT;

/// The radices of the fewest passes for a length, or `None` if it has a factor that none serves.
///
/// Odd radices come last, where a pass has short strides and they meet no bank twice.
pub(super) fn radices(mut length: usize) -> Option<Vec<usize>> {
    let mut found = Vec::new();
    for radix in RADICES {
        while length.is_multiple_of(radix) {
            found.push(radix);
            length /= radix;
        }
    }
    (length == 1).then_some(found)
}

/// The points of the FFT for a length: the length itself, or the cheapest for Bluestein's convolution.
pub(crate) fn padded_length(length: usize) -> usize {
    if radices(length).is_some() {
        return length;
    }
    // The chirp is even, so its two ends may share a point.
    let least = 2 * length - 2;
    let costs = (least..=least.next_power_of_two())
        .filter(|points| points % 4 == 0)
        .filter_map(|points| Some((points * (radices(points)?.len() + 1), points)));
    costs.min().expect("a power of two has radices").1
}

/// Where each bin lies after decimation in frequency: at its number with the digits reversed.
pub(super) fn reversed_digits(points: usize) -> Vec<u32> {
    let radices = radices(points).expect("the points of an FFT have radices");
    let place = |mut bin: usize| {
        let mut span = points;
        let mut place = 0;
        for radix in &radices {
            span /= radix;
            place += bin % radix * span;
            bin /= radix;
        }
        place as u32
    };
    (0..points).map(place).collect()
}

/// The point at which a [`Dft`](super::Dft) takes each bin, and then the points that must be zero.
pub(crate) fn bin_places(length: usize, points: usize) -> Vec<u32> {
    if length == points {
        return reversed_digits(points);
    }
    // Two FFTs of one sign reverse a line, which this undoes.
    (0..points).map(|bin| ((points - bin) % points) as u32).collect()
}

/// A factor for each point of a block of butterflies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Factors {
    pub start: u32,
    /// The factors from one block of butterflies to the next. It is 0 if every block has the same
    /// ones.
    pub stride: u32,
}

impl Factors {
    pub const NONE: Self = Self { start: ABSENT, stride: 0 };
}

/// Describes a move: the points of a line that it writes, and where in the tables their sources and
/// factors are listed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gather {
    pub start: usize,
    pub points: usize,
    pub sources: u32,
    pub factors: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    Pass { radix: usize, start: usize, points: usize, span: usize, before: Factors, after: Factors },
    Move { direct: Gather, transposed: Gather },
}

/// The steps of a transform, from first to last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program(pub Vec<Step>);

impl Program {
    /// The program of the transposed map. A butterfly is a symmetric matrix, so the steps only run
    /// in the other order.
    pub fn transposed(&self) -> Self {
        let transpose = |step: &Step| match *step {
            Step::Pass { radix, start, points, span, before, after } => {
                Step::Pass { radix, start, points, span, before: after, after: before }
            }
            Step::Move { direct, transposed } => {
                Step::Move { direct: transposed, transposed: direct }
            }
        };
        Self(self.0.iter().rev().map(transpose).collect())
    }

    /// Multiplies each point by its factor after the last step, a pass with no such factors yet.
    pub fn finish_with(&mut self, factors: u32) {
        if let Some(Step::Pass { radix, span, after, .. }) = self.0.last_mut() {
            *after = Factors { start: factors, stride: (*radix * *span) as u32 };
        }
    }

    /// Encodes the program for lines that lie `pitch` points apart.
    pub fn words(&self, pitch: usize, in_workgroup: bool) -> Vec<u32> {
        let has_even_stride =
            |step: &Step| matches!(step, Step::Pass { radix, span: 1, .. } if radix % 2 == 0);
        let mut words = vec![0; header::WORDS];
        words[header::STEPS] = self.0.len() as u32;
        words[header::PITCH] = pitch as u32;
        words[header::SPREAD] =
            if in_workgroup && self.0.iter().any(has_even_stride) { 15 } else { 0 };
        for step in &self.0 {
            let (radix, start, points, span, before, after) = match *step {
                Step::Pass { radix, start, points, span, before, after } => {
                    (radix, start, points, span as u32, before, after)
                }
                Step::Move { direct: Gather { start, points, sources, factors }, .. } => (
                    0,
                    start,
                    points,
                    sources,
                    Factors { start: factors, stride: 0 },
                    Factors::NONE,
                ),
            };
            let mut record = [0; step::WORDS];
            record[step::RADIX] = radix as u32;
            record[step::POINTS] = points as u32;
            record[step::START] = start as u32;
            record[step::SPAN] = span;
            record[step::BEFORE..][..2].copy_from_slice(&[before.start, before.stride]);
            record[step::AFTER..][..2].copy_from_slice(&[after.start, after.stride]);
            words.extend(record);
        }
        words
    }

    /// The arithmetic that one line takes, and the floats that the steps read from and write to
    /// that line.
    pub fn cost(&self) -> [f64; 2] {
        let mut cost = [0.0; 2];
        for step in &self.0 {
            let (points, operations) = match *step {
                Step::Pass { radix, points, before, after, .. } => {
                    let factors =
                        [before, after].iter().filter(|table| table.start != ABSENT).count();
                    let butterfly = if radix % 2 == 0 {
                        2.4 * f64::from(radix.ilog2())
                    } else {
                        2.0 * radix as f64
                    };
                    (points, butterfly + 6.0 * factors as f64)
                }
                Step::Move { direct, .. } => (direct.points, 8.0),
            };
            cost[0] += points as f64 * operations;
            cost[1] += points as f64 * 4.0;
        }
        cost
    }
}
