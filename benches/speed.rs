//! Times transforms through the public API, with output allocation and device sync included.

mod support;

use std::time::Instant;

use burn::tensor::Device;
use clap::Parser;
use support::{Outcome, Plan, Sampling, Target, tensor_error};

/// Prints the best time of each transform, in milliseconds.
#[derive(Parser)]
struct Options {
    #[arg(long, value_delimiter = ',', default_value = "gaussian,mw,mwss,dh,healpix")]
    sampling: Vec<Sampling>,
    #[arg(short = 'L', long, value_delimiter = ',', default_value = "64,256,1024")]
    band_limit: Vec<usize>,
    /// Use complex fields of this spin, not real ones.
    #[arg(long, allow_negative_numbers = true)]
    spin: Option<i32>,
    /// Time a Wigner transform with this N. It is complex if any spin is given.
    #[arg(short = 'N', long)]
    azimuthal_limit: Option<usize>,
    /// auto, on-the-fly, precise, precompute or price-mcewen.
    #[arg(long, default_value = "auto", value_parser = support::method)]
    method: burn_harmonics::Method,
    #[arg(long, default_value_t = 1)]
    batch: usize,
    /// Seconds to spend on each figure, beyond the first three runs.
    #[arg(long, default_value_t = 0.5)]
    seconds: f64,
    /// Print one JSON object for each row.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

fn milliseconds<T>(device: &Device, work: impl FnOnce() -> T) -> Outcome<(f64, T)> {
    let start = Instant::now();
    let result = work();
    device.sync()?;
    Ok((start.elapsed().as_secs_f64() * 1e3, result))
}

fn best<T>(device: &Device, seconds: f64, work: impl Fn() -> T) -> Outcome<f64> {
    let start = Instant::now();
    let mut times = Vec::new();
    while times.len() < 3 || start.elapsed().as_secs_f64() < seconds {
        times.push(milliseconds(device, &work)?.0);
    }
    Ok(times.into_iter().fold(f64::INFINITY, f64::min))
}

fn main() -> Outcome<()> {
    let options = Options::parse();
    let device = options.target.device();
    let seconds = options.seconds;
    if !options.json {
        println!("{}\n", options.target.describe());
        println!(
            "| sampling | L | first round trip | inverse | forward | round trip | with backward | error |"
        );
        println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    }
    for &sampling in &options.sampling {
        for &l in &options.band_limit {
            let plan = match options.azimuthal_limit {
                None => {
                    Plan::on(&device, sampling.config(l).with_method(options.method), options.spin)?
                }
                Some(limit) => Plan::wigner_on(
                    &device,
                    sampling.wigner(l, limit).with_method(options.method),
                    options.spin.is_none(),
                )?,
            };
            let coefficients = plan.coefficients(options.batch, &options.target);
            let there_and_back = || plan.forward(plan.inverse(coefficients.clone()));
            let (first, recovered) = milliseconds(&device, there_and_back)?;
            let error = tensor_error(recovered, coefficients.clone());
            let round_trip = best(&device, seconds, there_and_back)?;
            let inverse = best(&device, seconds, || plan.inverse(coefficients.clone()))?;
            let field = plan.inverse(coefficients.clone());
            let forward = best(&device, seconds, || plan.forward(field.clone()))?;
            let step = best(&device, seconds, || {
                let field = field.clone().autodiff().require_grad();
                field.grad(&plan.inverse(plan.forward(field.clone())).square().sum().backward())
            })?;
            let name = sampling.name();
            if options.json {
                let row = serde_json::json!({
                    "sampling": name, "band_limit": l, "first_ms": first, "inverse_ms": inverse,
                    "forward_ms": forward, "round_trip_ms": round_trip, "step_ms": step, "error": error,
                });
                println!("{row}");
            } else {
                let times =
                    [first, inverse, forward, round_trip, step].map(|time| format!("{time:.2}"));
                println!("| {name} | {l} | {} | {error:.1e} |", times.join(" | "));
            }
        }
    }
    Ok(())
}
