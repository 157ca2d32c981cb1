//! Paints digits on the sphere, upright or turned.

use std::f64::consts::TAU;

use burn_harmonics::{Error, Grid};
use rand::Rng;

use crate::digits::{Digit, SIDE};

/// Pixels from the centre of a digit to where it is a quarter turn round the sphere. Fewer spread
/// the digit wider, which suits a low band-limit but bends its strokes.
const RADIUS: f64 = 9.0;

/// The rows of a rotation matrix.
pub type Turn = [[f64; 3]; 3];

/// Puts the digit on the equator at 180°, with its top to the north.
pub const UPRIGHT: Turn = [[0.0, -1.0, 0.0], [0.0, 0.0, -1.0], [-1.0, 0.0, 0.0]];

/// A rotation drawn uniformly, from its Euler angles. It has the same handedness as [`UPRIGHT`].
pub fn random_turn(rng: &mut impl Rng) -> Turn {
    let angles = [
        rng.random_range(0.0..TAU),
        rng.random_range(-1.0..1.0_f64).acos(),
        rng.random_range(0.0..TAU),
    ];
    UPRIGHT.map(|mut row| {
        for (angle, [a, b]) in angles.into_iter().zip([[0, 1], [2, 0], [0, 1]]) {
            let (sin, cos) = angle.sin_cos();
            (row[a], row[b]) = (cos * row[a] - sin * row[b], sin * row[a] + cos * row[b]);
        }
        row
    })
}

/// The unit vector of each sample of a grid.
pub struct Canvas(Vec<[f64; 3]>);

impl Canvas {
    pub fn new(grid: &Grid) -> Result<Self, Error> {
        grid.vectors().map(Self)
    }

    /// The stereographic projection of a digit, interpolated between its pixels.
    pub fn paint(&self, digit: &Digit, turn: Turn) -> Vec<f32> {
        let pixel = |row: f64, column: f64| {
            let is_inside = [row, column].iter().all(|at| (0.0..SIDE as f64).contains(at));
            if is_inside {
                f64::from(digit.pixels[row as usize * SIDE + column as usize])
            } else {
                0.0
            }
        };
        let sample = |vector: &[f64; 3]| {
            let [right, down, out] =
                turn.map(|row| row.iter().zip(vector).map(|(a, b)| a * b).sum::<f64>());
            let [y, x] = [down, right].map(|at| 13.5 + RADIUS * at / (1.0 + out).max(1e-9));
            let row = y.floor();
            let column = x.floor();
            let across = |row| {
                (column + 1.0 - x) * pixel(row, column) + (x - column) * pixel(row, column + 1.0)
            };
            ((row + 1.0 - y) * across(row) + (y - row) * across(row + 1.0)) as f32
        };
        self.0.iter().map(sample).collect()
    }
}
