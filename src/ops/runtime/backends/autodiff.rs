//! Burn's autodiff: adds one node to the graph, whose backward pass is a closure.

use std::{fmt, sync::Arc};

use burn::{
    backend::{
        Backend, DispatchKindConversion, DispatchTensor, backend_extension, tensor::FloatTensor,
    },
    tensor::Tensor,
};
use burn_autodiff::{
    Autodiff,
    checkpoint::{base::Checkpointer, strategy::CheckpointStrategy},
    grads::Gradients,
    ops::{Backward, Ops, OpsKind},
};

/// A backend extension takes a fixed number of tensors.
pub(crate) const MOST_INPUTS: usize = 4;

type InputTensors = [Option<DispatchTensor>; MOST_INPUTS];

/// A backward pass, which takes the gradient of an op's output to the gradients of its inputs.
#[derive(Clone)]
pub(crate) struct Rule(pub Arc<dyn Fn(DispatchTensor) -> InputTensors + Send + Sync>);

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Rule")
    }
}

#[backend_extension(Flex, Cube: cfg(gpu), Remote: cfg(feature = "remote"), Autodiff)]
pub(crate) trait BackwardOps: Backend {
    /// Returns `output`, recorded as a function of the other four tensors with `rule` as its
    /// backward pass.
    fn attach_backward(
        output: FloatTensor<Self>,
        a: FloatTensor<Self>,
        b: FloatTensor<Self>,
        c: FloatTensor<Self>,
        d: FloatTensor<Self>,
        rule: Rule,
    ) -> FloatTensor<Self>;
}

/// A backend that keeps no graph has nothing to attach.
macro_rules! without_a_graph {
    ($backend:ty) => {
        impl BackwardOps for $backend {
            fn attach_backward(
                output: FloatTensor<Self>,
                _: FloatTensor<Self>,
                _: FloatTensor<Self>,
                _: FloatTensor<Self>,
                _: FloatTensor<Self>,
                _: Rule,
            ) -> FloatTensor<Self> {
                output
            }
        }
    };
}
without_a_graph!(burn::backend::Flex);
#[cfg(gpu)]
without_a_graph!(burn::backend::Cube);
#[cfg(feature = "remote")]
without_a_graph!(burn::backend::Remote);

#[derive(Debug)]
struct ByRule;

impl<B: Backend> Backward<B, MOST_INPUTS> for ByRule
where
    DispatchTensor: DispatchKindConversion<B>,
{
    type State = Rule;

    fn backward(
        self,
        ops: Ops<Rule, MOST_INPUTS>,
        gradients: &mut Gradients,
        _: &mut Checkpointer,
    ) {
        // These conversions never look at the rank.
        let output = Tensor::<1>::from_primitive::<B>(gradients.consume::<B>(&ops.node));
        for (parent, found) in ops.parents.into_iter().zip((ops.state.0)(output.into_dispatch())) {
            let Some(parent) = parent else { continue };
            let found = Tensor::<1>::from_dispatch(found.expect("each input gets a gradient"));
            let found = found.try_into_primitive::<B>().expect("an op stays on its backend");
            gradients.register::<B>(parent.id, found);
        }
    }
}

impl<B: Backend, C: CheckpointStrategy> BackwardOps for Autodiff<B, C>
where
    DispatchTensor: DispatchKindConversion<B>,
{
    fn attach_backward(
        output: FloatTensor<Self>,
        a: FloatTensor<Self>,
        b: FloatTensor<Self>,
        c: FloatTensor<Self>,
        d: FloatTensor<Self>,
        rule: Rule,
    ) -> FloatTensor<Self> {
        let parents = [a, b, c, d].map(|input| input.node());
        let output = output.into_primitive();
        match ByRule.prepare::<C>(parents).compute_bound().stateful() {
            OpsKind::Tracked(step) => step.finish(rule, output),
            OpsKind::UnTracked(step) => step.finish(output),
        }
    }
}
