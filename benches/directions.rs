//! Measures each direction on its own against the f64 result on the CPU.

mod support;

use burn::tensor::{DType, Device, Tensor, TensorData};
use clap::Parser;
use support::{Outcome, Plan, Sampling, Target, tensor_error};

/// Rings at each pole that count as polar.
const POLAR_RINGS: usize = 4;

/// Prints relative L2 errors: of synthesis, of its worst polar ring, and of analysis.
#[derive(Parser)]
struct Options {
    #[arg(long, value_delimiter = ',', default_value = "mw,mwss,dh,gl,healpix")]
    sampling: Vec<Sampling>,
    #[arg(short = 'L', long, value_delimiter = ',', default_value = "256,1024")]
    band_limit: Vec<usize>,
    #[arg(long, value_delimiter = ',', default_value = "0,2,40")]
    spin: Vec<i32>,
    /// Use a real field like geopotential: amplitudes fall as ℓ⁻², under a mean 100 times the first.
    /// Errors are then relative to the field without its mean.
    #[arg(long)]
    steep: bool,
    #[command(flatten)]
    target: Target,
}

/// Where each polar ring starts in a field, and its samples.
fn polar_rings(sampling: Sampling, l: usize) -> Outcome<Vec<(usize, usize)>> {
    let mut start = 0;
    let mut rings = Vec::new();
    for ring in sampling.grid(l).rings()? {
        rings.push((start, ring.samples));
        start += ring.samples;
    }
    let count = POLAR_RINGS.min(rings.len());
    Ok([&rings[..count], &rings[rings.len() - count..]].concat())
}

fn main() -> Outcome<()> {
    let Options { sampling, band_limit, spin, steep, target } = Options::parse();
    let spins = if steep { vec![None] } else { spin.into_iter().map(Some).collect() };
    let exact = |x: Tensor<3>| Tensor::<3>::from_data(x.into_data(), (&Device::flex(), DType::F64));
    let there =
        |x: Tensor<3>| Tensor::<3>::from_data(x.into_data(), (&target.device(), target.dtype()));
    println!("{}\n", target.describe());
    println!(
        "| sampling | L | spin | inverse | worst polar ring | forward |\n|---|--:|--:|--:|--:|--:|"
    );
    for (&l, &sampling) in band_limit.iter().flat_map(|l| sampling.iter().map(move |s| (l, s))) {
        for &spin in &spins {
            let plan = Plan::on(&target.device(), sampling.config(l), spin)?;
            let mut coefficients = exact(plan.coefficients(1, &target));
            if steep {
                let sizes: Vec<f64> = (0..l).map(|l| (l.max(1) as f64).powi(-2)).collect();
                let sizes = Tensor::from_data(
                    TensorData::new(sizes, [1, l, 1]),
                    (&Device::flex(), DType::F64),
                );
                coefficients =
                    exact(there((coefficients * sizes).slice_fill([0..1, 0..1, 0..1], 100.0)));
            }
            let field = plan.inverse(coefficients.clone());
            let found = exact(plan.inverse(there(coefficients.clone())));
            let rounded = there(field.clone());
            let recovered = exact(plan.forward(rounded.clone()));
            let expected = plan.forward(exact(rounded));

            let mean = if steep {
                coefficients.clone() - coefficients.slice_fill([0..1, 0..1, 0..1], 0.0)
            } else {
                coefficients * 0.0
            };
            let level = plan.inverse(mean.clone());
            let found = found - level.clone();
            let field = field - level;
            // A ring's error is measured against the whole field, since a pole can be one value near 0.
            let squares = (found.clone() - field.clone()).square().flatten::<1>(0, 2);
            let width = if steep { 1 } else { 2 };
            let power = field.clone().square().mean().into_scalar::<f64>();
            let ring_error = |&(start, samples): &(usize, usize)| {
                (squares
                    .clone()
                    .narrow(0, width * start, width * samples)
                    .mean()
                    .into_scalar::<f64>()
                    / power)
                    .sqrt()
            };
            let polar = polar_rings(sampling, l)?.iter().map(ring_error).fold(0.0, f64::max);
            let inverse = tensor_error(found, field);
            let forward = tensor_error(recovered - mean.clone(), expected - mean);
            println!(
                "| {} | {l} | {} | {inverse:.1e} | {polar:.1e} | {forward:.1e} |",
                sampling.name(),
                spin.unwrap_or(0)
            );
        }
    }
    Ok(())
}
