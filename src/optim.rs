//! Adam and AdamW in one pass over the parameters, as Burn optimisers.
//!
//! On the CPU a step of Burn's own Adam makes about ten passes over each parameter, on one thread. A spectral
//! model has a matrix for each degree, so that can take as long as the rest of its step. These optimisers make
//! one pass on all threads, and write over the tensors that they are given.
//!
//! They have the options and the defaults of Burn's, and give its numbers up to rounding. Their configs and
//! their stored states are interchangeable with Burn's too, so only the import changes.
//!
//! ```
//! use burn::{optim::GradientsParams, tensor::{Device, Tensor}};
//! use burn_harmonics::{nn::PointwiseConfig, optim::AdamConfig};
//!
//! let device = Device::flex().autodiff();
//! let mut model = PointwiseConfig::new([3, 1]).init(&device)?;
//! let mut optimiser = AdamConfig::new().init();
//! let error = |model: &burn_harmonics::nn::Pointwise| {
//!     (model.forward(Tensor::ones([1, 3, 4, 8], &device)) - 2.0).square().mean()
//! };
//! for _ in 0..200 {
//!     let gradients = GradientsParams::from_grads(error(&model).backward(), &model);
//!     model = optimiser.step(0.05, model, gradients);
//! }
//! assert!(error(&model).into_scalar::<f32>() < 1e-4);
//! # Ok::<(), burn_harmonics::Error>(())
//! ```

use burn::{
    config::Config,
    grad_clipping::GradientClippingConfig,
    optim::{
        AdamState, AdaptiveMomentumState, LearningRate, ModuleOptimizer, Optimizer,
        decay::WeightDecayConfig,
    },
    tensor::{Device, Tensor},
};

use crate::ops::{self, Lease, Term};

/// The options from which `init` builds Adam, after Kingma and Ba (2015).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AdamConfig {
    /// The share of the mean gradient that each step keeps.
    #[config(default = 0.9)]
    pub beta_1: f32,
    /// The share of the mean squared gradient that each step keeps.
    #[config(default = 0.999)]
    pub beta_2: f32,
    /// The small number that is added to the root of the mean square.
    #[config(default = 1e-5)]
    pub epsilon: f32,
    /// Whether to divide by the largest mean square so far, and not by the latest.
    #[config(default = false)]
    pub amsgrad: bool,
    /// Adds a multiple of each parameter to its gradient.
    pub weight_decay: Option<WeightDecayConfig>,
    /// Clips each gradient first. Only `init` applies it.
    pub grad_clipping: Option<GradientClippingConfig>,
}

/// The options from which `init` builds AdamW, after Loshchilov and Hutter (2019).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AdamWConfig {
    /// The share of the mean gradient that each step keeps.
    #[config(default = 0.9)]
    pub beta_1: f32,
    /// The share of the mean squared gradient that each step keeps.
    #[config(default = 0.999)]
    pub beta_2: f32,
    /// The small number that is added to the root of the mean square.
    #[config(default = 1e-5)]
    pub epsilon: f32,
    /// Each step shrinks a parameter by this times the learning rate.
    #[config(default = 1e-4)]
    pub weight_decay: f32,
    /// Whether a parameter shrinks only where the update moves it towards zero too.
    #[config(default = false)]
    pub cautious_weight_decay: bool,
    /// Whether to divide by the largest mean square so far, and not by the latest.
    #[config(default = false)]
    pub amsgrad: bool,
    /// Clips each gradient first. Only `init` applies it.
    pub grad_clipping: Option<GradientClippingConfig>,
}

/// Adam or AdamW for one tensor at a time, as [`ModuleOptimizer::with_group`] takes it.
#[derive(Clone, Debug)]
pub struct Adam {
    betas: [f32; 2],
    epsilon: f32,
    amsgrad: bool,
    decay: Decay,
    _buffers: std::sync::Arc<Lease>,
}

/// How the parameters are drawn towards zero, and at what rate.
#[derive(Clone, Copy, Debug)]
enum Decay {
    None,
    InGradient(f64),
    Decoupled(f64),
    Cautious(f64),
}

impl AdamConfig {
    /// Builds the optimiser of a whole module.
    pub fn init(&self) -> ModuleOptimizer {
        self.build().for_module(self.grad_clipping.as_ref())
    }

    /// Builds the optimiser of one group of parameters.
    pub fn build(&self) -> Adam {
        let penalty = self.weight_decay.as_ref().map(|decay| decay.penalty.into());
        let decay = penalty.map_or(Decay::None, Decay::InGradient);
        Adam::new([self.beta_1, self.beta_2], self.epsilon, self.amsgrad, decay)
    }
}

impl AdamWConfig {
    /// Builds the optimiser of a whole module.
    pub fn init(&self) -> ModuleOptimizer {
        self.build().for_module(self.grad_clipping.as_ref())
    }

    /// Builds the optimiser of one group of parameters.
    pub fn build(&self) -> Adam {
        let kind = if self.cautious_weight_decay { Decay::Cautious } else { Decay::Decoupled };
        let decay = kind(self.weight_decay.into());
        Adam::new([self.beta_1, self.beta_2], self.epsilon, self.amsgrad, decay)
    }
}

impl Adam {
    fn new(betas: [f32; 2], epsilon: f32, amsgrad: bool, decay: Decay) -> Self {
        Self { betas, epsilon, amsgrad, decay, _buffers: Lease::new().into() }
    }

    fn for_module(self, clipping: Option<&GradientClippingConfig>) -> ModuleOptimizer {
        let optimiser = ModuleOptimizer::from(self);
        match clipping {
            Some(clipping) => optimiser.with_grad_clipping(clipping.init()),
            None => optimiser,
        }
    }

    /// The running means of the gradient and of its square, after one more gradient.
    fn moments<'a>(&self, [parameter, mean, square, gradient]: [Term<'a>; 4]) -> [Term<'a>; 2] {
        let gradient = match self.decay {
            Decay::InGradient(penalty) => gradient + parameter * penalty,
            Decay::None | Decay::Decoupled(_) | Decay::Cautious(_) => gradient,
        };
        let blend = |old: Term<'a>, new: Term<'a>, beta: f32| {
            old * f64::from(beta) + new * f64::from(1.0 - beta)
        };
        [blend(mean, gradient, self.betas[0]), blend(square, gradient.square(), self.betas[1])]
    }

    /// The parameter after step number `time`, from the running means that this step has found.
    fn moved<'a>(
        &self,
        rate: f64,
        time: usize,
        [parameter, mean, square]: [Term<'a>; 3],
    ) -> Term<'a> {
        // The means start at zero, and these factors undo that. Burn finds them in f32.
        let [of_mean, of_square] = self.betas.map(|beta| 1.0 - beta.powi(time as i32));
        let root = of_square.sqrt();
        let update = mean * (rate * f64::from(root / of_mean))
            / (square.sqrt() + f64::from(self.epsilon * root));
        let decayed = match self.decay {
            Decay::None | Decay::InGradient(_) => parameter,
            Decay::Decoupled(decay) => parameter * (1.0 - rate * decay),
            Decay::Cautious(decay) => {
                let signs_differ = parameter.lower(0.0) - mean.lower(0.0);
                signs_differ.choose(parameter, parameter - parameter * (rate * decay))
            }
        };
        decayed - update
    }
}

impl Optimizer for Adam {
    type State<const D: usize> = AdamState<D>;

    fn step<const D: usize>(
        &self,
        rate: LearningRate,
        parameter: Tensor<D>,
        gradient: Tensor<D>,
        state: Option<AdamState<D>>,
    ) -> (Tensor<D>, Option<AdamState<D>>) {
        let AdaptiveMomentumState { time, moment_1, moment_2, max_moment_2 } = match state {
            Some(state) => state.momentum,
            None => AdaptiveMomentumState::new(0, gradient.zeros_like(), gradient.zeros_like()),
        };
        let time = time + 1;
        let (moved, moment_1, moment_2, max_moment_2) = if self.amsgrad {
            let largest = max_moment_2.unwrap_or_else(|| moment_2.zeros_like());
            let inputs = [parameter, moment_1, moment_2, largest, gradient];
            let [moved, mean, square, largest] =
                ops::elementwise(inputs, |[parameter, mean, square, largest, gradient]| {
                    let [mean, square] = self.moments([parameter, mean, square, gradient]);
                    let largest = largest.max(square);
                    [self.moved(rate, time, [parameter, mean, largest]), mean, square, largest]
                });
            (moved, mean, square, Some(largest))
        } else {
            let [moved, mean, square] =
                ops::elementwise([parameter, moment_1, moment_2, gradient], |terms| {
                    let [mean, square] = self.moments(terms);
                    [self.moved(rate, time, [terms[0], mean, square]), mean, square]
                });
            (moved, mean, square, max_moment_2)
        };
        let momentum = AdaptiveMomentumState { time, moment_1, moment_2, max_moment_2 };
        (moved, Some(AdamState { momentum }))
    }

    fn to_device<const D: usize>(state: AdamState<D>, device: &Device) -> AdamState<D> {
        AdamState { momentum: state.momentum.to_device(device) }
    }
}
