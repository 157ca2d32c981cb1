//! Burn's fusion layer: queues a job as one opaque op.
//!
//! This is compiled with every GPU feature, because a user's own dependency on Burn can turn fusion
//! on without this crate being told.

use burn::{
    backend::tensor::FloatTensor,
    tensor::{DType, Shape},
};
use burn_fusion::{
    Fusion, FusionBackend, FusionRuntime,
    custom::{CustomOpIr, HandleContainer, OperationFn, OperationIr, StreamId, TensorIr},
};

use super::cube::{Job, Launcher};

type Handles<B> =
    HandleContainer<<<B as FusionBackend>::FusionRuntime as FusionRuntime>::FusionHandle>;

impl<B: FusionBackend + Launcher> Launcher for Fusion<B> {
    fn queue(
        inputs: Vec<FloatTensor<Self>>,
        results: &[(Shape, DType)],
        job: Job,
    ) -> Vec<FloatTensor<Self>> {
        let client = inputs[0].client.clone();
        let results = results.to_vec();
        let declare = |(shape, dtype): &(Shape, DType)| {
            TensorIr::uninit(client.create_empty_handle(), shape.clone(), *dtype)
        };
        let outputs: Vec<_> = results.iter().map(declare).collect();
        let inputs: Vec<_> = inputs.into_iter().map(|input| input.into_ir()).collect();
        let description = CustomOpIr::new("burn_harmonics::launch", &inputs, &outputs);
        let execute = OperationFn(move |handles: &mut Handles<B>| {
            let inputs = inputs.iter().map(|input| handles.get_float_tensor::<B>(input)).collect();
            for (output, result) in outputs.iter().zip(B::queue(inputs, &results, job.clone())) {
                handles.register_float_tensor::<B>(&output.id, result);
            }
            Ok(())
        });
        client.register(StreamId::current(), OperationIr::Custom(description), execute)
    }
}
