//! Burn's fusion layer: queues an op's launches as one opaque op.
//!
//! This is compiled with every GPU feature, because a user's own dependency on Burn can turn fusion
//! on without this crate being told.

use burn::{backend::tensor::FloatTensor, tensor::Shape};
use burn_fusion::{
    Fusion, FusionBackend, FusionRuntime,
    custom::{
        CustomOpIr, HandleContainer, OperationFn, OperationIr, OperationOutput, StreamId, TensorIr,
    },
};

use super::cube::{Launch, Launcher};

type Handles<B> =
    HandleContainer<<<B as FusionBackend>::FusionRuntime as FusionRuntime>::FusionHandle>;

impl<B: FusionBackend + Launcher> Launcher for Fusion<B> {
    fn launch(input: FloatTensor<Self>, shape: Shape, launch: Launch) -> FloatTensor<Self> {
        let client = input.client.clone();
        let output = TensorIr::uninit(client.create_empty_handle(), shape.clone(), input.dtype);
        let input = input.into_ir();
        let description = CustomOpIr::new(
            "burn_harmonics::launch",
            std::slice::from_ref(&input),
            std::slice::from_ref(&output),
        );
        let execute = OperationFn(move |handles: &mut Handles<B>| {
            let result =
                B::launch(handles.get_float_tensor::<B>(&input), shape.clone(), launch.clone());
            handles.register_float_tensor::<B>(&output.id, result);
            Ok(())
        });
        client.register(StreamId::current(), OperationIr::Custom(description), execute).output()
    }
}
