//! The test suite's sweep at real sizes. It fails if any error is over its bound.

#[path = "../tests/suite/sweep/cases.rs"]
mod cases;
#[path = "../tests/suite/sweep/irreps.rs"]
mod irreps;
#[path = "../tests/suite/sweep/layers.rs"]
mod layers;
#[path = "../tests/suite/sweep/measure.rs"]
#[expect(dead_code, reason = "only the tests of unusual inputs ask which inputs are fields")]
mod measure;
#[path = "../tests/suite/sweep/operands.rs"]
mod operands;
mod support;

use burn::tensor::DType;
use burn_harmonics::Grid;
use cases::Setting;
use clap::Parser;
use measure::Family;
use support::{Outcome, Target, reduced_gaussian};

/// Prints the worst relative L2 error of each family of operations, against f64 on the CPU.
#[derive(Parser)]
struct Options {
    /// Divides every nside, band-limit and number of rings by this power of two.
    #[arg(long, default_value_t = 1)]
    shrink: usize,
    /// Only the families whose names are in this list.
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Only the grids whose names contain this text.
    #[arg(long, default_value = "")]
    grid: String,
    /// Print each operation on standard error too.
    #[arg(long)]
    verbose: bool,
    #[command(flatten)]
    target: Target,
}

fn settings(shrink: usize) -> Vec<(Setting, Vec<Family>)> {
    use Family::{Complex, Fits, Layers, Norms, Phases, Spectra, Sums, Transforms};
    let setting = |grid, band_limit: usize| Setting { grid, band_limit: band_limit / shrink };
    let lat_lon = |rows: usize| Grid::clenshaw_curtis(rows / shrink + 1, 2 * rows / shrink);
    vec![
        (setting(Grid::healpix(2048 / shrink), 256), vec![Sums, Spectra, Norms]),
        (setting(Grid::healpix_nested(1024 / shrink), 255), vec![Sums, Norms]),
        (setting(lat_lon(1800), 1800), vec![Sums, Spectra, Norms]),
        (setting(lat_lon(720), 720), vec![Sums, Spectra, Norms, Transforms, Fits, Layers, Complex]),
        (setting(Grid::healpix_nested(256 / shrink), 511), vec![Spectra, Transforms, Fits, Layers]),
        (
            setting(reduced_gaussian(640 / shrink, 20), 319),
            vec![Sums, Spectra, Norms, Transforms, Fits, Layers],
        ),
        (setting(Grid::gl(1024 / shrink), 1024), vec![Phases]),
    ]
}

fn main() -> Outcome<()> {
    let options = Options::parse();
    let device = options.target.device();
    let mut misses = Vec::new();
    println!("| family | grid | L | f32 value | f32 gradient | f16 value | f16 gradient |");
    println!("|---|---|--:|--:|--:|--:|--:|");
    let mut settings = settings(options.shrink);
    settings.retain(|(setting, _)| setting.grid.to_string().contains(&options.grid));
    if settings.is_empty() {
        return Err(format!("no grid has {:?} in its name", options.grid).into());
    }
    for (setting, families) in settings {
        for family in Family::ALL.into_iter().filter(|family| families.contains(family)) {
            let name = format!("{family:?}").to_lowercase();
            if !options.only.is_empty() && !options.only.contains(&name) {
                continue;
            }
            print!("| {name} | {} | {} |", setting.grid, setting.band_limit);
            for dtype in [DType::F32, DType::F16] {
                let mut all = Vec::new();
                for case in setting.cases(family) {
                    let errors = case.errors(&device, dtype);
                    let line =
                        format!("{} on {} in {dtype:?}: {errors:?}", case.name, setting.grid);
                    if options.verbose {
                        eprintln!("{line}");
                    }
                    misses.extend((!errors.are_within(case.bound(dtype))).then_some(line));
                    all.push([errors.value, errors.gradient]);
                }
                for column in 0..2 {
                    let worst = all.iter().filter_map(|errors| errors[column]).reduce(f64::max);
                    print!(" {} |", worst.map_or("–".into(), |error| format!("{error:.1e}")));
                }
            }
            println!();
        }
    }
    if misses.is_empty() {
        Ok(())
    } else {
        Err(format!("over their bounds: {}", misses.join("; ")).into())
    }
}
