//! Counts a call without running it. CubeCL reports the launches, and the library logs their work.

use std::{
    error::Error,
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering},
    },
};

use burn::tensor::Device;
use cubecl::{
    dry_run::DryRun,
    logging::{LaunchObservation, LaunchObserver},
};

use crate::model::Kernel;

static KERNELS: Mutex<Vec<Kernel>> = Mutex::new(Vec::new());

struct Logger;

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target() == "burn_harmonics::gpu"
    }

    fn log(&self, record: &log::Record) {
        if self.enabled(record.metadata()) {
            let line = record.args().to_string();
            let numbers: Vec<f64> = line.split(' ').filter_map(|word| word.parse().ok()).collect();
            let [operations, bytes, local_bytes] = numbers[..] else {
                panic!("unexpected: {line}")
            };
            KERNELS.lock().unwrap().push(Kernel { operations, bytes, local_bytes });
        }
    }

    fn flush(&self) {}
}

#[derive(Default)]
struct Launches(AtomicUsize);

impl LaunchObserver for Launches {
    fn launched(&self, _: &'static str) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

pub fn listen() -> Result<(), String> {
    log::set_max_level(log::LevelFilter::Trace);
    log::set_logger(&Logger).map_err(|error| error.to_string())
}

/// The result of `call`, which holds no values, and its kernels. A launch that was not logged is an error.
pub fn of<T>(device: &Device, call: impl Fn() -> T) -> Result<(T, Vec<Kernel>), Box<dyn Error>> {
    device.sync()?;
    KERNELS.lock().unwrap().clear();
    let launches = Arc::new(Launches::default());
    let _dry_run = DryRun::new();
    let _observation = LaunchObservation::new(launches.clone());
    let result = call();
    device.sync()?;
    let kernels = KERNELS.lock().unwrap().clone();
    let launches = launches.0.load(Ordering::Relaxed);
    if launches != kernels.len() {
        return Err(format!("{launches} launches were seen, but {} logged", kernels.len()).into());
    }
    Ok((result, kernels))
}
