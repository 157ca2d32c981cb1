//! The forward pass of a rollout, which records no graph and keeps the start of each stretch.

use std::sync::{Mutex, PoisonError};

use burn::{
    module::Module,
    tensor::{DType, Device, Tensor},
};

use super::{
    backward::{Kept, Replay},
    checks::FiniteCheck,
    copies::{Flattened, Refilled, Untracked, flat_tensors, map_module, with_own_statistics},
    options::Rollout,
    seeds::Seeds,
};
use crate::{Error, dynamics::state::State, error::check_range, ops};

/// The steps from one sweep of Burn's records to the next.
const STEPS_IN_A_SWEEP: usize = 4;

impl Rollout {
    /// Applies `step` again and again to `state`, and returns the last state.
    ///
    /// `step` gets the module, a state and the number of the step, from 0. The backward pass calls it
    /// again, so it must own what it captures.
    ///
    /// # Errors
    /// [`Error::NotFinite`] names the first step whose result is not finite. It is also an error if the
    /// stretch is 0, the state has no tensor, or the step captures a tensor that needs a gradient.
    pub fn run<M: Module + 'static, S: State>(
        &self,
        module: &M,
        state: S,
        step: impl Fn(&M, S, usize) -> S + Send + Sync + 'static,
    ) -> Result<S, Error> {
        check_range("the stretch", self.stretch, 1, usize::MAX)?;
        let mut inputs = Flattened(flat_tensors(&state));
        let Some(device) = inputs.0.first().map(Tensor::device) else {
            return Err(Error::InvalidOptions {
                reason: "a rollout's state needs a tensor".into(),
            });
        };
        drop(map_module(module.clone(), &mut inputs));
        let mut of_state = Untracked::default();
        let mut of_module = Untracked::default();
        let state = state.map_tensors(&mut of_state);
        let module = map_module(module.clone(), &mut of_module);
        let Flattened(mut inputs) = inputs;
        inputs.retain(Tensor::is_tracked);

        let seeds = self.has_random_steps.then(|| Seeds::new(&device, self.seed));
        let mut kept = Vec::new();
        let mut check = FiniteCheck::default();
        let mut last = state;
        for number in 0..self.steps {
            if !inputs.is_empty() && number.is_multiple_of(self.stretch) {
                kept.push(Kept { state: last.clone(), module: with_own_statistics(&module) });
            }
            if let Some(seeds) = &seeds {
                seeds.start_step(number);
            }
            last = step(&module, last, number);
            let tensors = flat_tensors(&last);
            if tensors.iter().any(Tensor::is_tracked) {
                return Err(captured_tensor());
            }
            if self.has_checks {
                check.add(number, &tensors, number + 1 == self.steps)?;
            }
            if number.is_multiple_of(STEPS_IN_A_SWEEP) && tensors.iter().any(Tensor::is_autodiff) {
                sweep_records();
            }
            self.report(false, number + 1);
        }
        if inputs.is_empty() {
            return Ok(last);
        }

        // The whole run becomes one op, from the tracked tensors to those of the last state.
        let outputs: Vec<_> =
            flat_tensors(&last).into_iter().map(Tensor::without_autodiff).collect();
        let replay = Mutex::new(Some(Replay {
            rollout: self.clone(),
            step,
            device,
            first_seed: seeds.map(|seeds| seeds.first),
            kept,
            end: outputs.clone(),
            wanted_of_state: of_state.were_tracked,
            wanted_of_module: of_module.were_tracked,
        }));
        let plain_inputs: Vec<_> = inputs.iter().cloned().map(Tensor::without_autodiff).collect();
        let outputs = ops::record_jointly(inputs, outputs, move |gradients| {
            let replay = replay.lock().unwrap_or_else(PoisonError::into_inner).take();
            let found = replay.expect("Burn runs a backward pass once").backward(gradients);
            let or_zeros = |(found, input): (Option<_>, &Tensor<1>)| {
                found.unwrap_or_else(|| input.zeros_like())
            };
            found.into_iter().zip(&plain_inputs).map(or_zeros).collect()
        });
        Ok(last.map_tensors(&mut Refilled(outputs.into())))
    }

    /// Does what [`run`](Self::run) does for a step that may also give a loss, and returns their sum too.
    ///
    /// The losses must have one shape. If no step gives one, the sum is a single zero.
    ///
    /// # Errors
    /// Those of [`run`](Self::run). A loss counts as part of a step's result.
    pub fn run_with_loss<M: Module + 'static, S: State>(
        &self,
        module: &M,
        state: S,
        step: impl Fn(&M, S, usize) -> (S, Option<Tensor<1>>) + Send + Sync + 'static,
    ) -> Result<(S, Tensor<1>), Error> {
        let like = flat_tensors(&state).first().map(|first| (first.device(), first.dtype()));
        // The sum so far is carried as part of the state.
        let summing = move |module: &M, (state, total): (S, Option<Tensor<1>>), number: usize| {
            let (next, loss) = step(module, state, number);
            (next, total.into_iter().chain(loss).reduce(ops::add))
        };
        let (last, total) = self.run(module, (state, None), summing)?;
        let (device, dtype) = like.expect("the run has refused a state with no tensor");
        Ok((last, total.unwrap_or_else(|| Tensor::zeros([1], (&device, dtype)))))
    }
}

fn captured_tensor() -> Error {
    let reason = "a rollout's step uses a tensor that needs a gradient, but is neither a parameter of its \
                  module nor part of its state. Put it in one of those, or detach it";
    Error::InvalidOptions { reason: reason.into() }
}

/// Frees Burn's records of the ops that have run so far.
///
/// Burn keeps a small record of every op on an autodiff device, even of one that needs no gradient, and
/// frees those only after a backward pass. So this runs the smallest there is.
fn sweep_records() {
    let leaf = Tensor::<1>::zeros([1], (&Device::flex().autodiff(), DType::F32)).require_grad();
    drop(leaf.backward());
}
