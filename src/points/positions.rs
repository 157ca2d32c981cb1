//! Reads positions to the host, checks them, and brings any angles into the ranges that a grid takes.

use std::{borrow::Cow, f64::consts::PI};

use burn::tensor::{DType, Tensor};

use crate::{
    Error,
    ops::{Cpu, HostInput},
    util::{block_on, expect_floats},
};

/// How far θ may pass a pole and still be in range, as π does in f32. It is under half of any cell.
const SLACK: f64 = 1e-6;
/// A longitude past this is reduced before its cell is found.
const LARGE: f64 = 1e6;

/// The values of a tensor on the host, in f64. They are not copied if they are there already.
pub(super) enum HostFloats {
    InPlace(HostInput),
    Copied(Vec<f64>),
}

impl HostFloats {
    pub fn read<const D: usize>(tensor: Tensor<D>) -> Self {
        match Cpu::of(&tensor.device()).filter(|_| tensor.dtype() == DType::F64) {
            Some(cpu) => Self::InPlace(HostInput::new(cpu, tensor.without_autodiff())),
            None => Self::Copied(block_on(expect_floats(tensor))),
        }
    }

    pub fn values(&self) -> &[f64] {
        match self {
            Self::InPlace(input) => input.values(),
            Self::Copied(values) => values,
        }
    }
}

fn is_colatitude(theta: f64) -> bool {
    (-SLACK..=PI + SLACK).contains(&theta)
}

/// Names the first point that is not on the sphere.
pub(super) fn check(points: &[[f64; 2]]) -> Result<(), Error> {
    let is_valid = |&[theta, phi]: &[f64; 2]| is_colatitude(theta) && phi.is_finite();
    let Some(index) = points.iter().position(|point| !is_valid(point)) else { return Ok(()) };
    let [theta, phi] = points[index];
    Err(if is_colatitude(theta) {
        Error::InvalidPoint { index, name: "longitude", value: phi, expected: "finite" }
    } else {
        let expected = "from 0 to π, in radians from the north pole";
        Error::InvalidPoint { index, name: "colatitude", value: theta, expected }
    })
}

/// Some points at their own places on the sphere, each with a θ that is in range or NaN.
pub(super) struct Folded<'a> {
    pub points: Cow<'a, [[f64; 2]]>,
    /// −1 for each point that came back over a pole, and else 1. Empty if none did.
    pub signs: Vec<f64>,
}

pub(super) fn fold(points: &[[f64; 2]]) -> Folded<'_> {
    let reduced = |angle: f64| angle.sin().atan2(angle.cos());
    let mut folded = Folded { points: points.into(), signs: Vec::new() };
    let is_in_range = |&[theta, phi]: &[f64; 2]| is_colatitude(theta) & (phi.abs() < LARGE);
    // A test with no early exit runs in SIMD registers.
    if points.iter().fold(true, |all, point| all & is_in_range(point)) {
        return folded;
    }
    for (index, point @ &[theta, phi]) in points.iter().enumerate() {
        if is_in_range(point) {
            continue;
        }
        let theta = if is_colatitude(theta) { theta } else { reduced(theta) };
        let phi = reduced(phi);
        folded.points.to_mut()[index] = if theta < 0.0 { [-theta, phi + PI] } else { [theta, phi] };
        if theta < 0.0 {
            folded.signs.resize(points.len(), 1.0);
            folded.signs[index] = -1.0;
        }
    }
    folded
}
