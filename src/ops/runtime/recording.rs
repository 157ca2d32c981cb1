//! Gives a result a hand-written backward pass.
//!
//! An op takes its inputs out of autodiff through a [`Recording`], computes its result in any way,
//! and hands that back with a closure. The graph gets one node, whatever ran in between.

use std::sync::Arc;

use burn::{
    backend::{Dispatch, DispatchTensor},
    tensor::Tensor,
};

use super::backends::autodiff::{BackwardOps, MOST_INPUTS, Rule};

/// The inputs of one call of an op.
#[derive(Default)]
pub(crate) struct Recording {
    /// The inputs that are in autodiff.
    inputs: Vec<DispatchTensor>,
}

/// Names an input of rank `D` in the backward pass. It does not keep the input alive.
#[derive(Clone, Copy)]
pub(crate) struct Slot<const D: usize> {
    /// The input's place among the op's inputs, or `None` if nothing needs its gradient.
    index: Option<usize>,
}

impl<const D: usize> Slot<D> {
    pub fn is_wanted(self) -> bool {
        self.index.is_some()
    }
}

/// The gradients that a backward pass has found for the inputs of its op.
pub(crate) struct InputGradients([Option<DispatchTensor>; MOST_INPUTS]);

impl InputGradients {
    /// Computes the gradient of an input, unless nothing needs it.
    pub fn set<const D: usize>(&mut self, slot: Slot<D>, gradient: impl FnOnce() -> Tensor<D>) {
        if let Some(index) = slot.index {
            self.0[index] = Some(gradient().into_dispatch());
        }
    }
}

impl Recording {
    /// Takes a tensor out of autodiff. Returns it with the slot that names it in the backward pass.
    pub fn input<const D: usize>(&mut self, tensor: Tensor<D>) -> (Tensor<D>, Slot<D>) {
        if !tensor.is_autodiff() {
            return (tensor, Slot { index: None });
        }
        assert!(self.inputs.len() < MOST_INPUTS, "an op has at most {MOST_INPUTS} inputs");
        let index = tensor.is_tracked().then_some(self.inputs.len());
        self.inputs.push(tensor.clone().into_dispatch());
        (tensor.without_autodiff(), Slot { index })
    }

    /// Puts `output` into the inputs' graph. `backward` gets its gradient, and must set that of
    /// every input. It runs outside autodiff, and the graph keeps whatever it captures.
    pub fn finish<const D: usize>(
        self,
        output: Tensor<D>,
        backward: impl Fn(Tensor<D>, &mut InputGradients) + Send + Sync + 'static,
    ) -> Tensor<D> {
        if self.inputs.is_empty() {
            return output;
        }
        let rule = Rule(Arc::new(move |gradient| {
            let mut found = InputGradients(Default::default());
            backward(Tensor::from_dispatch(gradient), &mut found);
            found.0
        }));
        let output = output.into_dispatch();
        let mut inputs = self.inputs.into_iter();
        // The output is a constant to autodiff, so it can fill the places that are not in use.
        let [a, b, c, d] = std::array::from_fn(|_| inputs.next().unwrap_or_else(|| output.clone()));
        Tensor::from_dispatch(Dispatch::attach_backward(output, a, b, c, d, rule))
    }
}
