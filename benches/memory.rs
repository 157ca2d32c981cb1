//! Measures the heap on the CPU, and fails if it is past any of the bounds below.

mod support;

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::Method;
use clap::Parser;
use peak_alloc::PeakAlloc;
use support::{Outcome, Plan, Sampling};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// The most that memory may grow by, as a power of L.
const GROWTH: f64 = 2.0;
/// The most that a round trip at the largest L may take, in fields and coefficients together.
const ROUND_TRIP: f64 = 3.0;
const STEPS: usize = 1000;

/// Prints the peak heap of a round trip and of a gradient, from nothing, and the heap over many steps.
#[derive(Parser)]
struct Options {
    #[arg(long, value_delimiter = ',', default_value = "gaussian,mw,healpix")]
    sampling: Vec<Sampling>,
    /// The smallest first.
    #[arg(short = 'L', long, value_delimiter = ',', default_value = "400,4000,4096")]
    band_limit: Vec<usize>,
    #[arg(long, default_value = "auto", value_parser = support::method)]
    method: Method,
    /// Cargo passes this to every benchmark.
    #[arg(long, hide = true)]
    bench: bool,
}

fn peak(work: impl FnOnce() -> Outcome<()>) -> Outcome<f64> {
    let before = HEAP.current_usage();
    HEAP.reset_peak_usage();
    work()?;
    Ok((HEAP.peak_usage() - before) as f64)
}

/// Forward, inverse, a loss and the backward pass.
fn step(plan: &Plan, field: Tensor<3>) -> Outcome<()> {
    let field = field.autodiff().require_grad();
    let gradients = plan.inverse(plan.forward(field.clone())).square().sum().backward();
    field.grad(&gradients).ok_or("the field has no gradient")?;
    Ok(())
}

fn main() -> Outcome<()> {
    let options = Options::parse();
    let device = Device::flex();
    let mut faults = Vec::new();
    println!(
        "| sampling | L | round trip, MB | over field and coefficients | gradient, MB | growth as a power of L |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    for &sampling in &options.sampling {
        let mut first = None;
        for &l in &options.band_limit {
            let plan = || Plan::on(&device, sampling.config(l).with_method(options.method), None);
            let [rows, columns] = sampling.grid(l).shape();
            let ones = |rows, columns| Tensor::<3>::ones([1, rows, columns], (&device, DType::F64));
            let round_trip = peak(|| {
                let plan = plan()?;
                let coefficients = ones(l, 2 * l);
                let field = plan.inverse(coefficients.clone());
                plan.forward(field.clone());
                Ok(())
            })?;
            let gradient = peak(|| step(&plan()?, ones(rows, columns)))?;

            let (first_l, peaks) = *first.get_or_insert((l, [round_trip, gradient]));
            let growth = (round_trip / peaks[0]).max(gradient / peaks[1]);
            let power = (l != first_l).then(|| growth.ln() / (l as f64 / first_l as f64).ln());
            let multiple = round_trip / (8 * rows * columns + 16 * l * l) as f64;
            let row = format!(
                "| {} | {l} | {:.0} | {multiple:.2} | {:.0} | {} |",
                sampling.name(),
                round_trip / 1e6,
                gradient / 1e6,
                power.map_or("–".into(), |power| format!("{power:.2}"))
            );
            println!("{row}");
            let is_last = Some(&l) == options.band_limit.last();
            if power.is_some_and(|power| power > GROWTH) || (is_last && multiple > ROUND_TRIP) {
                faults.push(row);
            }
        }
    }

    let plan = Plan::on(&device, Sampling::Gaussian.config(64), None)?;
    let mut usage = Vec::with_capacity(STEPS);
    for _ in 0..STEPS {
        step(&plan, Tensor::ones([16, 64, 128], &device))?;
        usage.push(HEAP.current_usage());
    }
    let [early, late] = [usage[9], usage[STEPS - 1]];
    println!(
        "\nThe heap holds {early} bytes after training step 10, and {late} after step {STEPS}."
    );
    if late > early + early / 100 {
        faults.push("the heap grows from step to step".into());
    }
    if faults.is_empty() { Ok(()) } else { Err(format!("past a bound: {faults:?}").into()) }
}
