//! Each instruction set that this machine has, against the scalar code.

use pulp::Arch;
use rand::{Rng, SeedableRng, rngs::StdRng};

use super::{Tables, apply};
use crate::{
    Method,
    grid::Sampling,
    ops::{Direction, ThetaSpec},
};

fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::new()];
    #[cfg(target_arch = "x86_64")]
    {
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        sets.extend(pulp::x86::V4::try_new().map(Arch::V4));
    }
    sets
}

#[test]
fn every_instruction_set_agrees_with_the_scalar_one() {
    let (band_limit, rows) = (150, 77);
    let cases = [
        (vec![0], true, Method::OnTheFly),
        (vec![0, 2, -2, 31], false, Method::OnTheFly),
        (vec![0, 5], false, Method::Precise),
    ];
    for (spins, real, method) in cases {
        let rings = Sampling::ClenshawCurtis { rows, columns: 1 };
        let spec = ThetaSpec {
            rings,
            band_limit,
            order_limit: 141,
            lowest_degree: 0,
            spins,
            real,
            method,
        };
        let row = 2 * spec.columns() * spec.spins.len();
        for (direction, from, to) in
            [(Direction::Up, band_limit, rows), (Direction::Down, rows, band_limit)]
        {
            let mut rng = StdRng::seed_from_u64(1);
            let input: Vec<f64> = (0..from * row).map(|_| rng.random_range(-1.0..1.0)).collect();
            let run = |arch: Arch| {
                let mut output = vec![0.0; to * row];
                apply(arch, &spec, &Tables::new(arch, &spec), direction, &input, &mut output);
                output
            };
            let expected = run(Arch::Scalar);
            let peak = expected.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
            assert!(peak > 1.0);
            for arch in instruction_sets() {
                for (found, expected) in run(arch).iter().zip(&expected) {
                    assert!(
                        (found - expected).abs() <= 1e-12 * peak,
                        "{arch:?}: {found} for {expected}"
                    );
                }
            }
        }
    }
}
