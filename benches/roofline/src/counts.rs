//! Counts a call on a GPU that runs nothing. CubeCL reports the launches, and the library logs their work.

use std::{
    error::Error,
    sync::{Arc, Mutex},
};

use burn::tensor::Device;
use cubecl::logging::{LaunchObservation, LaunchObserver};

use crate::model::{Kernel, Unit};

static KERNELS: Mutex<Vec<(String, Kernel)>> = Mutex::new(Vec::new());

/// What one call launched.
pub struct Counts {
    /// The library's kernels, with their names.
    pub kernels: Vec<(String, Kernel)>,
    /// The names of Burn's own kernels, which log no work.
    pub of_burn: Vec<&'static str>,
    pub launches: usize,
}

struct Logger;

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target() == "burn_harmonics::gpu"
    }

    fn log(&self, record: &log::Record) {
        if self.enabled(record.metadata()) {
            let line = record.args().to_string();
            KERNELS
                .lock()
                .unwrap()
                .push(parse(&line).unwrap_or_else(|| panic!("unexpected: {line}")));
        }
    }

    fn flush(&self) {}
}

fn parse(line: &str) -> Option<(String, Kernel)> {
    let (name, counts) = line.split_once(": ")?;
    let numbers: Vec<f64> = counts.split(' ').filter_map(|word| word.parse().ok()).collect();
    let [operations, bytes, local_bytes] = numbers.try_into().ok()?;
    let unit = Unit::ALL.into_iter().find(|unit| counts.contains(&format!("{unit:?}")))?;
    Some((name.into(), Kernel { operations, unit, bytes, local_bytes }))
}

#[derive(Default)]
struct Launches(Mutex<Vec<&'static str>>);

impl LaunchObserver for Launches {
    fn launched(&self, name: &'static str) {
        self.0.lock().unwrap().push(name);
    }
}

pub fn listen() -> Result<(), String> {
    log::set_max_level(log::LevelFilter::Trace);
    log::set_logger(&Logger).map_err(|error| error.to_string())
}

/// How often the host has read from the device, as the mock of the driver tells.
fn reads() -> Result<u64, &'static str> {
    let path = std::env::var_os("MOCK_DRIVER_READS").ok_or("start this program through run.py")?;
    Ok(std::fs::metadata(path).map_or(0, |file| file.len()))
}

/// The result of `call`, which holds no values, and what it launched. It is an error if the call reads from
/// the device, since that leaves a GPU idle.
pub fn of<T>(device: &Device, call: impl Fn() -> T) -> Result<(T, Counts), Box<dyn Error>> {
    device.sync()?;
    KERNELS.lock().unwrap().clear();
    let launches = Arc::new(Launches::default());
    let _observation = LaunchObservation::new(launches.clone());
    let earlier_reads = reads()?;
    let result = call();
    device.sync()?;
    if reads()? > earlier_reads {
        return Err("a call read from the device".into());
    }
    let kernels = KERNELS.lock().unwrap().clone();
    let mut of_burn = launches.0.lock().unwrap().clone();
    let launches = of_burn.len();
    of_burn.retain(|name| !name.starts_with("burn_harmonics"));
    Ok((result, Counts { kernels, of_burn, launches }))
}
