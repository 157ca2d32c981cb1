//! A differentiable atmosphere: the hydrostatic primitive equations, and the shallow-water equations.
//!
//! [`PrimitiveEquations`] is a spectral dynamical core on σ [`Levels`], with the scheme of Dinosaur. Its
//! [`Physics`] may be [`HeldSuarez`], or a Burn module that is being trained. [`ShallowWater`] is the model
//! of one layer. A [`Stepper`] takes either on in time, and a [`Rollout`](crate::dynamics::Rollout) gives
//! the gradient of a long run. Everything is in SI units, has a batch axis, and computes in the float type
//! of its state. The repository's `docs/atmosphere.md` has the equations.
//!
//! ```
//! use burn::tensor::{Device, Tensor};
//! use burn_harmonics::{atmosphere::*, dynamics::Rollout};
//!
//! let device = Device::flex();
//! let config = PrimitiveEquationsConfig::new(triangular(10), Levels::equal(4));
//! let model = config.init(&device)?.with_physics(HeldSuarez::new());
//! let calm = Tensor::<4>::zeros([1, 4, 16, 32], &device);
//! let pressure = Tensor::full([1, 1, 16, 32], 1e5, &device);
//! let start = model.analyse(Air::new([calm.clone(), calm.clone()], calm + 288.0, pressure));
//! let end = Stepper::new(1800.0).run(&model, start, &Rollout::new(6))?;
//! // The poles have cooled, and a wind has begun.
//! assert!(model.on_grid(&end).north.abs().max().into_scalar::<f32>() > 0.01);
//! # Ok::<(), burn_harmonics::Error>(())
//! ```

mod held_suarez;
mod interpolation;
mod levels;
mod matrix;
mod physics;
mod planet;
mod primitive;
mod shallow_water;
mod sphere;
mod state;
mod stepper;
mod vertical;

pub use self::{
    held_suarez::HeldSuarez,
    interpolation::{pressure_at_geopotential, to_pressure_levels, to_sigma_levels},
    levels::Levels,
    physics::{NoPhysics, Physics, Surroundings, Tendencies},
    planet::{Adjustments, Planet},
    primitive::{Budgets, PrimitiveEquations, PrimitiveEquationsConfig},
    shallow_water::{ShallowWater, ShallowWaterConfig, ShallowWaterState},
    state::{Air, AtmosphereState},
    stepper::{Equations, Stepper, triangular},
};
