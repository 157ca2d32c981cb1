//! Counts the kernels that a call launches on a GPU, as CubeCL sees them, with Burn's own.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use burn::{backend::DispatchDevice, tensor::Device};
use cubecl::logging::{LaunchObservation, LaunchObserver};

use crate::output::Outcome;

#[derive(Default)]
struct Counter(AtomicUsize);

impl LaunchObserver for Counter {
    fn launched(&self, _: &'static str) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

/// `None` if `device` is not a GPU of this process.
pub fn count<T>(device: &Device, work: impl Fn() -> T) -> Outcome<Option<usize>> {
    if !matches!(device.as_dispatch(), DispatchDevice::Cube(_)) {
        return Ok(None);
    }
    device.sync()?;
    let counter = Arc::new(Counter::default());
    let _observation = LaunchObservation::new(counter.clone());
    // Fusion launches nothing until it must, and drops work whose result is gone.
    let _result = work();
    device.sync()?;
    Ok(Some(counter.0.load(Ordering::Relaxed)))
}
