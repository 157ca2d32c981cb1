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
    fn launch(inputs: Vec<FloatTensor<Self>>, shape: Shape, launch: Launch) -> FloatTensor<Self> {
        let client = inputs[0].client.clone();
        let output = TensorIr::uninit(client.create_empty_handle(), shape.clone(), inputs[0].dtype);
        let inputs: Vec<_> = inputs.into_iter().map(|input| input.into_ir()).collect();
        let description =
            CustomOpIr::new("burn_harmonics::launch", &inputs, std::slice::from_ref(&output));
        let execute = OperationFn(move |handles: &mut Handles<B>| {
            let inputs = inputs.iter().map(|input| handles.get_float_tensor::<B>(input)).collect();
            let result = B::launch(inputs, shape.clone(), launch.clone());
            handles.register_float_tensor::<B>(&output.id, result);
            Ok(())
        });
        client.register(StreamId::current(), OperationIr::Custom(description), execute).output()
    }
}
