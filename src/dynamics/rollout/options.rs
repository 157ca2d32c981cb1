//! What a user says about a rollout.

use std::{fmt, sync::Arc};

use crate::util::parameterless;

/// With n steps, a stretch has √n over this many. That takes the least memory if the graph of a step is
/// 16 times the size of a state, which is about right for a solver, and too little for a network.
const STRETCH_DIVISOR: f64 = 4.0;

/// Repeats a step, and recomputes it in the backward pass, so that memory grows as the root of the steps.
///
/// The result is an ordinary part of the caller's graph. One `backward` gives the gradients of the
/// module's parameters, of the first state, and of whatever made that. It takes about one more forward
/// pass than a plain loop does.
///
/// The step must give the same result when it is run again.
///
/// - Whatever needs a gradient must be in the module's parameters or in the state. The step may capture
///   constants.
/// - Random layers draw the same numbers again, since the device is seeded before each step. Burn has
///   one generator for the whole process, so no other thread may draw from it meanwhile.
/// - The module's running statistics move once for each step.
///
/// ```
/// use burn::{nn::{Linear, LinearConfig}, tensor::{Device, Tensor}};
/// use burn_harmonics::dynamics::Rollout;
///
/// let device = Device::flex().autodiff();
/// let model = LinearConfig::new(3, 3).init(&device);
/// let step = |model: &Linear, state: Tensor<2>, step: usize| {
///     let next = model.forward(state).tanh();
///     let loss = (step % 10 == 9).then(|| next.clone().square().mean());
///     (next, loss)
/// };
/// let (_, loss) = Rollout::new(200).run_with_loss(&model, Tensor::ones([5, 3], &device), step)?;
/// assert!(model.weight.grad(&loss.backward()).is_some());
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "checkpoint", alias = "remat", alias = "scan")]
pub struct Rollout {
    pub(super) steps: usize,
    pub(super) stretch: usize,
    pub(super) seed: Option<u64>,
    pub(super) has_random_steps: bool,
    pub(super) has_checks: bool,
    progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

/// How far a [`Rollout`] has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Whether this is the backward pass, which follows the whole forward pass.
    pub is_backward: bool,
    /// The steps that this pass has finished.
    pub done: usize,
    /// The steps of the whole run.
    pub steps: usize,
}

/// The module of a step that has no parameters.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoParameters;

parameterless!(NoParameters);

impl Rollout {
    /// A run of so many steps, with the default of each option.
    pub fn new(steps: usize) -> Self {
        let stretch = ((steps as f64).sqrt() / STRETCH_DIVISOR).ceil().max(1.0) as usize;
        Self {
            steps,
            stretch,
            seed: None,
            has_random_steps: true,
            has_checks: true,
            progress: None,
        }
    }

    /// Sets the steps from one kept state to the next. The default is a quarter of the root of all steps.
    ///
    /// It changes only the memory: longer stretches keep fewer states, but a larger graph.
    #[must_use]
    pub fn with_stretch(self, stretch: usize) -> Self {
        Self { stretch, ..self }
    }

    /// Seeds the device with `seed` + k before step k. By default the seed is drawn from the device.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Says whether a step may draw random numbers, which is the default.
    ///
    /// With `false`, the rollout leaves Burn's generator alone. Choose that if other threads rely on
    /// their own seeds, and on a browser's GPU, from which a seed cannot be read.
    #[must_use]
    pub fn with_random_steps(self, has_random_steps: bool) -> Self {
        Self { has_random_steps, ..self }
    }

    /// Says whether to check the run, which is the default.
    ///
    /// A state or a loss that is not finite then ends it with an error, and the backward pass panics if
    /// a stretch does not come out as it did before. Turn the checks off for a state that holds NaN on
    /// purpose, and on a browser's GPU, which cannot be waited for.
    #[must_use]
    pub fn with_checks(self, has_checks: bool) -> Self {
        Self { has_checks, ..self }
    }

    /// Calls `hook` after each step of the forward pass, and after each stretch of the backward pass.
    #[must_use]
    pub fn with_progress(self, hook: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(hook)), ..self }
    }

    pub(super) fn report(&self, is_backward: bool, done: usize) {
        if let Some(hook) = &self.progress {
            hook(Progress { is_backward, done, steps: self.steps });
        }
    }
}

impl fmt::Debug for Rollout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Rollout");
        fields.field("steps", &self.steps).field("stretch", &self.stretch).finish_non_exhaustive()
    }
}
