//! The products of the primitive equations on the grid, as one formula over the columns.
//!
//! `explicit` lists the equations. On the CPU the formula is one pass, which reads each field once.

use burn::tensor::Tensor;

use super::{
    constants::Constants,
    model::{Synthesised, Tables},
};
use crate::{
    atmosphere::physics::{Field, Tendencies},
    ops::in_columns,
};

/// The fields that the products are made from.
pub(super) struct GridInputs {
    pub fields: Synthesised,
    pub vorticity: Tensor<4>,
    pub divergence: Tensor<4>,
    /// The eastward and the northward component of ∇q.
    pub pressure_slope: [Tensor<4>; 2],
    pub physics: Tendencies,
}

/// How a field X changes: by the convergence of its flux v X, and by all else.
pub(super) struct Transport<T> {
    pub flux: [T; 2],
    pub source: T,
}

/// What the formula gives.
pub(super) struct GridTerms {
    /// The force F, eastward and northward.
    pub force: [Tensor<4>; 2],
    /// The kinetic energy, plus the geopotential that vapour adds.
    pub energy: Tensor<4>,
    /// G = v·∇q.
    pub pressure_advection: Tensor<4>,
    /// The transport of T′.
    pub heat: Transport<Tensor<4>>,
    /// That of any humidity, and then of each tracer.
    pub carried: Vec<Transport<Tensor<4>>>,
}

impl GridInputs {
    pub fn terms(self, tables: &Tables, constants: &Constants) -> GridTerms {
        let Self { fields, physics, .. } = &self;
        let results = in_columns(|columns| {
            let read = |tensor: &Tensor<4>| columns.read(tensor);
            let with_physics =
                |term, field: Field| physics.of(field).map_or(term, |rate| read(&rate) + term);

            // The mass that a column's layers lose sideways sets the vertical velocity w.
            let [u, v] = [&fields.east, &fields.north].map(read);
            let [q_east, q_north] = self.pressure_slope.each_ref().map(read);
            let divergence = read(&self.divergence);
            let pressure_advection = u * q_east + v * q_north;
            let mass_divergence = divergence + pressure_advection;
            let velocity = columns.times(&tables.velocity, mass_divergence);
            let advected = |field| {
                columns.times(&tables.advection, velocity * columns.times(&tables.slope, field))
            };
            let transport = |field, others, name| Transport {
                flux: [u * field, v * field],
                source: with_physics(others + field * divergence, name),
            };

            // Vapour makes the air lighter, as if it were warmer, and changes its κ.
            let gas = read(&constants.scaled_gas_constant);
            let departure = read(&fields.departure);
            let temperature = departure + read(&tables.reference.beside(&fields.departure));
            let mut virtual_departure = departure;
            let mut kappa = read(&constants.kappa);
            let mut energy = 0.5 * (u * u + v * v);
            let mut carried = Vec::new();
            if let Some(humidity) = fields.humidity.as_ref().map(read) {
                let lightness = read(&constants.gas_excess) * humidity;
                virtual_departure = departure + lightness * temperature;
                kappa = kappa * (1.0 + lightness) / (1.0 + read(&constants.heat_excess) * humidity);
                energy = energy + gas * columns.times(&tables.hydrostatic, lightness * temperature);
                carried.push(transport(humidity, advected(humidity), Field::Humidity));
            }

            // The air warms as it sinks.
            let compression =
                pressure_advection - columns.times(&tables.expansion, mass_divergence);
            let heat = transport(
                departure,
                advected(temperature) + kappa * temperature * compression,
                Field::Temperature,
            );

            // The wind is turned by the absolute vorticity, and pushed down the slope of the pressure.
            let coriolis = 2.0
                * read(&constants.rotation_rate)
                * read(&tables.sphere.sin_latitude.beside(&fields.east));
            let absolute = read(&self.vorticity) + coriolis;
            let weight = gas * virtual_departure;
            let mut force = [
                advected(u) + absolute * v - weight * q_east,
                advected(v) - absolute * u - weight * q_north,
            ];
            if let Some(pushes) = physics.wind() {
                let enlargement = read(&constants.enlargement);
                force = [0, 1].map(|axis| force[axis] + read(&pushes[axis]) / enlargement);
            }

            for (number, tracer) in fields.tracers.iter().map(read).enumerate() {
                carried.push(transport(tracer, advected(tracer), Field::Tracer(number)));
            }
            let transports = [heat].into_iter().chain(carried);
            let transports = transports
                .flat_map(|Transport { flux: [east, north], source }| [east, north, source]);
            force.into_iter().chain([energy, pressure_advection]).chain(transports).collect()
        });

        let ([east, north, energy, pressure_advection], transports) =
            results.split_first_chunk().expect("the formula has these results");
        let transport = |[east, north, source]: &[Tensor<4>; 3]| Transport {
            flux: [east.clone(), north.clone()],
            source: source.clone(),
        };
        let mut carried: Vec<_> = transports.as_chunks().0.iter().map(transport).collect();
        GridTerms {
            force: [east.clone(), north.clone()],
            energy: energy.clone(),
            pressure_advection: pressure_advection.clone(),
            heat: carried.remove(0),
            carried,
        }
    }
}
