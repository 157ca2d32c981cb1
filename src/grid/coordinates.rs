//! Tells from coordinates in degrees how a grid's rows and columns lie.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::{description::Grid, ring::Ring};
use crate::Error;

/// How far a coordinate may lie from its place, in degrees. Files round to f32, and some to two
/// decimals. The samplings differ by a quarter of a step or more.
pub(super) fn tolerance(step: f64) -> f64 {
    (0.02 * step).clamp(1e-4, 0.006)
}

fn refuse<T>(reason: String) -> Result<T, Error> {
    Err(Error::InvalidGrid { reason })
}

/// The ends of some coordinates, as a file in f32 shows them.
fn span(values: &[f64]) -> String {
    format!("run from {}° to {}°", values[0] as f32, values[values.len() - 1] as f32)
}

pub(super) struct Longitudes {
    /// The number of columns, without a last one that repeats the first.
    pub count: usize,
    pub westward: bool,
    /// The longitude of the first column in radians, once the columns run eastward.
    pub offset: f64,
}

impl Longitudes {
    pub fn new(degrees: &[f64]) -> Result<Self, Error> {
        let regional = || {
            refuse(format!(
                "it is regional: its longitudes {}, and do not circle the globe",
                span(degrees)
            ))
        };
        let wrapped = |angle: f64| angle - 360.0 * (angle / 360.0).round();
        let steps: Vec<f64> = degrees.windows(2).map(|pair| wrapped(pair[1] - pair[0])).collect();
        let total: f64 = steps.iter().sum();
        let mean = total.abs() / steps.len() as f64;
        let count = (360.0 / mean).round() as usize;
        if steps.is_empty() || count > degrees.len() {
            return regional();
        }
        if count + 1 < degrees.len() {
            return refuse(format!(
                "its longitudes {}, which repeats more than one column",
                span(degrees)
            ));
        }
        let step = (360.0 / count as f64).copysign(total);
        let misses: Vec<f64> = degrees
            .iter()
            .zip(0..)
            .map(|(longitude, j)| wrapped(longitude - degrees[0] - step * f64::from(j)))
            .collect();
        let shift = misses.iter().sum::<f64>() / misses.len() as f64;
        let scatter = misses.iter().fold(0.0, |most: f64, miss| most.max((miss - shift).abs()));
        if scatter > 2.0 * tolerance(step.abs()) {
            return refuse(format!(
                "its longitudes {}, but not in equal steps round the globe",
                span(degrees)
            ));
        }
        let first = degrees[0] + shift + if step < 0.0 { step * (count - 1) as f64 } else { 0.0 };
        // Rounding aside, nearly every grid starts at a whole or a half step.
        let round = (2.0 * first / step).round() * step / 2.0;
        let first = if (first - round).abs() <= scatter + 1e-9 { round } else { first };
        Ok(Self { count, westward: step < 0.0, offset: first.to_radians() })
    }
}

pub(super) struct Latitudes {
    pub grid: Grid,
    /// The band-limit that the rows support.
    pub band_limit: usize,
    pub is_exact: bool,
    pub northward: bool,
}

impl Latitudes {
    pub fn new(degrees: &[f64], columns: usize) -> Result<Self, Error> {
        let rows = degrees.len();
        let northward = degrees[0] < degrees[degrees.len() - 1];
        let mut found: Vec<f64> = degrees.iter().map(|latitude| 90.0 - latitude).collect();
        if northward {
            found.reverse();
        }
        let slack = tolerance(180.0 / rows as f64);
        if found.iter().any(|theta| !(-slack..=180.0 + slack).contains(theta)) {
            return refuse(format!(
                "its latitudes {}, but must lie from -90° to 90°",
                span(degrees)
            ));
        }
        if !found.is_sorted_by(|a, b| a < b) {
            return refuse(format!("its latitudes {}, but not in order", span(degrees)));
        }
        let reaches = |gap: f64, step: f64| gap <= 2.0 * step + slack;
        if rows < 2
            || !reaches(found[0], found[1] - found[0])
            || !reaches(180.0 - found[rows - 1], found[rows - 1] - found[rows - 2])
        {
            return refuse(format!(
                "it is regional: its latitudes {}, and do not come near both poles",
                span(degrees)
            ));
        }

        let lies_at = |place: &dyn Fn(usize) -> f64| {
            (0..rows).all(|row| (found[row] - place(row)).abs() <= slack)
        };
        let in_steps =
            |first: f64, steps: f64| lies_at(&|row| 180.0 * (first + row as f64) / steps);
        let count = rows as f64;
        let is_gaussian = || {
            // The first root of J₀ tells cheaply whether the nodes are worth finding.
            let is_likely = (found[0].to_radians() * (count + 0.5) / 2.405 - 1.0).abs() < 0.1;
            let rings = || Grid::gauss_legendre(rows, 1).rings();
            is_likely
                && rings().is_ok_and(|rings| lies_at(&|row| rings[row].colatitude.to_degrees()))
        };
        let named = if in_steps(0.0, count - 1.0) {
            Some(Grid::clenshaw_curtis(rows, columns))
        } else if in_steps(0.5, count) {
            Some(Grid::fejer(rows, columns))
        } else if in_steps(0.5, count - 0.5) && columns == 2 * rows - 1 {
            Some(Grid::mw(rows))
        } else {
            is_gaussian().then(|| Grid::gauss_legendre(rows, columns))
        };
        if let Some(grid) = named {
            let band_limit = grid.exact_band_limit().unwrap_or(rows);
            return Ok(Self { grid, band_limit, is_exact: true, northward });
        }

        let lacking_poles = [(0, rows), (1, rows), (1, rows + 1)];
        let even =
            lacking_poles.into_iter().find(|&(first, steps)| in_steps(first as f64, steps as f64));
        let (nodes, band_limit) = match even {
            Some((first, steps)) => (fejer_second_rule(steps)[first..][..rows].to_vec(), steps / 2),
            None => (cell_areas(&found), rows / 2),
        };
        let ring = |(theta, weight): (f64, f64)| {
            Ring::new(theta, columns, 0.0, weight * TAU / columns as f64)
        };
        let grid = Grid::from_rings(nodes.into_iter().map(ring));
        Ok(Self { grid, band_limit, is_exact: even.is_some(), northward })
    }
}

/// θₖ = kπ / `steps` from pole to pole, with weights that leave out both poles, as Driscoll and
/// Healy's do: wₖ = (4 / `steps`) sin θₖ Σ sin(jθₖ) / j, over the odd j below `steps`.
fn fejer_second_rule(steps: usize) -> Vec<(f64, f64)> {
    let mut series = vec![Complex64::ZERO; 2 * steps];
    (1..steps).step_by(2).for_each(|j| series[j].re = 1.0 / j as f64);
    FftPlanner::new().plan_fft_inverse(2 * steps).process(&mut series);
    let node = |k: usize| {
        let theta = PI * (k as f64 / steps as f64);
        let nearer = k.min(steps - k);
        let sine = (PI * nearer as f64 / steps as f64).sin();
        (theta, (4.0 / steps as f64 * sine * series[nearer].im).abs())
    };
    (0..=steps).map(node).collect()
}

/// Each colatitude in radians, and the area nearer to it than to any other, over 2π.
fn cell_areas(degrees: &[f64]) -> Vec<(f64, f64)> {
    let angles: Vec<f64> = degrees.iter().map(|theta| theta.to_radians().clamp(0.0, PI)).collect();
    let mut edges = vec![1.0];
    edges.extend(angles.windows(2).map(|pair| pair[0].midpoint(pair[1]).cos()));
    edges.push(-1.0);
    angles.into_iter().zip(edges.windows(2).map(|pair| pair[0] - pair[1])).collect()
}
