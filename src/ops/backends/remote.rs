//! Burn's remote backend, with or without fusion: sends the operator's description to the server.

use burn::{
    backend::{Remote, TensorMetadata, ops::FloatTensorOps, tensor::FloatTensor},
    remote::CustomOpClient,
};
use burn_ir::{CustomOpIr, TensorIr};

use crate::ops::{
    Call, HarmonicOps, Operator,
    request::{OP, Request},
};

impl HarmonicOps for Remote {
    fn apply_operator(input: FloatTensor<Self>, call: Call) -> FloatTensor<Self> {
        let (device, dtype) = (input.device(), input.dtype());
        if call.shape.num_elements() == 0 || matches!(*call.operator, Operator::Empty) {
            return Self::float_zeros(call.shape, &device, dtype.into());
        }
        let client = CustomOpClient::new(&device);
        let output = TensorIr::uninit(client.create_empty_handle(), call.shape, dtype);
        let request = Request::new(&call.operator, call.direction).to_scalars();
        let op = CustomOpIr::with_scalars(OP, &[input.into_ir()], &[output], request);
        client.register(op).pop().expect("the op has one output")
    }
}
