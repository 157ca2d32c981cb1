//! Each instruction set that this machine has, against the scalar code.

use pulp::Arch;
use rand::{Rng, SeedableRng, rngs::StdRng};

use super::single::LEAST_FIELDS;
use crate::{
    Method,
    grid::Sampling,
    ops::{
        runtime::{
            Direction,
            cpu::{CpuKernel, Float},
        },
        tests::series::instruction_sets,
        theta::ThetaSpec,
    },
};

/// The result for `fields` seeded items, computed in `T`.
fn run<T: Float>(arch: Arch, spec: &ThetaSpec, direction: Direction, fields: usize) -> Vec<f64> {
    let row = 2 * spec.columns() * spec.spins.len() * fields;
    let degrees = spec.band_limit;
    let rings = spec.rings.shape()[0];
    let (from, to) = if direction == Direction::Up { (degrees, rings) } else { (rings, degrees) };
    let mut rng = StdRng::seed_from_u64(1);
    let input: Vec<T> =
        (0..from * row).map(|_| T::round_from(rng.random_range(-1.0..1.0_f32).into())).collect();
    let mut output = vec![T::round_from(f64::NAN); to * row];
    spec.run(&Default::default(), arch, direction, &input, &mut output);
    output.into_iter().map(Into::into).collect()
}

/// Holds each instruction set in `T` to the scalar code's difference form in f64, which shares
/// neither the lowering of spins nor the two-degree form.
fn check<T: Float>(spins: &[i32], real: bool, method: Method, fields: usize, tolerance: f64) {
    let spec = ThetaSpec {
        rings: Sampling::ClenshawCurtis { rows: 45, columns: 1 },
        skipped_rings: 0,
        band_limit: 101,
        order_limit: 77,
        lowest_order: 0,
        lowest_degree: 0,
        spins: spins.to_vec(),
        real,
        method,
    };
    let precise = ThetaSpec { method: Method::Precise, ..spec.clone() };
    for direction in [Direction::Up, Direction::Down] {
        let expected = run::<f64>(Arch::Scalar, &precise, direction, fields);
        let peak = expected.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        assert!(peak > 1.0);
        for arch in instruction_sets() {
            for (found, expected) in run::<T>(arch, &spec, direction, fields).iter().zip(&expected)
            {
                let is_close = (found - expected).abs() <= tolerance * peak;
                assert!(is_close, "{arch:?}, {spec:?}: {found} for {expected}");
            }
        }
    }
}

#[test]
fn every_instruction_set_agrees_in_f64() {
    check::<f64>(&[0], true, Method::OnTheFly, 1, 1e-12);
    check::<f64>(&[0, 1, -1, 2, -2, 31], false, Method::OnTheFly, 1, 1e-12);
    check::<f64>(&[0, 5], false, Method::Precise, 1, 1e-12);
}

#[test]
fn every_instruction_set_agrees_on_batches_in_f32() {
    check::<f32>(&[0], true, Method::OnTheFly, LEAST_FIELDS + 3, 5e-7);
    check::<f32>(&[0, 2, -31], false, Method::OnTheFly, LEAST_FIELDS, 5e-7);
}
