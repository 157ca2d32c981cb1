//! Where a tensor is, as types. An op that cannot run everywhere takes one of them as proof.

use burn::{backend::DispatchDevice, tensor::Device};

use super::capacity::Capacity;
use crate::Error;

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

/// A device of this process.
#[derive(Clone, Debug)]
pub(crate) enum Local {
    Cpu(Cpu),
    #[cfg(gpu)]
    Gpu(burn_cubecl::CubeDevice),
}

/// Any device that this build has an adapter for.
#[derive(Clone, Debug)]
pub(crate) enum Place {
    Local(Local),
    #[cfg(feature = "remote")]
    Server(Server),
}

impl Local {
    pub fn capacity(&self) -> Capacity {
        match self {
            Self::Cpu(_) => Capacity::UNLIMITED,
            #[cfg(gpu)]
            Self::Gpu(device) => super::gpu::capacity(&device.client()),
        }
    }
}

impl Place {
    /// Refuses a device that no adapter serves.
    pub fn of(device: &Device) -> Result<Self, Error> {
        #[allow(unreachable_patterns, reason = "a user's own features can add backends to Burn")]
        match device.clone().without_autodiff().as_dispatch() {
            DispatchDevice::Flex(_) => Ok(Self::Local(Local::Cpu(Cpu(())))),
            #[cfg(feature = "remote")]
            DispatchDevice::Remote(_) => Ok(Self::Server(Server(()))),
            #[cfg(gpu)]
            DispatchDevice::Cube(cube) => Ok(Self::Local(Local::Gpu(cube.clone()))),
            _ => Err(Error::UnsupportedDevice {
                reason: format!(
                    "burn-harmonics was built without kernels for {device:?}: enable its \
                     feature on this crate too (wgpu, vulkan, metal, webgpu, cuda, rocm or remote)"
                ),
            }),
        }
    }

    /// As [`of`](Self::of), for a call that has no way to return an error.
    pub fn expect(device: &Device) -> Self {
        Self::of(device).unwrap_or_else(|error| panic!("{error}"))
    }

    /// `None` for a server.
    pub fn local(self) -> Option<Local> {
        match self {
            Self::Local(local) => Some(local),
            #[cfg(feature = "remote")]
            Self::Server(_) => None,
        }
    }

    pub fn capacity(&self) -> Capacity {
        match self {
            Self::Local(local) => local.capacity(),
            // A server splits and checks the work for its own device.
            #[cfg(feature = "remote")]
            Self::Server(_) => Capacity::UNLIMITED,
        }
    }
}

/// Whether `device` belongs to a server.
pub(crate) fn is_remote(device: &Device) -> bool {
    match Place::of(device) {
        #[cfg(feature = "remote")]
        Ok(Place::Server(_)) => true,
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
