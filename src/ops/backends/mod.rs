//! One thin adapter for each backend.

mod autodiff;
mod flex;

use burn::{backend::DispatchDevice, tensor::Device};

use crate::Error;

/// Refuses a device that no adapter serves. Burn would panic on the first call.
pub(crate) fn check_device(device: &Device) -> Result<(), Error> {
    if matches!(device.clone().without_autodiff().as_dispatch(), DispatchDevice::Flex(_)) {
        return Ok(());
    }
    Err(Error::UnsupportedDevice {
        reason: format!("burn-harmonics has no kernels for {device:?}"),
    })
}
