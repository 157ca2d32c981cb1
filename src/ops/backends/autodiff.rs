//! The hand-written backward pass: the same operator, in the other direction.

use burn::backend::{TensorMetadata, tensor::FloatTensor};
use burn_autodiff::{
    Autodiff,
    checkpoint::{base::Checkpointer, strategy::CheckpointStrategy},
    grads::Gradients,
    ops::{Backward, Ops, OpsKind, unary},
};

use crate::ops::{Call, HarmonicOps};

#[derive(Debug)]
struct Transpose;

impl<B: HarmonicOps> Backward<B, 1> for Transpose {
    type State = Call;

    fn backward(self, ops: Ops<Call, 1>, gradients: &mut Gradients, _: &mut Checkpointer) {
        unary::<B, _>(ops.parents, ops.node, gradients, |gradient| {
            B::apply_operator(gradient, ops.state)
        });
    }
}

impl<B: HarmonicOps, C: CheckpointStrategy> HarmonicOps for Autodiff<B, C> {
    fn apply_operator(input: FloatTensor<Self>, call: Call) -> FloatTensor<Self> {
        let transpose = Call {
            operator: call.operator.clone(),
            direction: call.direction.opposite(),
            shape: input.shape(),
        };
        let parent = input.node();
        let output = B::apply_operator(input.into_primitive(), call);
        match Transpose.prepare::<C>([parent]).compute_bound().stateful() {
            OpsKind::Tracked(step) => step.finish(transpose, output),
            OpsKind::UnTracked(step) => step.finish(output),
        }
    }
}
