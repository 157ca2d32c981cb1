//! What the examples share: the device flag and the progress bar.

use std::{error::Error, process};

use burn::tensor::Device;
use burn_harmonics::DeviceCheck;
use indicatif::{ProgressBar, ProgressStyle};

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// The backend whose feature is on, so that `--features wgpu` is all it takes to use a GPU.
const DEFAULT_DEVICE: &str = cfg_select! {
    feature = "cuda" => "cuda",
    feature = "rocm" => "rocm",
    feature = "wgpu" => "wgpu",
    _ => "cpu",
};

#[derive(clap::Args)]
pub struct Target {
    /// Where to run: cpu, or wgpu, cuda or rocm with the cargo feature of that name.
    #[arg(long, default_value = DEFAULT_DEVICE, value_parser = device)]
    device: Device,
}

impl Target {
    /// Names a GPU on standard output. If it is missing, this says what to install and ends the program.
    pub fn open(&self) -> Device {
        if let Err(error) = DeviceCheck::probe(&self.device) {
            eprintln!("{error}");
            process::exit(1);
        }
        #[cfg(any(feature = "wgpu", feature = "cuda", feature = "rocm"))]
        if let Some(gpu) = self.device.identity() {
            println!("Running on {}.", gpu.name);
        }
        self.device.clone()
    }
}

fn device(name: &str) -> Result<Device, &'static str> {
    match name {
        "cpu" => Ok(Device::flex()),
        #[cfg(feature = "wgpu")]
        "wgpu" => Ok(Device::wgpu(Default::default())),
        #[cfg(feature = "cuda")]
        "cuda" => Ok(Device::cuda(0)),
        #[cfg(feature = "rocm")]
        "rocm" => Ok(Device::rocm(0)),
        _ => Err("use cpu, or one of wgpu, cuda and rocm that was built in with --features"),
    }
}

/// Runs an example. If it fails, this prints the reason as a sentence and ends the program.
#[allow(dead_code, reason = "not every example can fail on its options")]
pub fn run(example: impl FnOnce() -> Outcome) {
    if let Err(error) = example() {
        eprintln!("error: {error}");
        process::exit(1);
    }
}

/// A bar that shows only on a terminal, and goes when it is dropped.
pub fn progress(work: &'static str, steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {bar:40} {pos} of {len}, {eta} left");
    ProgressBar::new(steps as u64).with_message(work).with_style(style.expect("a valid template"))
}
