//! The `harmonics` command: a thin layer over the library.

mod angles;
mod bench;
mod devices;
mod fields;
#[path = "../../file.rs"]
mod file;
mod files;
#[cfg(gpu)]
mod launches;
mod options;
mod output;
mod picture;
mod plan;
mod sampling;
#[cfg(feature = "remote")]
mod serve;
mod spectra;
mod transforms;

use std::{
    panic,
    process::{self, ExitCode},
};

use clap::Parser;
use options::{Command, Verb};
use output::{Outcome, PROGRESS, note};

/// The library reports a device's limit or failure by panicking, as Burn does. Here that is an error.
fn report_device_failures() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |failure| match failure.payload_as_str() {
        Some(message) if message.starts_with("the device") => {
            PROGRESS.finish_and_clear();
            note(message);
            process::exit(1);
        }
        _ => usual(failure),
    }));
}

fn run(Command { verb, common }: Command) -> Outcome {
    if let Some(threads) = common.threads {
        rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global()?;
    }
    // In a server, such a panic must end one session and not the process.
    if !matches!(verb, Verb::Serve(_)) {
        report_device_failures();
    }
    match verb {
        Verb::Forward(options) => transforms::forward(&options, &common),
        Verb::Inverse(options) => transforms::inverse(&options, &common),
        Verb::Rotate(options) => transforms::rotate(&options, &common),
        Verb::Spectrum(options) => spectra::spectrum(&options, &common),
        Verb::Smooth(options) => spectra::smooth(&options, &common),
        Verb::Plot(options) => picture::plot(&options),
        Verb::Bench(options) => bench::bench(&options, &common),
        #[cfg(feature = "remote")]
        Verb::Serve(options) => serve::serve(&options, &common),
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
