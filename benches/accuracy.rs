//! Measures the error of a round trip from coefficients, and fails if any is over its bound.

mod support;

use burn::tensor::DType;
use clap::Parser;
use support::{Outcome, Plan, Sampling, Target};

/// Prints relative L2 errors: a real field, then complex ones of spin 0, 2 and L/2.
#[derive(Parser)]
struct Options {
    #[arg(long, value_delimiter = ',', default_value = "mw,mwss,dh,gl,fejer")]
    sampling: Vec<Sampling>,
    #[arg(short = 'L', long, value_delimiter = ',', default_value = "16,64,256,1024")]
    band_limit: Vec<usize>,
    #[command(flatten)]
    target: Target,
}

fn main() -> Outcome<()> {
    let Options { sampling, band_limit, target } = Options::parse();
    println!("{}\n", target.describe());
    println!("| sampling | L | real | spin 0 | spin 2 | spin L/2 | bound |");
    println!("|---|--:|--:|--:|--:|--:|--:|");
    let mut misses = 0;
    for &l in &band_limit {
        let bound = if target.dtype() == DType::F64 { 2e-16 * l as f64 + 2e-15 } else { 1e-6 };
        for &sampling in &sampling {
            print!("| {} | {l} |", sampling.name());
            for spin in [None, Some(0), Some(2), Some(l as i32 / 2)] {
                let error = Plan::on(&target.device(), sampling.config(l), spin)?
                    .round_trip_error(1, &target);
                misses += usize::from(error.is_nan() || error > bound);
                print!(" {error:.1e} |");
            }
            println!(" {bound:.1e} |");
        }
    }
    if misses == 0 { Ok(()) } else { Err(format!("{misses} errors are over their bound").into()) }
}
