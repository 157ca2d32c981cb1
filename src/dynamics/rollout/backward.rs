//! The backward pass of a rollout, which runs each stretch again with a graph of its own.
//!
//! It runs inside a node of the caller's graph, whose lock Burn holds meanwhile. So no tensor of a
//! stretch may touch that graph, and every leaf here is a fresh one.

use burn::{
    module::Module,
    tensor::{DType, Device, Gradients, Tensor},
};

use super::{
    checks::RepeatCheck,
    copies::{Leaves, flat_tensors, map_module},
    options::Rollout,
    seeds::Seeds,
};
use crate::{dynamics::state::State, ops};

/// A flat gradient for each tensor of a state or a module. It is `None` where the loss does not depend on
/// that tensor.
type FlatGradients = Vec<Option<Tensor<1>>>;

/// How things stood at the start of a stretch.
pub(super) struct Kept<M, S> {
    pub state: S,
    /// The module, with running statistics that nothing else shares.
    pub module: M,
}

/// All that the backward pass needs.
pub(super) struct Replay<M, S, F> {
    pub rollout: Rollout,
    pub step: F,
    pub device: Device,
    pub first_seed: Option<u64>,
    pub kept: Vec<Kept<M, S>>,
    /// The flat tensors of the last state.
    pub end: Vec<Tensor<1>>,
    /// Which tensors of the first state need a gradient, and which of the module's.
    pub wanted_of_state: Vec<bool>,
    pub wanted_of_module: Vec<bool>,
}

impl<M: Module, S: State, F: Fn(&M, S, usize) -> S> Replay<M, S, F> {
    /// Takes the gradients of the last state to those that are wanted: the first state's, and then the
    /// module's.
    pub fn backward(mut self, mut of_state: FlatGradients) -> FlatGradients {
        let Rollout { steps, stretch, has_checks, .. } = self.rollout;
        let seeds = self.first_seed.map(|seed| Seeds::new(&self.device, Some(seed)));
        let mut of_module: FlatGradients = vec![None; self.wanted_of_module.len()];
        let mut check = RepeatCheck::default();
        while let Some(Kept { state, module }) = self.kept.pop() {
            let first = self.kept.len() * stretch;
            let start = flat_tensors(&state);
            let mut state_leaves = Leaves::new((first == 0).then_some(&self.wanted_of_state[..]));
            let mut module_leaves = Leaves::new(Some(&self.wanted_of_module));
            let mut state = state.map_tensors(&mut state_leaves);
            let module = map_module(module, &mut module_leaves);
            for number in first..steps.min(first.saturating_add(stretch)) {
                if let Some(seeds) = &seeds {
                    seeds.start_step(number);
                }
                state = (self.step)(&module, state, number);
            }

            let end = flat_tensors(&state);
            drop(state);
            if has_checks {
                check.add(&end, &self.end);
            }
            self.end = start;
            let mut found = pull_back(end, of_state);
            of_state = state_leaves.gradients(found.as_mut());
            for (total, share) in of_module.iter_mut().zip(module_leaves.gradients(found.as_mut()))
            {
                *total = total.take().into_iter().chain(share).reduce(ops::add);
            }
            self.rollout.report(true, steps - first);
        }
        check.finish();

        let wanted = self.wanted_of_state.into_iter().chain(self.wanted_of_module);
        let all = of_state.into_iter().chain(of_module);
        all.zip(wanted).filter_map(|(gradient, is_wanted)| is_wanted.then_some(gradient)).collect()
    }
}

/// Runs a backward pass that starts from these gradients of the `outputs`, if any of them is in a graph.
fn pull_back(outputs: Vec<Tensor<1>>, gradients: FlatGradients) -> Option<Gradients> {
    let (outputs, gradients): (Vec<_>, Vec<_>) = (outputs.into_iter().zip(gradients))
        .filter_map(|(output, gradient)| Some((output.is_tracked().then_some(output)?, gradient?)))
        .unzip();
    let device = outputs.first()?.device().without_autodiff();
    let root = Tensor::zeros([1], (&device, DType::F32));
    Some(ops::record_jointly(outputs, vec![root], move |_| gradients.clone())[0].backward())
}
