//! Finds the step at which a run stops being finite, and a stretch that does not repeat itself.

use burn::tensor::{DType, Tensor};

use super::copies::flat_tensors;
use crate::{
    Error,
    dynamics::state::State,
    ops::{self, Cpu},
    util::{block_on, expect_floats},
};

/// The steps from one look at the states to the next, on any device but the CPU. Each look waits for
/// the device and leaves it idle.
const STEPS_IN_A_LOOK: usize = 16;

fn in_full_precision(tensor: &Tensor<1>) -> Tensor<1> {
    ops::cast(tensor.clone().without_autodiff(), ops::full_precision(tensor.dtype()))
}

/// Reads some tensors of one number each, which may differ in type.
fn read(numbers: Vec<Tensor<1>>) -> Vec<f64> {
    let Some(device) = numbers.first().map(Tensor::device) else { return Vec::new() };
    let dtype = numbers.iter().map(Tensor::dtype).fold(DType::F32, ops::wider);
    let alike = numbers.into_iter().map(|number| ops::cast(number, dtype).to_device(&device));
    block_on(expect_floats(Tensor::cat(alike.collect(), 0)))
}

/// The sums of the states' tensors that have not been looked at yet. A sum is finite only if its terms are.
#[derive(Default)]
pub(super) struct FiniteCheck {
    sums: Vec<Tensor<1>>,
    /// The step that made the tensor of each sum.
    steps: Vec<usize>,
}

impl FiniteCheck {
    /// Takes the tensors that a step has made, and looks at all so far if that is due.
    pub fn add(&mut self, step: usize, tensors: &[Tensor<1>], is_last: bool) -> Result<(), Error> {
        for tensor in tensors.iter().filter(|tensor| tensor.dims() != [0]) {
            self.sums.push(ops::long_sum(in_full_precision(tensor), 0));
            self.steps.push(step);
        }
        let is_on_cpu = tensors.iter().all(|tensor| Cpu::of(&tensor.device()).is_some());
        if !(is_on_cpu || is_last || (step + 1).is_multiple_of(STEPS_IN_A_LOOK)) {
            return Ok(());
        }
        let Self { sums, steps } = std::mem::take(self);
        let first_bad = read(sums).iter().position(|sum| !sum.is_finite());
        first_bad.map_or(Ok(()), |place| Err(Error::NotFinite { step: steps[place] }))
    }
}

/// Whether every number of a state is finite. It waits for the device.
pub(crate) fn is_finite(state: &impl State) -> bool {
    FiniteCheck::default().add(0, &flat_tensors(state), true).is_ok()
}

/// How far each tensor of each recomputed stretch has ended from where it first did, less what is allowed.
#[derive(Default)]
pub(super) struct RepeatCheck(Vec<Tensor<1>>);

impl RepeatCheck {
    pub fn add(&mut self, again: &[Tensor<1>], before: &[Tensor<1>]) {
        for (again, before) in again.iter().zip(before).filter(|(again, _)| again.dims() != [0]) {
            // A GPU may fuse a step otherwise when it records a graph, which changes its rounding.
            let tolerance = match before.dtype() {
                DType::F64 => 1e-8,
                DType::F32 => 1e-2,
                _ => 0.25,
            };
            let before = in_full_precision(before);
            let gap = (in_full_precision(again) - before.clone()).abs().max();
            self.0.push(gap - before.abs().max() * tolerance);
        }
    }

    /// Panics if any stretch did not repeat itself.
    pub fn finish(self) {
        let strayed = read(self.0).iter().filter(|&&excess| excess > 0.0).count();
        assert!(
            strayed == 0,
            "a rollout's step gave another result when it was run again, in {strayed} of the kept tensors, \
             so its gradient would be wrong. It must depend only on its arguments, and draw random numbers \
             only from Burn, while no other thread does"
        );
    }
}
