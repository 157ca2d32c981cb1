//! Makes each step draw the same random numbers whenever it runs.
//!
//! Burn can seed its generator, but cannot save it. So each step starts from a seed of its own, and
//! each pass ends with a seed that was drawn before it began. The caller's later draws then never repeat
//! those of a step.

use burn::tensor::{DType, Device, Distribution, Tensor};

use crate::util::{block_on, expect_floats};

/// One pass's hold on the generator, which it gives up when it is dropped.
pub(super) struct Seeds {
    device: Device,
    /// The seed of step 0.
    pub first: u64,
    afterwards: u64,
}

impl Seeds {
    /// Takes `first` as the seed of step 0, or else draws one.
    pub fn new(device: &Device, first: Option<u64>) -> Self {
        let device = device.clone().without_autodiff();
        // A random f32 is good for 16 bits on any device.
        let range = Distribution::Uniform(0.0, f64::from(u16::MAX));
        let draws = block_on(expect_floats(Tensor::<1>::random([8], range, (&device, DType::F32))));
        let joined =
            |draws: &[f64]| draws.iter().fold(0, |seed: u64, &draw| seed << 16 | draw as u64);
        Self {
            device,
            first: first.unwrap_or(joined(&draws[..4])),
            afterwards: joined(&draws[4..]),
        }
    }

    pub fn start_step(&self, step: usize) {
        self.device.seed(self.first.wrapping_add(step as u64));
    }
}

impl Drop for Seeds {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.device.seed(self.afterwards);
        }
    }
}
