//! Prints Price and McEwen's two round-trip tables beside ours.
//!
//! Ours is ‖f − forward(inverse(f))‖ / ‖f‖ over the coefficients of real signals. The paper writes
//! its error as 𝔼‖f − forward(inverse(f))‖₂ and does not say how that is scaled.

mod support;

use burn_harmonics::{Error, Method};
use clap::Parser;
use support::{Outcome, Plan, Sampling, Target};

/// The paper's errors on the sphere from L = 8 by doubling: on the fly, then precomputed.
const SPHERE: [(Sampling, &[f64], &[f64]); 4] = [
    (
        Sampling::Mw,
        &[
            3.6e-16, 3.7e-16, 7.5e-16, 1.2e-15, 2.3e-15, 4.7e-15, 1.0e-14, 1.9e-14, 3.7e-14,
            7.5e-14, 1.5e-13,
        ],
        &[4.6e-16, 5.4e-16, 7.3e-16, 1.2e-15, 2.5e-15, 4.7e-15, 9.8e-15, 1.7e-14],
    ),
    (
        Sampling::Mwss,
        &[
            1.7e-16, 2.7e-16, 6.3e-16, 1.1e-15, 2.3e-15, 5.0e-15, 9.8e-15, 1.9e-14, 3.8e-14,
            7.7e-14, 1.5e-13,
        ],
        &[4.3e-16, 4.5e-16, 7.2e-16, 1.2e-15, 2.4e-15, 4.7e-15, 9.7e-15, 1.5e-14],
    ),
    (
        Sampling::Dh,
        &[
            5.1e-16, 6.3e-16, 3.5e-16, 6.7e-16, 1.3e-15, 2.6e-15, 4.6e-15, 9.3e-15, 1.9e-14,
            3.8e-14, 8.3e-14,
        ],
        &[4.3e-16, 4.5e-16, 7.2e-16, 1.2e-15, 2.4e-15, 4.7e-15, 8.9e-15, 1.2e-14],
    ),
    (Sampling::Gl, &[], &[]),
];

/// The same on SO(3), with N = 5.
const ROTATIONS: [(Sampling, &[f64], &[f64]); 2] = [
    (
        Sampling::Mw,
        &[1.6e-15, 1.2e-15, 1.3e-15, 1.5e-15, 2.2e-15, 2.9e-15, 4.2e-15, 5.7e-15, 8.1e-15, 1.2e-14],
        &[1.3e-15, 1.1e-15, 1.5e-15, 1.8e-15, 3.6e-15, 4.2e-15, 6.4e-15],
    ),
    (
        Sampling::Mwss,
        &[1.3e-15, 1.0e-15, 1.2e-15, 1.4e-15, 2.0e-15, 2.8e-15, 4.3e-15, 5.9e-15, 8.2e-15, 1.3e-14],
        &[1.2e-15, 1.1e-15, 1.2e-15, 1.4e-15, 2.0e-15, 2.9e-15, 4.2e-15],
    ),
];

/// Prints the round-trip tables, and fails if `Precise` is over 4e-17·L + 1e-15 on the sphere.
#[derive(Parser)]
struct Options {
    /// The largest band-limit on the sphere.
    #[arg(long, default_value_t = 512)]
    sphere: usize,
    /// The largest band-limit on SO(3).
    #[arg(long, default_value_t = 128)]
    so3: usize,
    #[command(flatten)]
    target: Target,
}

fn main() -> Outcome<()> {
    let Options { sphere, so3, target } = Options::parse();
    let cell = |error: Option<f64>| error.map_or("–".into(), |error| format!("{error:.1e}"));
    let device = target.device();
    let mut misses = 0;
    println!("{}", target.describe());
    for (wigner, table, largest) in [(false, &SPHERE[..], sphere), (true, &ROTATIONS[..], so3)] {
        println!("\n{}\n", if wigner { "SO(3), N = 5" } else { "Sphere" });
        println!(
            "| sampling | L | paper, on the fly | OnTheFly | Precise | paper, precompute | Precompute |"
        );
        println!("|---|--:|--:|--:|--:|--:|--:|");
        for &(sampling, on_the_fly, precompute) in table {
            for (row, l) in (0..).map(|row| 8 << row).take_while(|&l| l <= largest).enumerate() {
                let error = |method| {
                    let plan = if wigner {
                        Plan::wigner_on(&device, sampling.wigner(l, 5).with_method(method), true)
                    } else {
                        Plan::on(&device, sampling.config(l).with_method(method), None)
                    };
                    // Small sizes take the paper's ten signals. Large ones vary too little to need them.
                    match plan {
                        Err(Error::OverBudget { .. }) => Ok(None),
                        plan => plan.map(|plan| {
                            Some(plan.round_trip_error(if l <= 128 { 10 } else { 1 }, &target))
                        }),
                    }
                };
                let precise = error(Method::Precise)?;
                misses += usize::from(
                    !wigner && !precise.is_some_and(|error| error <= 4e-17 * l as f64 + 1e-15),
                );
                let cells = [
                    on_the_fly.get(row).copied(),
                    error(Method::OnTheFly)?,
                    precise,
                    precompute.get(row).copied(),
                    error(Method::Precompute)?,
                ];
                println!("| {} | {l} | {} |", sampling.name(), cells.map(cell).join(" | "));
            }
        }
    }
    if misses == 0 {
        Ok(())
    } else {
        Err(format!("Precise is over its bound {misses} times").into())
    }
}
