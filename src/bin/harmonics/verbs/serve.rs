//! The verb `serve`: Burn's remote server over WebSocket, with this crate's ops.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};

use burn::server::{RemoteServer, TokenAuthorizer, WebSocketTransport};
use burn_harmonics::remote::register_ops;

use crate::{
    devices::{TOKEN_VARIABLE, token},
    options::{Common, Serve},
    output::{Outcome, print},
};

pub fn run(Serve { listen }: &Serve, common: &Common) -> Outcome {
    let failure = |error| format!("cannot listen on {listen}: {error}");
    let addresses: Vec<SocketAddr> = listen.to_socket_addrs().map_err(failure)?.collect();
    let token = token(common.token_file.as_deref())?;
    if token.is_none() && !addresses.iter().all(|address| address.ip().is_loopback()) {
        return Err(format!(
            "other machines can reach {listen}, so it needs a token: set {TOKEN_VARIABLE} or pass \
             --token-file"
        )
        .into());
    }
    if let Some(name) = common.device.iter().find(|name| name.is_server()) {
        return Err(format!("a server hosts this machine's devices, not {name}").into());
    }
    let devices = common
        .device
        .iter()
        .map(|name| name.open(common.token_file.as_deref()))
        .collect::<Outcome<Vec<_>>>()?;
    let mut server = register_ops(RemoteServer::new(devices.clone()), &devices[0])?;
    if let Some(token) = token {
        server = server.with_authorizer(TokenAuthorizer::new(token)?);
    }

    let listener = TcpListener::bind(&addresses[..]).map_err(failure)?;
    print(&format!("listening on ws://{}\n", listener.local_addr()?))?;
    Ok(server.serve(WebSocketTransport::from_listener(listener))?)
}
