//! Gauss–Legendre nodes and weights, by Newton's method on u = 1 − cos θ.
//!
//! Pₙ comes from the difference form of its recursion, which stays accurate at the poles. The last
//! Newton step is kept as the low word of the node. The cost is O(n²).

use std::f64::consts::PI;

use rayon::prelude::*;
use twofloat::TwoFloat;

use super::latitude::Latitude;

/// Roots refined together, so that their recursions overlap in the pipeline.
const BATCH: usize = 16;
/// Newton's method doubles the digits, so the step after one this small is below rounding.
const CONVERGED: f64 = 1e-10;

/// The `count` nodes from north to south, with weights that sum to 2.
pub(super) fn nodes(count: usize) -> Vec<(Latitude, f64)> {
    let northern = count.div_ceil(2);
    let mut nodes: Vec<(Latitude, f64)> = (0..northern.div_ceil(BATCH))
        .into_par_iter()
        .flat_map_iter(|batch| {
            refine(
                count,
                std::array::from_fn(|i| guess(count, (batch * BATCH + i).min(northern - 1))),
            )
        })
        .collect();
    nodes.truncate(northern);
    if count % 2 == 1 {
        nodes[northern - 1].0 = Latitude::from_versine(1.0.into(), false);
    }
    for ring in (0..count / 2).rev() {
        nodes.push((nodes[ring].0.mirrored(), nodes[ring].1));
    }
    nodes
}

/// The first two terms of the asymptotic series for a root's θ, as a versine.
fn guess(count: usize, root: usize) -> f64 {
    let frequency = count as f64 + 0.5;
    let theta = (root as f64 + 0.75) * PI / frequency;
    let theta = theta + 1.0 / (8.0 * frequency * frequency * theta.tan());
    2.0 * (theta / 2.0).sin().powi(2)
}

fn refine(count: usize, mut u: [f64; BATCH]) -> [(Latitude, f64); BATCH] {
    let mut converged = false;
    loop {
        let (value, difference) = legendre(count, &u);
        // sin²θ · P′ₙ is stationary at a root, so the weights do not feel the last step.
        let slope: [f64; BATCH] =
            std::array::from_fn(|i| count as f64 * (u[i] * value[i] - difference[i]));
        let step: [f64; BATCH] = std::array::from_fn(|i| value[i] * u[i] * (2.0 - u[i]) / slope[i]);
        if converged {
            return std::array::from_fn(|i| {
                let root = TwoFloat::new_add(u[i], step[i]);
                let weight = 2.0 * (root * (2.0 - root)).hi() / (slope[i] * slope[i]);
                (Latitude::from_versine(root, false), weight)
            });
        }
        converged = (0..BATCH).all(|i| step[i].abs() <= CONVERGED * u[i]);
        u = std::array::from_fn(|i| u[i] + step[i]);
    }
}

/// Pₙ and Pₙ − Pₙ₋₁ at cos θ = 1 − u.
fn legendre(degree: usize, u: &[f64; BATCH]) -> ([f64; BATCH], [f64; BATCH]) {
    let mut value = [1.0; BATCH];
    let mut difference = [0.0; BATCH];
    for l in 0..degree {
        let l = l as f64;
        let carry = l / (l + 1.0);
        let pull = (2.0 * l + 1.0) / (l + 1.0);
        for i in 0..BATCH {
            difference[i] = carry * difference[i] - pull * u[i] * value[i];
            value[i] += difference[i];
        }
    }
    (value, difference)
}
