//! Transforms on other machines, through Burn's remote backend. Needs the feature `remote`.
//!
//! A server is `harmonics serve`, or your own [`RemoteServer`] after [`register_ops`]. A device on
//! it works as any other: in a plan, in a layer, and in [`Sht::sharded`](crate::Sht::sharded).
//!
//! ```
//! use std::{net::TcpListener, thread};
//!
//! use burn::server::{RemoteServer, WebSocketTransport};
//! use burn::tensor::{Device, Tensor};
//! use burn_harmonics::{Grid, ShtConfig, remote};
//!
//! let listener = TcpListener::bind("127.0.0.1:0")?;
//! let address = format!("ws://{}", listener.local_addr()?);
//! let server = remote::register_ops(RemoteServer::new([Device::flex()]), &Device::flex())?;
//! thread::spawn(move || server.serve(WebSocketTransport::from_listener(listener)));
//!
//! let device = remote::connect(&address, None)?;
//! let sht = ShtConfig::new(Grid::gl(16)).init_real(&device)?;
//! let coefficients = sht.forward(Tensor::<2>::ones([16, 31], &device));
//! let mean = coefficients.re().sum().into_scalar::<f32>() / (4.0 * std::f32::consts::PI).sqrt();
//! assert!((mean - 1.0).abs() < 1e-4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod client;
mod handler;
mod hosted;

use burn::{
    backend::{DispatchDevice, Flex},
    server::RemoteServer,
    tensor::Device,
};

pub use self::client::connect;
use crate::Error;

/// Adds this crate's ops to a server, beside any that it has. `device` is one of those it hosts.
///
/// The server checks each plan against the same limits as a local one, and against its own memory.
/// It keeps the latest plans, up to 1,024 of them and about 4 GiB of tables.
///
/// # Errors
/// If `device` is remote, or this crate was built without kernels for it.
pub fn register_ops(server: RemoteServer, device: &Device) -> Result<RemoteServer, Error> {
    match device.clone().without_autodiff().as_dispatch() {
        DispatchDevice::Flex(_) => Ok(handler::register::<Flex>(server)),
        #[cfg(gpu)]
        DispatchDevice::Cube(_) => Ok(handler::register::<burn::backend::Cube>(server)),
        _ => Err(Error::UnsupportedDevice {
            reason: format!(
                "a server needs the CPU, or a GPU whose feature is enabled on this crate, not {}",
                crate::ops::name_of(device)
            ),
        }),
    }
}
