//! Burn's fusion layer: queues the operator as one opaque op.
//!
//! This is compiled with every GPU feature, because a user's own dependency on Burn can turn fusion
//! on without this crate being told.

use burn::backend::tensor::FloatTensor;
use burn_fusion::{
    Fusion, FusionBackend, FusionRuntime,
    custom::{
        CustomOpIr, HandleContainer, OperationFn, OperationIr, OperationOutput, StreamId, TensorIr,
    },
};

use crate::ops::{Call, HarmonicOps};

type Handles<B> =
    HandleContainer<<<B as FusionBackend>::FusionRuntime as FusionRuntime>::FusionHandle>;

impl<B: FusionBackend + HarmonicOps> HarmonicOps for Fusion<B> {
    fn apply_operator(input: FloatTensor<Self>, call: Call) -> FloatTensor<Self> {
        let client = input.client.clone();
        let output =
            TensorIr::uninit(client.create_empty_handle(), call.shape.clone(), input.dtype);
        let input = input.into_ir();
        let description = CustomOpIr::new(
            "burn_harmonics::apply_operator",
            std::slice::from_ref(&input),
            std::slice::from_ref(&output),
        );
        let execute = OperationFn(move |handles: &mut Handles<B>| {
            let result = B::apply_operator(handles.get_float_tensor::<B>(&input), call.clone());
            handles.register_float_tensor::<B>(&output.id, result);
            Ok(())
        });
        client.register(StreamId::current(), OperationIr::Custom(description), execute).output()
    }
}
