//! Time steppers, and gradients through long runs of them.
//!
//! A [`State`] is one or more real or complex tensors. [`runge_kutta`] and [`sil3`] take it one step on.
//! A [`Rollout`] repeats any step, and finds the gradient of the whole run from a few kept states. The
//! repository's `docs/physics.md` teaches them.
//!
//! ```
//! use burn::tensor::{Device, Tensor};
//! use burn_harmonics::dynamics::{NoParameters, Rollout, runge_kutta};
//!
//! let start = Tensor::<1>::from_floats([2.0], &Device::flex().autodiff()).require_grad();
//! let decay = |_: &NoParameters, y, _step| runge_kutta(y, 0.01, |y: &Tensor<1>, _| -y.clone());
//! let end = Rollout::new(100).run(&NoParameters, start.clone(), decay)?;
//! let slope = start.grad(&end.backward()).unwrap().into_scalar::<f32>();
//! assert!((slope - (-1.0_f32).exp()).abs() < 1e-5);
//! # Ok::<(), burn_harmonics::Error>(())
//! ```

mod rollout;
mod state;
mod steppers;

pub(crate) use self::rollout::is_finite;
pub use self::{
    rollout::{NoParameters, Progress, Rollout},
    state::{State, TensorMap, weighted_sum},
    steppers::{SplitEquations, runge_kutta, sil3},
};
