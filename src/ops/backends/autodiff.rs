//! The hand-written backward pass: the same operator, in the other direction.

use burn::{
    backend::{DispatchKindConversion, DispatchTensor, TensorMetadata, tensor::FloatTensor},
    tensor::Tensor,
};
use burn_autodiff::{
    Autodiff,
    checkpoint::{base::Checkpointer, strategy::CheckpointStrategy},
    grads::Gradients,
    ops::{Backward, Ops, OpsKind, unary},
};

use crate::ops::{Call, HarmonicOps, Operator};

#[derive(Debug)]
struct Transpose;

/// Runs an operator below autodiff, so that a composed one leaves no graph behind.
fn run<B: HarmonicOps>(input: FloatTensor<B>, call: Call) -> FloatTensor<B>
where
    DispatchTensor: DispatchKindConversion<B>,
{
    if matches!(*call.operator, Operator::Empty) && call.shape.num_elements() > 0 {
        let dtype = input.dtype().into();
        return B::float_zeros(call.shape, &input.device(), dtype);
    }
    if !call.operator.is_composed() {
        return B::apply_operator(input, call);
    }
    let count = input.shape().num_elements();
    let flat = B::float_reshape(input, [count].into());
    let output = call.operator.run_composed(Tensor::<1>::from_primitive::<B>(flat), call.direction);
    let output = output.try_into_primitive::<B>().expect("Burn ops stay on their backend");
    B::float_reshape(output, call.shape)
}

impl<B: HarmonicOps> Backward<B, 1> for Transpose
where
    DispatchTensor: DispatchKindConversion<B>,
{
    type State = Call;

    fn backward(self, ops: Ops<Call, 1>, gradients: &mut Gradients, _: &mut Checkpointer) {
        unary::<B, _>(ops.parents, ops.node, gradients, |gradient| run::<B>(gradient, ops.state));
    }
}

impl<B: HarmonicOps, C: CheckpointStrategy> HarmonicOps for Autodiff<B, C>
where
    DispatchTensor: DispatchKindConversion<B>,
{
    fn apply_operator(input: FloatTensor<Self>, call: Call) -> FloatTensor<Self> {
        let transpose = Call {
            operator: call.operator.clone(),
            direction: call.direction.opposite(),
            shape: input.shape(),
        };
        let parent = input.node();
        let output = run::<B>(input.into_primitive(), call);
        match Transpose.prepare::<C>([parent]).compute_bound().stateful() {
            OpsKind::Tracked(step) => step.finish(transpose, output),
            OpsKind::UnTracked(step) => step.finish(output),
        }
    }
}
