//! Finds out which kind of device a tensor is on. A kernel for one kind asks for a value of that
//! kind's type, which only such a device gives.

use burn::{
    backend::DispatchDevice,
    tensor::{DType, Device},
};

use super::capacity::{Capacity, Needs};
use crate::{Error, error::device_failed};

/// Proof that a tensor is on the CPU.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cpu(());

impl Cpu {
    pub fn of(device: &Device) -> Option<Self> {
        let device = device.clone().without_autodiff();
        matches!(device.as_dispatch(), DispatchDevice::Flex(_)).then_some(Self(()))
    }
}

/// Proof that a tensor is on a server.
#[cfg(feature = "remote")]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Server(());

/// A device that this build has an adapter for.
#[derive(Clone, Debug)]
pub(crate) enum Place {
    Cpu(Cpu),
    #[cfg(gpu)]
    Gpu(burn_cubecl::CubeDevice),
    #[cfg(feature = "remote")]
    Server(Server),
}

impl Place {
    /// Finds the place of a device. It refuses a device that no adapter serves.
    pub fn of(device: &Device) -> Result<Self, Error> {
        #[allow(unreachable_patterns, reason = "a user's own features can add backends to Burn")]
        match device.clone().without_autodiff().as_dispatch() {
            DispatchDevice::Flex(_) => Ok(Self::Cpu(Cpu(()))),
            #[cfg(feature = "remote")]
            DispatchDevice::Remote(_) => Ok(Self::Server(Server(()))),
            #[cfg(gpu)]
            DispatchDevice::Cube(cube) => Ok(Self::Gpu(cube.clone())),
            _ => Err(Error::UnsupportedDevice {
                reason: format!(
                    "burn-harmonics was built without kernels for {device:?}: enable its \
                     feature on this crate too (wgpu, vulkan, metal, webgpu, cuda, rocm or remote)"
                ),
            }),
        }
    }

    /// Finds the place of a device, and panics if no adapter serves it.
    pub fn expect(device: &Device) -> Self {
        Self::of(device).unwrap_or_else(|error| device_failed(error))
    }

    /// The place of a device that runs this crate's kernels in this process: the CPU or a GPU.
    pub fn with_kernels(device: &Device) -> Option<Self> {
        Self::of(device).ok().filter(|place| !place.is_server())
    }

    /// Whether the device belongs to a server, and not to this process.
    pub fn is_server(&self) -> bool {
        match self {
            Self::Cpu(_) => false,
            #[cfg(gpu)]
            Self::Gpu(_) => false,
            #[cfg(feature = "remote")]
            Self::Server(_) => true,
        }
    }

    pub fn capacity(&self) -> Capacity {
        match self {
            Self::Cpu(_) => Capacity::UNLIMITED,
            #[cfg(gpu)]
            Self::Gpu(device) => super::gpu::capacity(&device.client()),
            // A server splits and checks the work for its own device.
            #[cfg(feature = "remote")]
            Self::Server(_) => Capacity::UNLIMITED,
        }
    }

    /// Panics with the limit that is too small, unless the device can take this work.
    pub fn require(&self, needs: Needs, dtype: DType) {
        if let Err(error) = self.capacity().items(needs, dtype) {
            device_failed(error);
        }
    }
}

/// Whether `device` belongs to a server.
pub(crate) fn is_remote(device: &Device) -> bool {
    Place::of(device).is_ok_and(|place| place.is_server())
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
