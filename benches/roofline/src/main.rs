//! Estimates the time of transforms and of training steps on a GPU from counts, beside PyTorch's.
//!
//! `run.py` starts it on a mock of NVIDIA's driver. With a folder as its argument, it also writes each kernel
//! there as CUDA C++ and as PTX, of which `run.py` finds the registers and the spills. It exits with 1 if a
//! ratio is lower than it should be. With some text as a second argument, it skips the estimates, and writes the
//! kernels of only those cases of the check that have the text in their names.

mod counts;
mod cuda;
mod model;
mod peer;
mod steps;
mod transforms;

use std::{error::Error, process::ExitCode};

use burn::tensor::{Device, Tensor};
use burn_harmonics::DeviceCheck;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    counts::listen()?;
    let folder = std::env::args_os().nth(1);
    if folder.is_some() {
        cuda::listen();
    }
    let device = Device::cuda(0);
    DeviceCheck::probe(&device)?;
    // A mock that lost count of the reads would let any step pass.
    if counts::of(&device, || Tensor::<1>::zeros([1], &device).into_scalar::<f32>()).is_ok() {
        return Err("a read from the device went unnoticed".into());
    }
    if let (Some(folder), Some(filter)) = (&folder, std::env::args().nth(2)) {
        cuda::write_all(&device, folder.as_ref(), &filter)?;
        return Ok(ExitCode::SUCCESS);
    }
    let steps_are_ahead = steps::print_table(&device)?;
    println!();
    let transforms_are_ahead = transforms::print_table(&device)?;
    if let Some(folder) = folder {
        cuda::write_all(&device, folder.as_ref(), "")?;
    }
    Ok(if transforms_are_ahead && steps_are_ahead { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
