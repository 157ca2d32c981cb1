//! Burn's remote backend, with or without fusion: sends an op's description to the server.

use burn::{
    backend::{Remote, TensorMetadata},
    remote::CustomOpClient,
    tensor::{DType, Device, Tensor},
};
use burn_ir::{CustomOpIr, TensorIr};

use crate::{
    Error,
    ops::runtime::{
        direction::Direction,
        place::{Server, name_of},
        request::{Action, OP, Request, VERDICT_BYTES},
    },
};

/// Asks the server of `device` whether it takes an op.
pub(crate) fn ask_server(
    server: Server,
    op: serde_json::Value,
    device: &Device,
) -> Result<(), Error> {
    let refusal = |reason| Error::Server { address: name_of(device), reason };
    let nothing = Tensor::<1>::zeros([1], (&device.clone().without_autodiff(), DType::F32));
    let request = Request { op, action: Action::Check, direction: Direction::Up };
    let verdict: Vec<f32> =
        send(server, &request, nothing, [VERDICT_BYTES]).try_into_vec_as().map_err(|_| {
            refusal("closed the session: it has stopped, or lacks this release's ops".into())
        })?;
    let text: Vec<u8> = verdict.iter().map(|&byte| byte as u8).take_while(|&b| b > 0).collect();
    if text.is_empty() {
        return Ok(());
    }
    Err(refusal(format!("refused the plan: {}", String::from_utf8_lossy(&text))))
}

/// Queues one request on the server that holds `input`, which is outside autodiff.
pub(crate) fn send<const D: usize>(
    _: Server,
    request: &Request,
    input: Tensor<D>,
    shape: [usize; D],
) -> Tensor<D> {
    let input = input.try_into_primitive::<Remote>().expect("the tensor is on a server");
    let client = CustomOpClient::new(&input.device());
    let output = TensorIr::uninit(client.create_empty_handle(), shape.into(), input.dtype());
    let op = CustomOpIr::with_scalars(OP, &[input.into_ir()], &[output], request.to_scalars());
    Tensor::from_primitive::<Remote>(client.register(op).pop().expect("the op has one output"))
}
