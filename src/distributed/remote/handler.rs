//! Answers the custom op on a server, for any backend.

use std::sync::Arc;

use burn::{
    backend::{DispatchKindConversion, DispatchTensor, TensorMetadata},
    server::RemoteServer,
    tensor::{DType, Device, Tensor, TensorData},
};
use burn_ir::{BackendIr, CustomOpIr, HandleContainer, TensorIr};

use super::hosted::{HostedOp, Outcome, RemoteOp};
use crate::{
    ops::request::{Action, OP, Request, VERDICT_BYTES},
    util::cache::Cache,
};

/// A sharded plan gives each device up to 32 pieces, and a model may have dozens of plans.
const MOST_PLANS: usize = 1_024;
/// More spares a large transform the building of its tables at every call, but holds more memory.
const MOST_BYTES: u64 = 4 << 30;

type Plans = Cache<(RemoteOp, Device), HostedOp>;

pub(super) fn register<B: BackendIr>(server: RemoteServer) -> RemoteServer
where
    DispatchTensor: DispatchKindConversion<B>,
{
    let plans = Plans::new(MOST_PLANS, MOST_BYTES);
    server.with_custom_op::<B, _>(OP, move |handles, op, _| {
        // A handler has no way to fail but this. Burn logs it and closes that one session.
        handle::<B>(&plans, handles, op)
            .unwrap_or_else(|error| panic!("refused a request: {error}"));
    })
}

fn handle<B: BackendIr>(
    plans: &Plans,
    handles: &mut HandleContainer<B::Handle>,
    op: &CustomOpIr,
) -> Outcome<()>
where
    DispatchTensor: DispatchKindConversion<B>,
{
    let ([input], [output]) = (&op.inputs[..], &op.outputs[..]) else {
        return Err("it must have one input and one output".into());
    };
    let request = Request::from_scalars(&op.scalars)?;
    let input = handles.get_float_tensor::<B>(input);
    if !matches!(input.dtype(), DType::F32 | DType::F64) || input.dtype() != output.dtype {
        return Err("its input and output must both be f32, or both f64".into());
    }
    let floats = input.shape().num_elements();
    let input = Tensor::from_primitive::<B>(B::float_reshape(input, [floats].into()));
    let result = answer(plans, request, input, output)?.try_into_primitive::<B>();
    let result = result.expect("a transform stays on its backend");
    handles.register_float_tensor::<B>(&output.id, B::float_reshape(result, output.shape.clone()));
    Ok(())
}

fn answer(
    plans: &Plans,
    request: Request<RemoteOp>,
    input: Tensor<1>,
    output: &TensorIr,
) -> Outcome<Tensor<1>> {
    let Request { op, action, direction } = request;
    let hosted = find_or_build(plans, (op, input.device()));
    if action != Action::Check {
        return hosted?.run(action, direction, input, &output.shape);
    }
    if output.shape[..] != [VERDICT_BYTES] {
        return Err(format!("a verdict has {VERDICT_BYTES} bytes").into());
    }
    let mut verdict = hosted.err().map_or(Vec::new(), |error| error.to_string().into_bytes());
    verdict.resize(VERDICT_BYTES, 0);
    Ok(Tensor::from_data(
        TensorData::new(verdict, [VERDICT_BYTES]),
        (&input.device(), output.dtype),
    ))
}

fn find_or_build(plans: &Plans, key: (RemoteOp, Device)) -> Outcome<Arc<HostedOp>> {
    if let Some(hosted) = plans.get(&key) {
        return Ok(hosted);
    }
    let hosted = Arc::new(HostedOp::new(&key.0, &key.1)?);
    // A config that lists its rings can be large, and the plan holds them too.
    let config = if let RemoteOp::Plan(config) = &key.0 { 2 * config.len() as u64 } else { 0 };
    plans.insert(key, hosted.clone(), hosted.table_bytes() + config);
    Ok(hosted)
}
