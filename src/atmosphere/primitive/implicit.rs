//! The gravity waves of an atmosphere at rest, which a step takes implicitly.
//!
//! With Λ = ℓ(ℓ+1) / a², they are
//!
//! ```text
//! dδ/dt = Λ R (Φ T′ + T̄ q)      dT′/dt = H δ      dq/dt = −C δ
//! ```
//!
//! where Φ is the hydrostatic sum, H the warming by divergence, and C the sum over the column. An implicit
//! step of h seconds eliminates T′ and q. That leaves one matrix over the layers for each degree,
//! 1 + h² Λ R (T̄ C − Φ H), whose inverses are found once for each h.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use crate::{
    atmosphere::{
        matrix::by_layer,
        planet::Planet,
        sphere::{Sphere, complex, floats},
        state::AtmosphereState,
        vertical::Vertical,
    },
    ops::{ColumnMap, Columns, Term, in_columns},
    util::{Constant, Matrix},
};

/// The lengths of step whose tables are kept. SIL3 needs three for each length of its own.
const KEPT_STEPS: usize = 12;

pub(super) struct GravityWaves {
    /// R Φ, and R T̄.
    geopotential: ColumnMap,
    pressure_gain: Constant,
    /// H, and −C.
    warming: Matrix,
    draining: Matrix,
    /// R (T̄ C − Φ H) / a², whose eigenvalues are the squared speeds of the waves over a².
    speeds: Matrix,
    /// The tables for an explicit use of the waves, which are those of a step of one second.
    pub rates: Responses,
    steps: Mutex<Vec<Arc<Step>>>,
}

/// What a divergence does in some time: H δ to T′, and −C δ to q.
pub(super) struct Responses {
    pub warming: ColumnMap,
    pub draining: ColumnMap,
}

/// The tables of an implicit step of one length.
struct Step {
    seconds: f64,
    /// The inverse for each degree, as `[degrees, layers, layers]`.
    inverses: Constant,
    responses: Responses,
}

impl GravityWaves {
    pub fn new(vertical: &Vertical, reference: &[f64], planet: &Planet) -> Self {
        let gas = planet.gas_constant;
        let warming = vertical.warming(reference, gas / planet.heat_capacity);
        let draining = &vertical.total * -1.0;
        let restoring =
            &(&Matrix::column(reference) * &draining) + &(&vertical.hydrostatic * &warming);
        Self {
            geopotential: (&vertical.hydrostatic * gas).into(),
            pressure_gain: by_layer(
                reference.iter().map(|temperature| gas * temperature).collect(),
            ),
            speeds: &restoring * (-gas / planet.radius.powi(2)),
            rates: Responses { warming: warming.clone().into(), draining: draining.clone().into() },
            warming,
            draining,
            steps: Mutex::default(),
        }
    }

    /// The rate at which the temperature and the pressure of a state make divergence, within a formula.
    pub fn push<'a>(
        &self,
        columns: &Columns<'a>,
        sphere: &Sphere,
        state: &AtmosphereState,
    ) -> Term<'a> {
        let departure = floats(&state.temperature_departure);
        let [gain, stiffness] =
            [&self.pressure_gain, &sphere.stiffness].map(|table| table.beside(&departure));
        let geopotential = columns.times(&self.geopotential, columns.read(&departure));
        let pressure = columns.read(&gain) * columns.read(&floats(&state.log_surface_pressure));
        columns.read(&stiffness) * (geopotential + pressure)
    }

    /// I y.
    pub fn tendency(&self, sphere: &Sphere, state: &AtmosphereState) -> AtmosphereState {
        let [divergence, warming] = in_columns(|columns| {
            let warming =
                columns.times(&self.rates.warming, columns.read(&floats(&state.divergence)));
            vec![self.push(columns, sphere, state), warming]
        })
        .try_into()
        .expect("the formula has two results");
        let zeros = state.vorticity.zeros_like();
        AtmosphereState {
            divergence: complex(divergence),
            temperature_departure: complex(warming),
            log_surface_pressure: complex(self.rates.draining.times(floats(&state.divergence))),
            humidity: state.humidity.as_ref().map(|_| zeros.clone()),
            tracers: vec![zeros.clone(); state.tracers.len()],
            vorticity: zeros,
        }
    }

    /// The y that solves (1 − `seconds` · I) y = `right_side`.
    pub fn solve(
        &self,
        sphere: &Sphere,
        right_side: AtmosphereState,
        seconds: f64,
    ) -> AtmosphereState {
        let sht = sphere.calculus.scalar();
        let step = self.step(seconds, sht.band_limit());
        let pushed = in_columns(|columns| {
            vec![
                columns.read(&floats(&right_side.divergence))
                    + seconds * self.push(columns, sphere, &right_side),
            ]
        })
        .remove(0);
        let inverses = step.inverses.beside(&pushed).squeeze_dim(0);
        let divergence = sht.mix_channels(complex(pushed), inverses);
        let respond =
            |map: &ColumnMap, start| complex(map.times_plus(floats(&divergence), floats(start)));
        AtmosphereState {
            temperature_departure: respond(
                &step.responses.warming,
                &right_side.temperature_departure,
            ),
            log_surface_pressure: respond(
                &step.responses.draining,
                &right_side.log_surface_pressure,
            ),
            divergence,
            ..right_side
        }
    }

    fn step(&self, seconds: f64, degrees: usize) -> Arc<Step> {
        let mut steps = self.steps.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = steps.iter().find(|step| step.seconds == seconds) {
            return known.clone();
        }
        let speeds = self.speeds.clone();
        let [layers, _] = speeds.shape();
        let inverses = Constant::new([degrees, layers, layers], move || {
            let identity = Matrix::diagonal(&vec![1.0; layers]);
            let inverse = |l: usize| {
                (&identity + &(&speeds * (seconds * seconds * (l * (l + 1)) as f64))).inverse()
            };
            (0..degrees).into_par_iter().flat_map_iter(|l| inverse(l).0.concat()).collect()
        });
        let [warming, draining] =
            [&self.warming, &self.draining].map(|matrix| (matrix * seconds).into());
        let step = Arc::new(Step { seconds, inverses, responses: Responses { warming, draining } });
        if steps.len() == KEPT_STEPS {
            steps.remove(0);
        }
        steps.push(step.clone());
        step
    }
}
