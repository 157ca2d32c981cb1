//! Starts the programs that cargo built for the tests: `harmonics`, and the tests themselves.

use std::{env, process::Command};

/// The start of a command line for `program`. A build for another processor needs its emulator before it.
pub fn with_runner(program: &str) -> Vec<String> {
    let runner = env::var("HARMONICS_TEST_RUNNER").ok();
    runner.into_iter().chain([program.into()]).collect()
}

/// The start of a command line for `harmonics`.
pub fn words() -> Vec<String> {
    with_runner(env!("CARGO_BIN_EXE_harmonics"))
}

/// The command with arguments split at spaces, and without any token that the environment holds.
pub fn harmonics(arguments: &str) -> Command {
    let words = words();
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).args(arguments.split(' ').filter(|word| !word.is_empty()));
    command.env_remove("HARMONICS_TOKEN");
    command
}
