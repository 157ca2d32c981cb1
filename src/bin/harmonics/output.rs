//! What the command writes to the terminal.

use std::{
    fmt::Display,
    io::{self, Write},
    sync::LazyLock,
    time::Duration,
};

use burn_harmonics::__private::one_line;
use indicatif::{ProgressBar, ProgressStyle};

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The spinner that names the work under way. It is shown only on a terminal.
pub static PROGRESS: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::new_spinner);

/// Names the work that is under way.
pub fn progress(stage: &'static str) {
    if let Ok(style) = ProgressStyle::with_template("{spinner} {msg}, {elapsed}") {
        PROGRESS.set_style(style);
    }
    PROGRESS.set_message(stage);
    PROGRESS.enable_steady_tick(Duration::from_millis(120));
}

/// Writes one line on standard error.
pub fn note(text: impl Display) {
    // With standard error closed there is nowhere left to report that.
    let _ =
        PROGRESS.suspend(|| writeln!(io::stderr(), "harmonics: {}", one_line(&text.to_string())));
}

/// Text on standard output. A reader that has seen enough, such as `head`, is no error.
pub fn print(text: &str) -> Outcome {
    PROGRESS.finish_and_clear();
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
