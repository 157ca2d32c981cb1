//! What kind of device a tensor is on, and what to call it in an error.

use burn::{backend::DispatchDevice, tensor::Device};

/// Whether `device` is the CPU, which has fused versions of some composed stages.
pub(crate) fn is_cpu(device: &Device) -> bool {
    matches!(device.clone().without_autodiff().as_dispatch(), DispatchDevice::Flex(_))
}

/// Whether `device` belongs to a server.
pub(crate) fn is_remote(device: &Device) -> bool {
    match device.clone().without_autodiff().as_dispatch() {
        #[cfg(feature = "remote")]
        DispatchDevice::Remote(_) => true,
        _ => false,
    }
}

/// A WebSocket server's address, or else Burn's description of the device.
///
/// Burn shows the address only in its debug text, which never holds the token.
pub(crate) fn name_of(device: &Device) -> String {
    let description = format!("{device:?}");
    let between = |start, end| Some(description.split_once(start)?.1.split_once(end)?.0);
    match (between("host: \"", '"'), between("port: Some(", ')')) {
        (Some(host), Some(port)) => format!("ws://{host}:{port}"),
        _ => description.clone(),
    }
}
