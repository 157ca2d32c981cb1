//! The `harmonics` command: a thin layer over the library.

mod analyser;
mod angles;
mod coefficients;
mod devices;
mod failures;
mod fields;
mod files;
mod frames;
mod maps;
mod names;
mod options;
mod output;
mod plan;
mod sampling;
mod stokes;
mod verbs;
mod wind;

use std::process::ExitCode;

use clap::Parser;
use options::{Command, Verb};
use output::{Outcome, PROGRESS, note};

fn run(Command { verb, common }: Command) -> Outcome {
    if let Some(threads) = common.threads {
        rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global()?;
    }
    // In a server, a device's failure must end one session and not the process. A check puts it in
    // its report.
    if !matches!(verb, Verb::Serve(_) | Verb::Check(_)) {
        failures::report_as_errors();
    }
    match verb {
        Verb::Forward(options) => verbs::forward::run(&options, &common),
        Verb::Inverse(options) => verbs::inverse::run(&options, &common),
        Verb::Fit(options) => verbs::fit::run(&options, &common),
        Verb::Evaluate(options) => verbs::evaluate::run(&options, &common),
        Verb::Rotate(options) => verbs::rotate::run(&options, &common),
        Verb::Spectrum(options) => verbs::spectrum::run(&options, &common),
        Verb::Smooth(options) => verbs::smooth::run(&options, &common),
        Verb::Plot(options) => verbs::plot::run(&options, &common),
        Verb::Bench(options) => verbs::bench::run(&options, &common),
        Verb::Check(options) => verbs::check::run(&options, &common),
        #[cfg(feature = "remote")]
        Verb::Serve(options) => verbs::serve::run(&options, &common),
        #[cfg(not(feature = "remote"))]
        Verb::Serve(_) => Err("serve needs a build with --features cli,remote".into()),
    }
}

fn main() -> ExitCode {
    let outcome = run(Command::parse());
    PROGRESS.finish_and_clear();
    outcome.map_or_else(
        |error| {
            note(error);
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
