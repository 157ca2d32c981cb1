//! Where the samples of a grid arrive when they move along great circles, and how far their frames turn.
//!
//! A sample and its frame are one rotation of the north pole, and so is its move. The product of the two is a
//! pair of complex numbers, the Cayley–Klein parameters, whose sizes give the new θ. The sum of their phases
//! is the change in φ, and the difference is the turn of the frame. At a pole one of the two vanishes, but any
//! phase may stand in for its own, since φ and the turn then change together. So the poles are no special case.
//!
//! The work is on the host in f64, whatever the type of the fields.

use std::{f64::consts::TAU, ops::Range};

use num_complex::Complex64;

use crate::{
    Grid, Ring,
    grid::{Sampling, nested_to_ring},
    ops::fill_in_parts,
};

/// Up to this tangent or half angle, a short series is exact to rounding. It spares the short moves of
/// lensing a call of the standard library, except near a pole, where φ may change by any angle.
const SMALL: f64 = 1.0 / 16.0;
/// A parameter below this size has no phase to speak of. Its square is still far from underflow.
const NEGLIGIBLE: f64 = 1e-100;
/// The cost of one sample, in floats of a plain pass.
const COST: usize = 32;
/// The samples that a thread takes at a time.
const RUN: usize = 4096;

/// The series of cos x, of sin x / x and of arctan x / x, each in x² and from its highest power.
const COSINE: [f64; 5] = [1.0 / 40_320.0, -1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0];
const SINC: [f64; 5] = [1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0];
const ARCTANGENT: [f64; 7] =
    [1.0 / 13.0, -1.0 / 11.0, 1.0 / 9.0, -1.0 / 7.0, 1.0 / 5.0, -1.0 / 3.0, 1.0];

/// The ends of the moves, in the order of a field's samples.
pub(super) struct Arrivals {
    /// The θ and φ of each. A move that is not finite gives NaN.
    pub points: Vec<[f64; 2]>,
    /// For each, the phase by which a field of spin 1 is multiplied when it is carried back to the sample. It
    /// is empty unless it was asked for.
    pub turns: Vec<[f64; 2]>,
}

/// A ring, with what all its samples share.
struct Origin {
    ring: Ring,
    /// The numbers of its samples, counted through the rings.
    samples: Range<usize>,
    longitude_step: f64,
    /// The cosine and the sine of θ/2.
    cos: f64,
    sin: f64,
}

#[inline(always)]
fn series<const TERMS: usize>(coefficients: [f64; TERMS], square: f64) -> f64 {
    coefficients[1..].iter().fold(coefficients[0], |sum, coefficient| sum * square + coefficient)
}

/// The angle of the point (x, y) from the x axis.
#[inline(always)]
fn angle_of(x: f64, y: f64) -> f64 {
    if y.abs() < SMALL * x {
        let tangent = y / x;
        tangent * series(ARCTANGENT, tangent * tangent)
    } else {
        y.atan2(x)
    }
}

impl Origin {
    /// The point at which a sample arrives, and the turn. The real part of `step` is southward, and its
    /// imaginary part eastward.
    #[inline(always)]
    fn arrive(&self, sample: usize, step: Complex64) -> ([f64; 2], Complex64) {
        // The move is a rotation by the step's length, about the axis across it.
        let half_squared = 0.25 * step.norm_sqr();
        let (half_cosine, sinc) = if half_squared < SMALL * SMALL {
            (series(COSINE, half_squared), series(SINC, half_squared))
        } else {
            let half = half_squared.sqrt();
            (half.cos(), half.sin() / half)
        };
        let across = step * (0.5 * sinc);

        // The sizes of the product's two parameters are the cosine and the sine of the new θ/2.
        let parameters = [
            self.cos * half_cosine - self.sin * across.conj(),
            self.sin * half_cosine + self.cos * across,
        ];
        let [(cos, north_phase), (sin, south_phase)] = parameters.map(|parameter| {
            let size = parameter.norm_sqr().sqrt();
            (size, if size < NEGLIGIBLE { Complex64::ONE } else { parameter * size.recip() })
        });

        // Both angles are found as changes, so that a step of zero leaves them as they are.
        let half_descent =
            angle_of(cos * self.cos + sin * self.sin, sin * self.cos - cos * self.sin);
        let shift = north_phase * south_phase;
        let place = (sample - self.samples.start) as u32;
        let longitude = self.ring.first_longitude + self.longitude_step * f64::from(place);
        let point =
            [self.ring.colatitude + 2.0 * half_descent, longitude + angle_of(shift.re, shift.im)];
        (point, north_phase.conj() * south_phase)
    }
}

/// The rings of a grid, as the places from which its samples move.
pub(super) struct Origins {
    rings: Vec<Origin>,
    /// The nside of a grid whose samples are in NESTED order.
    nested: Option<usize>,
}

impl Origins {
    /// `rings` are those of `grid`.
    pub fn new(grid: &Grid, rings: &[Ring]) -> Self {
        let mut end = 0;
        let origin = |&ring: &Ring| {
            let (sin, cos) = (0.5 * ring.colatitude).sin_cos();
            end += ring.samples;
            let longitude_step = TAU / ring.samples as f64;
            Origin { ring, samples: end - ring.samples..end, longitude_step, cos, sin }
        };
        let is_nested = matches!(grid.sampling, Sampling::Healpix { nested: true, .. });
        Self {
            rings: rings.iter().map(origin).collect(),
            nested: grid.nside().filter(|_| is_nested),
        }
    }

    /// Moves each sample by its eastward and its northward angle.
    pub fn displace(&self, east: &[f64], north: &[f64], with_turns: bool) -> Arrivals {
        let mut points = vec![[0.0; 2]; east.len()];
        let mut turns = vec![[0.0; 2]; if with_turns { east.len() } else { 0 }];
        let mut runs_of_turns = turns.chunks_mut(RUN);
        let mut runs: Vec<_> =
            points.chunks_mut(RUN).map(|run| (run, runs_of_turns.next())).collect();
        fill_in_parts(&mut runs, 1, COST * RUN, |numbers, runs| {
            for (number, (points, turns)) in numbers.zip(runs) {
                let mut origin = &self.rings[0];
                for (place, point) in points.iter_mut().enumerate() {
                    let index = number * RUN + place;
                    let sample = self.nested.map_or(index, |nside| nested_to_ring(nside, index));
                    if !origin.samples.contains(&sample) {
                        let is_before = |ring: &Origin| ring.samples.end <= sample;
                        origin = &self.rings[self.rings.partition_point(is_before)];
                    }
                    let turn;
                    (*point, turn) =
                        origin.arrive(sample, Complex64::new(-north[index], east[index]));
                    if let Some(turns) = turns {
                        turns[place] = [turn.re, turn.im];
                    }
                }
            }
        });
        Arrivals { points, turns }
    }
}
