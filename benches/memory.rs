//! Measures the peak heap of a gradient on the CPU, and fails if it grows much faster than L².

mod support;

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::Method;
use clap::Parser;
use peak_alloc::PeakAlloc;
use support::{Outcome, Plan, Sampling};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// Prints the peak heap from nothing through plan, forward, inverse, loss and backward pass.
#[derive(Parser)]
struct Options {
    #[arg(long, value_delimiter = ',', default_value = "gaussian,mw,healpix")]
    sampling: Vec<Sampling>,
    #[arg(short = 'L', long, value_delimiter = ',', default_value = "256,512,1024,2048")]
    band_limit: Vec<usize>,
    #[arg(long, default_value = "auto", value_parser = support::method)]
    method: Method,
    /// Cargo passes this to every benchmark.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Outcome<()> {
    let (options, device) = (Options::parse(), Device::flex().autodiff());
    println!(
        "| sampling | L | peak MB | in real f64 fields | growth as a power of L |\n|---|--:|--:|--:|--:|"
    );
    let mut steepest: f64 = 0.0;
    for &sampling in &options.sampling {
        let mut first = None;
        for &l in &options.band_limit {
            let before = HEAP.current_usage();
            HEAP.reset_peak_usage();
            let plan = Plan::on(&device, sampling.config(l).with_method(options.method), None)?;
            let [rows, columns] = sampling.grid(l).shape();
            let field = Tensor::<3>::ones([1, rows, columns], (&device, DType::F64)).require_grad();
            let gradients = plan.inverse(plan.forward(field.clone())).square().sum().backward();
            field.grad(&gradients).ok_or("the field has no gradient")?;
            let peak = (HEAP.peak_usage() - before) as f64;

            let (first_l, first_peak) = *first.get_or_insert((l, peak));
            let power =
                (l != first_l).then(|| (peak / first_peak).ln() / (l as f64 / first_l as f64).ln());
            steepest = steepest.max(power.unwrap_or(0.0));
            let (fields, power) = (
                peak / (8 * rows * columns) as f64,
                power.map_or("–".into(), |power| format!("{power:.2}")),
            );
            println!("| {} | {l} | {:.0} | {fields:.1} | {power} |", sampling.name(), peak / 1e6);
        }
    }
    if steepest <= 2.1 { Ok(()) } else { Err(format!("memory grows as L^{steepest:.2}").into()) }
}
