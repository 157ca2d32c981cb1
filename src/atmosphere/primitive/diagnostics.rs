//! The totals that the equations conserve, by which a run is judged.

use burn::{module::Module, tensor::Tensor};

use super::{constants::Constants, model::PrimitiveEquations};
use crate::{
    atmosphere::{sphere::complex, state::AtmosphereState},
    ops::{self, elementwise},
};

/// Totals over the whole atmosphere in SI units, each with a value for every item of the batch.
///
/// Without physics and the filter, the equations conserve the mass and the energy, and over flat ground the
/// angular momentum too. The scheme does so only to its truncation errors, since it steps ln pₛ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Budgets {
    /// The mass, ∫ pₛ / g dA.
    pub mass: Tensor<1>,
    /// The sum over the mass of |v|²/2 + cₚ T + Φₛ. In moist air cₚ is that of the mixture, and latent
    /// heat is left out.
    pub energy: Tensor<1>,
    /// The sum over the mass of (u + Ω a cos φ) a cos φ, which is the angular momentum about the axis.
    pub angular_momentum: Tensor<1>,
}

impl<P: Module> PrimitiveEquations<P> {
    /// The mass, the energy and the angular momentum of a state. They are differentiable.
    #[track_caller]
    pub fn budgets(&self, state: &AtmosphereState) -> Budgets {
        let tables = &*self.core.0;
        let sht = self.calculus().scalar();
        let air = self.on_grid(state);
        let Constants { enlargement, rotation_rate, gravity, heat_capacity, heat_excess, .. } =
            self.constants(&air.east);
        let nominal_radius = tables.constants.planet.radius;
        let humidity = air.humidity.unwrap_or_else(|| gravity.zeros_like());
        let relief = sht.inverse(complex(ops::cast(self.relief.val(), air.east.dtype())));
        let sine = tables.sphere.sin_latitude.beside(&relief);

        let [energy, momentum] = elementwise(
            [
                air.east,
                air.north,
                air.temperature,
                humidity,
                relief,
                sine,
                enlargement.clone(),
                rotation_rate,
                gravity.clone(),
                heat_capacity,
                heat_excess,
            ],
            |[
                u,
                v,
                temperature,
                humidity,
                relief,
                sine,
                size,
                rotation,
                gravity,
                heat,
                heat_excess,
            ]| {
                let enthalpy = heat * (1.0 + heat_excess * humidity) * temperature;
                let arm = nominal_radius * size * (1.0 - sine.square()).sqrt();
                [0.5 * (u * u + v * v) + enthalpy + gravity * relief, (u + rotation * arm) * arm]
            },
        );
        let totals = elementwise(
            [
                tables.total.times(energy),
                tables.total.times(momentum),
                air.surface_pressure,
                enlargement,
                gravity,
            ],
            |[energy, momentum, pressure, size, gravity]| {
                let mass = pressure / gravity * (nominal_radius * size).square();
                [mass, mass * energy, mass * momentum]
            },
        );
        let [mass, energy, angular_momentum] =
            totals.map(|field| sht.integrate(field).reshape([-1]));
        Budgets { mass, energy, angular_momentum }
    }
}
