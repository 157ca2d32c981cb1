//! The `harmonics` command: a thin layer over the library.

mod angles;
mod bench;
mod devices;
mod fields;
#[path = "../../file.rs"]
mod file;
mod files;
mod options;
mod picture;
mod plan;
mod sampling;
#[cfg(feature = "remote")]
mod serve;
mod spectra;
mod transforms;

use std::{
    fmt::Display,
    io::{self, Write},
    panic,
    process::{self, ExitCode},
    sync::LazyLock,
    time::Duration,
};

use clap::Parser;
use indicatif::{ProgressBar, ProgressStyle};
use options::{Command, Verb};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Shown only on a terminal.
static PROGRESS: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::new_spinner);

/// Names the work that is under way.
fn progress(stage: &'static str) {
    if let Ok(style) = ProgressStyle::with_template("{spinner} {msg}, {elapsed}") {
        PROGRESS.set_style(style);
    }
    PROGRESS.set_message(stage);
    PROGRESS.enable_steady_tick(Duration::from_millis(120));
}

/// One line on standard error.
fn note(text: impl Display) {
    // With standard error closed there is nowhere left to report that.
    let _ = PROGRESS
        .suspend(|| writeln!(io::stderr(), "harmonics: {}", file::one_line(&text.to_string())));
}

/// Text on standard output. A reader that has seen enough, such as `head`, is no error.
fn print(text: &str) -> Outcome {
    PROGRESS.finish_and_clear();
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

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
