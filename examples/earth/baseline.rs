//! The guess to beat: each hidden pixel copies the seen pixel that is nearest on the sphere.

use rayon::prelude::*;

/// Fills the NaNs of `observed`, whose pixels lie at `coordinates` in order of colatitude.
pub fn nearest(coordinates: &[[f64; 2]], observed: &[f32]) -> Vec<f32> {
    let point =
        |&[theta, phi]: &[f64; 2]| [theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()];
    let seen: Vec<([f64; 3], f32)> = coordinates
        .iter()
        .map(point)
        .zip(observed.iter().copied())
        .filter(|(_, value)| !value.is_nan())
        .collect();
    let fill = |here: [f64; 3]| {
        let (north, south) = seen.split_at(seen.partition_point(|(there, _)| there[2] > here[2]));
        let mut best = (f64::INFINITY, f32::NAN);
        // Each way, stop when height alone puts a pixel further off than the best so far.
        let mut visit = |(there, value): &([f64; 3], f32)| {
            let squares = [0, 1, 2].map(|axis| (there[axis] - here[axis]).powi(2));
            if squares.iter().sum::<f64>() < best.0 {
                best = (squares.iter().sum(), *value);
            }
            squares[2] <= best.0
        };
        south.iter().all(&mut visit);
        north.iter().rev().all(&mut visit);
        best.1
    };
    coordinates.par_iter().map(point).map(fill).collect()
}
