//! The explicit tendency E of the primitive equations: the whole tendency, less the gravity waves.
//!
//! With the wind v, q = ln pₛ, G = v·∇q and the divergence of mass D = δ + G, the vertical velocity is
//! w = S(D), and V(X) is the advection of X by it. With the virtual temperature Tᵥ, the force on the air is
//!
//! ```text
//! F = −(ζ + f) k × v + V(v) − R (Tᵥ − T̄) ∇q
//! ```
//!
//! and the tendencies are
//!
//! ```text
//! ζ:  curl F
//! δ:  div F − ∇²(|v|²/2 + Φₛ + R Φ(Tᵥ − T))
//! T′: −div(v T′) + T′δ + V(T) + κ T (G − W(D)) − H δ
//! q:  −C(G)
//! X:  −div(v X) + X δ + V(X)        for humidity and each tracer
//! ```
//!
//! In moist air κ is that of the mixture. The operators S, V, W, Φ and C are in `vertical`, and H δ is the
//! part of the warming that `implicit` takes. Each run of products is one formula, so one pass on the CPU.

use burn::{module::Module, tensor::Tensor};

use super::{
    constants::Constants,
    model::{PrimitiveEquations, Synthesised},
};
use crate::{
    ComplexTensor,
    atmosphere::{
        physics::{Field, Physics, Surroundings, Tendencies},
        sphere::{complex, floats},
        state::AtmosphereState,
    },
    ops::{self, elementwise},
};

/// How the air moves, on the grid.
struct Flow {
    east: Tensor<4>,
    north: Tensor<4>,
    divergence: Tensor<4>,
    /// The eastward and the northward component of ∇q.
    pressure_slope: [Tensor<4>; 2],
    /// G = v·∇q.
    pressure_advection: Tensor<4>,
    /// The vertical velocity w on the interfaces.
    velocity: Tensor<4>,
    /// W(D).
    expansion: Tensor<4>,
}

/// The temperatures that the force and the warming see, which vapour changes.
struct Thermal {
    /// Tᵥ − T̄.
    virtual_departure: Tensor<4>,
    /// The departure from T̄ of T times the mixture's κ over that of dry air.
    adiabatic_departure: Tensor<4>,
    /// R (Tᵥ − T), if the air is moist.
    lightness: Option<Tensor<4>>,
}

impl<P: Physics + Module> PrimitiveEquations<P> {
    pub(super) fn explicit_tendency(
        &self,
        state: &AtmosphereState,
        elapsed: f64,
    ) -> AtmosphereState {
        let tables = &*self.core.0;
        let fields = self.synthesise(state);
        let constants = self.constants(&fields.east);
        let physics = self.physics_tendencies(state, &fields, &constants, elapsed);
        let flow = self.flow(state, &fields);
        let thermal = self.thermal(&fields, &constants);

        let [vorticity, divergence] = self.momentum(state, &flow, &thermal, &constants, &physics);
        let carried =
            |field: &Tensor<4>, name: Field| self.tracer(&flow, field.clone(), physics.of(name));
        let tracers = fields
            .tracers
            .iter()
            .enumerate()
            .map(|(number, tracer)| carried(tracer, Field::Tracer(number)));
        let drained = tables.waves.rates.draining.times(flow.pressure_advection.clone());
        AtmosphereState {
            vorticity,
            divergence,
            temperature_departure: self.temperature(
                state,
                &flow,
                fields.departure,
                thermal,
                &constants,
                &physics,
            ),
            log_surface_pressure: self.calculus().scalar().forward(drained),
            humidity: fields.humidity.as_ref().map(|humidity| carried(humidity, Field::Humidity)),
            tracers: tracers.collect(),
        }
    }

    /// What the physics adds, checked and in the float type of the state.
    fn physics_tendencies(
        &self,
        state: &AtmosphereState,
        fields: &Synthesised,
        constants: &Constants,
        elapsed: f64,
    ) -> Tendencies {
        if self.physics.is_idle() {
            return Tendencies::new();
        }
        let air = self.air(state, fields, constants);
        let mut found =
            self.physics.tendencies(&air, &Surroundings { elapsed, ..self.surroundings(&air) });
        let expected = air.east.dims();
        for (field, rate) in &mut found.rates {
            let is_present = match *field {
                Field::East | Field::North | Field::Temperature => true,
                Field::Humidity => air.humidity.is_some(),
                Field::Tracer(number) => number < air.tracers.len(),
            };
            assert!(is_present, "the physics gives a rate for {field:?}, which the state lacks");
            let shape = rate.dims();
            let fits =
                shape.iter().zip(expected).all(|(&size, expected)| size == expected || size == 1);
            assert!(
                fits,
                "expected a rate for {field:?} that broadcasts to {expected:?}, found {shape:?}"
            );
            *rate = ops::cast(rate.clone(), air.east.dtype());
        }
        found
    }

    fn flow(&self, state: &AtmosphereState, fields: &Synthesised) -> Flow {
        let calculus = self.calculus();
        let [east, north] = [&fields.east, &fields.north].map(Tensor::clone);
        let divergence = calculus.scalar().inverse(state.divergence.clone());
        // The wind with no vorticity whose divergence is ∇²q is ∇q, and takes fewer passes than `gradient`.
        let q = &state.log_surface_pressure;
        let [q_east, q_north] = calculus.wind(q.zeros_like(), calculus.laplacian(q.clone()));
        let [pressure_advection, mass_divergence] = elementwise(
            [&east, &north, &divergence, &q_east, &q_north].map(Tensor::clone),
            |[u, v, divergence, q_east, q_north]| {
                let advection = u * q_east + v * q_north;
                [advection, divergence + advection]
            },
        );
        Flow {
            velocity: self.core.0.velocity.times(mass_divergence.clone()),
            expansion: self.core.0.expansion.times(mass_divergence),
            east,
            north,
            divergence,
            pressure_slope: [q_east, q_north],
            pressure_advection,
        }
    }

    fn thermal(&self, fields: &Synthesised, constants: &Constants) -> Thermal {
        let departure = fields.departure.clone();
        let Some(humidity) = &fields.humidity else {
            return Thermal {
                virtual_departure: departure.clone(),
                adiabatic_departure: departure,
                lightness: None,
            };
        };
        let reference = self.core.0.reference.beside(&departure);
        let Constants { scaled_gas_constant, gas_excess, heat_excess, .. } = constants;
        let [virtual_departure, adiabatic_departure, lightness] = elementwise(
            [&departure, &reference, humidity, scaled_gas_constant, gas_excess, heat_excess]
                .map(Tensor::clone),
            |[departure, reference, humidity, gas, gas_excess, heat_excess]| {
                let moist = (departure + reference) * humidity;
                let adiabatic = moist * (gas_excess - heat_excess) / (1.0 + heat_excess * humidity);
                [departure + gas_excess * moist, departure + adiabatic, gas * gas_excess * moist]
            },
        );
        Thermal { virtual_departure, adiabatic_departure, lightness: Some(lightness) }
    }

    /// The tendencies of vorticity and of divergence.
    fn momentum(
        &self,
        state: &AtmosphereState,
        flow: &Flow,
        thermal: &Thermal,
        constants: &Constants,
        physics: &Tendencies,
    ) -> [ComplexTensor<4>; 2] {
        let tables = &*self.core.0;
        let sht = self.calculus().scalar();
        let vorticity = sht.inverse(state.vorticity.clone());
        let sine = tables.sphere.sin_latitude.beside(&vorticity);
        let [q_east, q_north] = &flow.pressure_slope;
        let Constants { rotation_rate, scaled_gas_constant, .. } = constants;
        let [mut east, mut north, mut energy] = elementwise(
            [
                &flow.east,
                &flow.north,
                &vorticity,
                &thermal.virtual_departure,
                q_east,
                q_north,
                &sine,
                rotation_rate,
                scaled_gas_constant,
            ]
            .map(Tensor::clone),
            |[u, v, vorticity, departure, q_east, q_north, sine, rotation, gas]| {
                let absolute = vorticity + 2.0 * rotation * sine;
                let weight = gas * departure;
                [
                    absolute * v - weight * q_east,
                    -(absolute * u + weight * q_north),
                    0.5 * (u * u + v * v),
                ]
            },
        );
        if let Some([east_push, north_push]) = physics.wind() {
            let inputs = [east, north, east_push, north_push, constants.enlargement.clone()];
            [east, north] = elementwise(inputs, |[east, north, east_push, north_push, size]| {
                [east + east_push / size, north + north_push / size]
            });
        }
        let [east_slope, north_slope] =
            [&flow.east, &flow.north].map(|wind| tables.slope.times(wind.clone()));
        let [east_flux, north_flux] =
            elementwise([flow.velocity.clone(), east_slope, north_slope], |[w, u, v]| {
                [w * u, w * v]
            });
        let east = tables.advection.times_plus(east_flux, east);
        let north = tables.advection.times_plus(north_flux, north);
        let [curl, spread] = self.calculus().vorticity_divergence(east, north);

        // The gradients of the kinetic energy and of the geopotential only add divergence.
        if let Some(lightness) = &thermal.lightness {
            energy = tables.hydrostatic.times_plus(lightness.clone(), energy);
        }
        let energy = sht.forward(energy).into_interleaved();
        let relief = ops::cast(self.relief.val(), energy.dtype());
        let stiffness = tables.sphere.stiffness.beside(&energy);
        let [mut divergence] = elementwise(
            [floats(&spread), energy, relief, stiffness, constants.scaled_gravity.clone()],
            |[spread, energy, relief, stiffness, gravity]| {
                [spread + stiffness * (energy + gravity * relief)]
            },
        );
        // The implicit part has the planet's own constants, so any change to them acts here.
        if self.adjustments.is_some() {
            let push = tables.waves.push(&tables.sphere, state, 1.0, None);
            let nominal = tables.constants.planet.gas_constant;
            [divergence] = elementwise(
                [divergence, push, scaled_gas_constant.clone()],
                |[divergence, push, gas]| [divergence + (gas / nominal - 1.0) * push],
            );
        }
        [curl, complex(divergence)]
    }

    fn temperature(
        &self,
        state: &AtmosphereState,
        flow: &Flow,
        departure: Tensor<4>,
        thermal: Thermal,
        constants: &Constants,
        physics: &Tendencies,
    ) -> ComplexTensor<4> {
        let tables = &*self.core.0;
        let [reference, reference_slope] =
            [&tables.reference, &tables.reference_slope].map(|table| table.beside(&departure));
        let slope = tables.slope.times(departure.clone());
        let Flow { east, north, divergence, pressure_advection, velocity, expansion, .. } = flow;
        let [east_flux, north_flux, vertical_flux, source] = elementwise(
            [
                east,
                north,
                divergence,
                pressure_advection,
                velocity,
                expansion,
                &departure,
                &thermal.adiabatic_departure,
                &slope,
                &reference,
                &reference_slope,
                &constants.kappa,
            ]
            .map(Tensor::clone),
            |[
                u,
                v,
                divergence,
                advection,
                w,
                expansion,
                departure,
                adiabatic,
                slope,
                reference,
                reference_slope,
                kappa,
            ]| {
                let compression = kappa * (reference + adiabatic) * (advection - expansion);
                [
                    u * departure,
                    v * departure,
                    w * (slope + reference_slope),
                    departure * divergence + compression,
                ]
            },
        );
        let [gain, loss] =
            self.transport([east_flux, north_flux, vertical_flux], source, physics.temperature());
        let waves = tables.waves.rates.warming.times(floats(&state.divergence));
        let [rate] = elementwise([gain, loss, waves], |[gain, loss, waves]| [gain - loss - waves]);
        complex(rate)
    }

    fn tracer(
        &self,
        flow: &Flow,
        tracer: Tensor<4>,
        physics: Option<Tensor<4>>,
    ) -> ComplexTensor<4> {
        let slope = self.core.0.slope.times(tracer.clone());
        let [east_flux, north_flux, vertical_flux, source] = elementwise(
            [&flow.east, &flow.north, &flow.divergence, &flow.velocity, &tracer, &slope]
                .map(Tensor::clone),
            |[u, v, divergence, w, tracer, slope]| {
                [u * tracer, v * tracer, w * slope, tracer * divergence]
            },
        );
        let terms = self.transport([east_flux, north_flux, vertical_flux], source, physics);
        let [rate] = elementwise(terms, |[gain, loss]| [gain - loss]);
        complex(rate)
    }

    /// The interleaved coefficients of what a field gains from its sources and from above and below, and
    /// then of what it loses sideways.
    fn transport(
        &self,
        [east, north, vertical]: [Tensor<4>; 3],
        source: Tensor<4>,
        physics: Option<Tensor<4>>,
    ) -> [Tensor<4>; 2] {
        let source = physics.into_iter().fold(source, ops::add);
        let gain =
            self.calculus().scalar().forward(self.core.0.advection.times_plus(vertical, source));
        [gain, self.calculus().divergence(east, north)].map(ComplexTensor::into_interleaved)
    }
}
