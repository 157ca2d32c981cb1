//! Connects to a server, with a deadline and an error that names it.

use std::{sync::mpsc, thread, time::Duration};

use burn::{
    remote::{ConnectError, RemoteHost},
    tensor::Device,
};

use crate::Error;

/// Long enough for a server that was started a moment ago. Burn alone would try for 16 s, and would
/// wait for ever for a listener that says nothing.
const DEADLINE: Duration = Duration::from_secs(5);

/// The device at `ws://host:port`, or the server's nth at `ws://host:port/n`, counted from 0.
///
/// The token travels unencrypted. For any other transport, use Burn's `Device::remote_options`.
///
/// # Errors
/// If the address has another form, nothing answers within five seconds, or the server refuses the
/// token or has no such device. Also if this process has had a session there that has ended.
pub fn connect(address: &str, token: Option<&str>) -> Result<Device, Error> {
    let refusal = |reason: String| Error::Server { address: address.into(), reason };
    let (host, index) = parse(address).ok_or_else(|| {
        refusal("has no address of the form ws://host:port or ws://host:port/n".into())
    })?;
    let mut host = RemoteHost::websocket(&format!("ws://{host}"));
    if let Some(token) = token {
        host = host.with_credential(token);
    }

    let (sender, receiver) = mpsc::channel();
    let options = Device::remote_options(&host).device_index(usize::from(index));
    // After the deadline nobody listens, and the attempt ends by itself.
    thread::spawn(move || {
        sender.send(options.init().map(|device| (device.sync().is_ok(), device))).ok()
    });
    match receiver.recv_timeout(DEADLINE) {
        Ok(Ok((true, device))) => Ok(device),
        Ok(Ok((false, _))) => {
            Err(refusal("has closed its session, and Burn opens no second one in a process".into()))
        }
        Ok(Err(ConnectError::Unauthorized)) if token.is_none() => {
            Err(refusal("needs a token".into()))
        }
        Ok(Err(ConnectError::Unauthorized)) => Err(refusal("refused the token".into())),
        Ok(Err(error)) => Err(refusal(format!("cannot be used: {error}"))),
        Err(_) => Err(refusal(format!("did not answer within {DEADLINE:?}: is it running?"))),
    }
}

/// Splits an address into its `host:port` and the index of the server's device.
fn parse(address: &str) -> Option<(&str, u16)> {
    let rest = address.strip_prefix("ws://")?;
    let (host, index) = rest.split_once('/').unwrap_or((rest, ""));
    let (name, port) = host.rsplit_once(':')?;
    let index = if index.is_empty() { 0 } else { index.parse().ok()? };
    (!name.is_empty() && port.parse::<u16>().is_ok()).then_some((host, index))
}
