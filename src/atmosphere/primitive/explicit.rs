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
//! part of the warming that `implicit` takes. This file has the transforms, and `columns` the products.

use burn::{module::Module, tensor::Tensor};

use super::{
    columns::{GridInputs, GridTerms, Transport},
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
    ops::{self, elementwise, in_columns},
};

impl<P: Physics + Module> PrimitiveEquations<P> {
    pub(super) fn explicit_tendency(
        &self,
        state: &AtmosphereState,
        elapsed: f64,
    ) -> AtmosphereState {
        let tables = &*self.core.0;
        let calculus = self.calculus();
        let sht = calculus.scalar();

        // The fields go to the grid. The wind with no vorticity whose divergence is ∇²q is ∇q, which takes
        // fewer passes than `gradient` does.
        let fields = self.synthesise(state);
        let constants = self.constants(&fields.east);
        let q = &state.log_surface_pressure;
        let inputs = GridInputs {
            physics: self.physics_tendencies(state, &fields, &constants, elapsed),
            vorticity: sht.inverse(state.vorticity.clone()),
            divergence: sht.inverse(state.divergence.clone()),
            pressure_slope: calculus.wind(q.zeros_like(), calculus.laplacian(q.clone())),
            fields,
        };
        let GridTerms { force: [east, north], energy, pressure_advection, heat, mut carried } =
            inputs.terms(tables, &constants);

        // The terms come back to the coefficients.
        let [vorticity, spread] = calculus.vorticity_divergence(east, north);
        let energy = sht.forward(energy).into_interleaved();
        let relief = ops::cast(self.relief.val(), energy.dtype());
        let stiffness = tables.sphere.stiffness.beside(&energy);
        let [gain, loss] = self.gain_and_loss(heat);
        let [divergence, warming] = in_columns(|columns| {
            let geopotential = columns.read(&constants.scaled_gravity) * columns.read(&relief);
            let mut divergence = columns.read(&floats(&spread))
                + columns.read(&stiffness) * (columns.read(&energy) + geopotential);
            // The implicit part has the planet's own constants, so any change to them acts here.
            if self.adjustments.is_some() {
                let change = columns.read(&constants.scaled_gas_constant)
                    / tables.constants.planet.gas_constant
                    - 1.0;
                divergence =
                    divergence + change * tables.waves.push(columns, &tables.sphere, state);
            }
            let waves = columns
                .times(&tables.waves.rates.warming, columns.read(&floats(&state.divergence)));
            vec![divergence, columns.read(&gain) - columns.read(&loss) - waves]
        })
        .try_into()
        .expect("the formula has two results");

        let net = |transport| {
            let [rate] = elementwise(self.gain_and_loss(transport), |[gain, loss]| [gain - loss]);
            complex(rate)
        };
        AtmosphereState {
            vorticity,
            divergence: complex(divergence),
            temperature_departure: complex(warming),
            log_surface_pressure: sht
                .forward(tables.waves.rates.draining.times(pressure_advection)),
            humidity: state.humidity.as_ref().map(|_| net(carried.remove(0))),
            tracers: carried.into_iter().map(net).collect(),
        }
    }

    /// The interleaved coefficients of what a field gains from its sources, and of what it loses sideways.
    fn gain_and_loss(
        &self,
        Transport { flux: [east, north], source }: Transport<Tensor<4>>,
    ) -> [Tensor<4>; 2] {
        let calculus = self.calculus();
        [calculus.scalar().forward(source), calculus.divergence(east, north)]
            .map(ComplexTensor::into_interleaved)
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
}
