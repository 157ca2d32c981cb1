//! Turns the failure of a device into an error of one line.
//!
//! A transform cannot return an error, so the library panics when a device fails or is too small, as
//! Burn does. Just before that it logs the cause under a target of its own, which is what tells such a
//! panic from a bug.

use std::{panic, process};

use burn_harmonics::__private::DEVICE_FAILURES;
use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::output::{PROGRESS, note};

struct ExitOnDeviceFailure;

impl Log for ExitOnDeviceFailure {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() == Level::Error && metadata.target() == DEVICE_FAILURES
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            PROGRESS.finish_and_clear();
            note(record.args());
            process::exit(1);
        }
    }

    fn flush(&self) {}
}

/// From now on, a device's failure ends the process with its message and exit code 1.
pub fn report_as_errors() {
    if log::set_logger(&ExitOnDeviceFailure).is_ok() {
        log::set_max_level(LevelFilter::Error);
    }
    // The library turns a panic of the NetCDF parser into an error, so the panic itself is not shown.
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |failure| {
        let is_in_parser = |file: &str| ["hdf5-", "netcdf-"].iter().any(|name| file.contains(name));
        if !failure.location().is_some_and(|location| is_in_parser(location.file())) {
            usual(failure);
        }
    }));
}
