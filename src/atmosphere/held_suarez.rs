//! The simplest physics that gives an Earth-like climate.

use super::{
    physics::{Physics, Surroundings, Tendencies},
    state::{Air, REFERENCE_PRESSURE},
};
use crate::{ops::elementwise, util::parameterless};

const DAY: f64 = 86_400.0;
/// The σ at which the boundary layer begins.
const BOUNDARY_LAYER: f64 = 0.7;

/// Held and Suarez's (1994) forcing: friction near the ground, and relaxation to a fixed temperature.
///
/// With b = max(0, (σ − 0.7) / 0.3), the wind slows at the rate b per day. The temperature relaxes at the
/// rate (1/40 + (1/4 − 1/40) b cos⁴φ) per day, towards max(200, pᵏ (315 − 60 sin²φ − 10 cos²φ ln p)) K.
/// There p is the pressure over 10⁵ Pa, φ is the latitude, and k is R / cₚ.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct HeldSuarez;

parameterless!(HeldSuarez);

impl HeldSuarez {
    /// The forcing with the numbers of the paper.
    pub fn new() -> Self {
        Self
    }
}

impl Physics for HeldSuarez {
    fn tendencies(&self, air: &Air, surroundings: &Surroundings) -> Tendencies {
        let Surroundings { sigma, sin_latitude, kappa, .. } = surroundings.clone();
        // The logarithms are taken apart, on the few values that each has.
        let [log_sigma, depth] = elementwise([sigma], |[sigma]| {
            [sigma.log(), ((sigma - BOUNDARY_LAYER) / (1.0 - BOUNDARY_LAYER)).relu()]
        });
        let [log_surface] =
            elementwise([air.surface_pressure.clone()], |[p]| [(p / REFERENCE_PRESSURE).log()]);
        let [u, v, temperature] = [&air.east, &air.north, &air.temperature].map(Clone::clone);
        let [east, north, warming] = elementwise(
            [u, v, temperature, log_sigma, log_surface, depth, sin_latitude, kappa],
            |[u, v, temperature, log_sigma, log_surface, depth, sine, kappa]| {
                let log_pressure = log_sigma + log_surface;
                let cosine_squared = 1.0 - sine.square();
                let potential = 315.0 - 60.0 * sine.square() - 10.0 * cosine_squared * log_pressure;
                let equilibrium = ((kappa * log_pressure).exp() * potential).max(200.0);
                let rate = (1.0 / 40.0
                    + (1.0 / 4.0 - 1.0 / 40.0) * depth * cosine_squared.square())
                    * (1.0 / DAY);
                let friction = depth * (-1.0 / DAY);
                [friction * u, friction * v, rate * (equilibrium - temperature)]
            },
        );
        Tendencies::new().with_wind([east, north]).with_temperature(warming)
    }
}
