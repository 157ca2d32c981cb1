//! The model of the primitive equations: its options, its tables, and the way to and from the grid.

use std::{fmt, sync::Arc};

use burn::{
    config::Config,
    module::{Module, Param, ParamId},
    tensor::{Device, Tensor},
};

use super::{
    constants::{ConstantCache, Constants},
    implicit::GravityWaves,
};
use crate::{
    Calculus, ComplexTensor, Error, ShtConfig,
    atmosphere::{
        levels::Levels,
        matrix::by_layer,
        physics::{NoPhysics, Physics, Surroundings},
        planet::{Adjustments, Planet},
        sphere::{Sphere, check_coefficients},
        state::{Air, AtmosphereState, REFERENCE_PRESSURE},
        vertical::Vertical,
    },
    error::{check_positive, check_range},
    ops::{ColumnMap, elementwise},
    util::{Constant, limits, parameterless},
};

/// The reference temperature of every layer, unless the config has others.
const REFERENCE_TEMPERATURE: f64 = 288.0;

/// The options from which `init` builds the [`PrimitiveEquations`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct PrimitiveEquationsConfig {
    /// The grid and the band-limit, such as those of [`triangular`](crate::atmosphere::triangular).
    pub transform: ShtConfig,
    /// The layers.
    pub levels: Levels,
    /// The temperature T̄ of each layer in K, about which the gravity waves are stepped implicitly. The
    /// default is 288 K. A reference that is much colder than the air makes long steps unstable.
    pub reference_temperature: Option<Vec<f64>>,
    /// The planet and its air.
    #[config(default = "Planet::new()")]
    pub planet: Planet,
    /// Whether the model has [`Adjustments`], through which gradients reach the planet's constants.
    #[config(default = false)]
    pub learnt_constants: bool,
}

/// The hydrostatic primitive equations on σ levels, with the physics `P`.
///
/// A [`Stepper`](crate::atmosphere::Stepper) takes an [`AtmosphereState`] on, and the
/// [module's page](crate::atmosphere) has an example. The model is a Burn module, whose parameters are
/// its relief, any adjustments, and those of its physics.
///
/// # Panics
/// Every method panics if an input has the wrong shape, or a state is not all in f32 or all in f64.
#[derive(Module, Debug)]
#[non_exhaustive]
#[doc(alias = "dycore", alias = "dinosaur")]
pub struct PrimitiveEquations<P: Module = NoPhysics> {
    /// What is added to the dynamics.
    pub physics: P,
    /// The interleaved coefficients of the relief in metres, `[1, 1, L, 2M]`. It starts frozen, at zero.
    pub relief: Param<Tensor<4>>,
    /// The changes to the planet's constants, if the config asks for them.
    pub adjustments: Option<Adjustments>,
    pub(super) core: Core,
}

/// The model's tables, which its clones share.
#[derive(Clone)]
pub(super) struct Core(pub Arc<Tables>);

pub(super) struct Tables {
    pub sphere: Sphere,
    pub levels: Levels,
    pub constants: ConstantCache,
    pub waves: GravityWaves,
    /// For each layer: its σ, and its reference temperature.
    pub sigma: Constant,
    pub reference: Constant,
    /// The operators of [`Vertical`] of these names.
    pub total: ColumnMap,
    pub velocity: ColumnMap,
    pub slope: ColumnMap,
    pub advection: ColumnMap,
    pub expansion: ColumnMap,
    pub hydrostatic: ColumnMap,
}

impl fmt::Debug for Core {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} layers of {:?}", self.0.levels.count(), self.0.sphere.calculus)
    }
}

parameterless!(Core);

impl PrimitiveEquationsConfig {
    /// Builds the model, with flat ground and no physics.
    ///
    /// # Errors
    /// If the transform or the levels are refused, a constant is out of range, or the reference is not a
    /// positive temperature for each layer.
    pub fn init(&self, device: &Device) -> Result<PrimitiveEquations, Error> {
        self.levels.check()?;
        self.planet.check()?;
        let layers = self.levels.count();
        let reference = self
            .reference_temperature
            .clone()
            .unwrap_or_else(|| vec![REFERENCE_TEMPERATURE; layers]);
        check_range("the number of reference temperatures", reference.len(), layers, layers)?;
        for &temperature in &reference {
            check_positive("a reference temperature", temperature)?;
        }
        let sphere = Sphere::new(&self.transform, self.planet.radius, device)?;
        let [rows, columns] = sphere.calculus.scalar().field_shape();
        check_range(
            "the number of samples in all layers",
            layers.saturating_mul(rows * columns),
            1,
            limits::SAMPLES,
        )?;

        let vertical = Vertical::new(&self.levels);
        let relief = sphere.flat_ground(device);
        let tables = Tables {
            sphere,
            levels: self.levels.clone(),
            constants: ConstantCache::new(self.planet.clone()),
            waves: GravityWaves::new(&vertical, &reference, &self.planet),
            sigma: by_layer(self.levels.centres()),
            reference: by_layer(reference),
            total: vertical.total.into(),
            velocity: vertical.velocity.into(),
            slope: vertical.slope.into(),
            advection: vertical.advection.into(),
            expansion: vertical.expansion.into(),
            hydrostatic: vertical.hydrostatic.into(),
        };
        let adjustments = self.learnt_constants.then(|| Adjustments::new(device));
        Ok(PrimitiveEquations {
            physics: NoPhysics,
            relief,
            adjustments,
            core: Core(tables.into()),
        })
    }
}

impl<P: Module> PrimitiveEquations<P> {
    /// The same model with this physics in the place of its own.
    pub fn with_physics<Q: Physics + Module>(self, physics: Q) -> PrimitiveEquations<Q> {
        PrimitiveEquations {
            physics,
            relief: self.relief,
            adjustments: self.adjustments,
            core: self.core,
        }
    }

    /// The same model over this relief, which is `[rows, columns]` heights in metres.
    ///
    /// The relief is cut to the model's band-limit. Smooth a rough one first, or it will ring.
    #[must_use]
    #[track_caller]
    pub fn with_relief(self, heights: Tensor<2>) -> Self {
        Self {
            relief: Param::initialized(ParamId::new(), self.core.0.sphere.relief(heights)),
            ..self
        }
    }

    /// The transforms and derivatives on the model's grid, at its planet's own radius.
    pub fn calculus(&self) -> &Calculus {
        &self.core.0.sphere.calculus
    }

    /// The model's layers.
    pub fn levels(&self) -> &Levels {
        &self.core.0.levels
    }

    /// The state whose fields are these, cut to the model's band-limit.
    #[track_caller]
    pub fn analyse(&self, air: Air) -> AtmosphereState {
        let sht = self.calculus().scalar();
        let expected = self.levels().count();
        let found = air.temperature.dims();
        assert!(
            found[1] == expected,
            "expected a temperature on {expected} layers, found the shape {found:?}"
        );
        let reference = self.core.0.reference.beside(&air.temperature);
        let [departure] =
            elementwise([air.temperature, reference], |[t, reference]| [t - reference]);
        let [logarithm] =
            elementwise([air.surface_pressure], |[p]| [(p / REFERENCE_PRESSURE).log()]);
        let enlargement = self.constants(&air.east).enlargement;
        let [east, north] =
            elementwise([air.east, air.north, enlargement], |[u, v, size]| [u / size, v / size]);
        let state = AtmosphereState {
            humidity: air.humidity.map(|humidity| sht.forward(humidity)),
            tracers: air.tracers.into_iter().map(|tracer| sht.forward(tracer)).collect(),
            ..AtmosphereState::new(
                self.calculus().vorticity_divergence(east, north),
                sht.forward(departure),
                sht.forward(logarithm),
            )
        };
        self.check(&state);
        state
    }

    /// The fields of a state on the grid.
    #[track_caller]
    pub fn on_grid(&self, state: &AtmosphereState) -> Air {
        let fields = self.synthesise(state);
        self.air(state, &fields, &self.constants(&fields.east))
    }

    /// What the model tells its physics at the start of a step, in the float type of `air`.
    pub fn surroundings(&self, air: &Air) -> Surroundings {
        Surroundings {
            sigma: self.core.0.sigma.beside(&air.east),
            sin_latitude: self.core.0.sphere.sin_latitude.beside(&air.east),
            kappa: self.constants(&air.east).kappa,
            elapsed: 0.0,
        }
    }

    pub(super) fn constants(&self, beside: &Tensor<4>) -> Constants {
        self.core.0.constants.beside(beside, self.adjustments.as_ref())
    }

    #[track_caller]
    pub(super) fn synthesise(&self, state: &AtmosphereState) -> Synthesised {
        self.check(state);
        let on_grid = |field: &ComplexTensor<4>| self.calculus().scalar().inverse(field.clone());
        let [east, north] = self.calculus().wind(state.vorticity.clone(), state.divergence.clone());
        Synthesised {
            east,
            north,
            departure: on_grid(&state.temperature_departure),
            humidity: state.humidity.as_ref().map(on_grid),
            tracers: state.tracers.iter().map(on_grid).collect(),
        }
    }

    pub(super) fn air(
        &self,
        state: &AtmosphereState,
        fields: &Synthesised,
        constants: &Constants,
    ) -> Air {
        let Synthesised { mut east, mut north, departure, humidity, tracers } = fields.clone();
        if self.adjustments.is_some() {
            [east, north] =
                elementwise([east, north, constants.enlargement.clone()], |[u, v, size]| {
                    [u * size, v * size]
                });
        }
        let reference = self.core.0.reference.beside(&departure);
        let [temperature] =
            elementwise([departure, reference], |[departure, reference]| [departure + reference]);
        let logarithm = self.calculus().scalar().inverse(state.log_surface_pressure.clone());
        let [surface_pressure] = elementwise([logarithm], |[q]| [REFERENCE_PRESSURE * q.exp()]);
        Air { east, north, temperature, surface_pressure, humidity, tracers }
    }

    #[track_caller]
    pub(super) fn check(&self, state: &AtmosphereState) {
        let layers = self.levels().count();
        let check = |name, field, layers| {
            check_coefficients(self.calculus().scalar(), name, field, layers, &state.vorticity)
        };
        check("vorticity", &state.vorticity, layers);
        check("divergence", &state.divergence, layers);
        check("temperature", &state.temperature_departure, layers);
        check("surface pressure", &state.log_surface_pressure, 1);
        state.humidity.iter().for_each(|humidity| check("humidity", humidity, layers));
        state.tracers.iter().for_each(|tracer| check("tracer", tracer, layers));
    }
}

/// The fields on the grid that both the dynamics and the physics need. The wind is that of the planet's
/// own radius.
#[derive(Clone)]
pub(super) struct Synthesised {
    pub east: Tensor<4>,
    pub north: Tensor<4>,
    /// The temperature less the reference.
    pub departure: Tensor<4>,
    pub humidity: Option<Tensor<4>>,
    pub tracers: Vec<Tensor<4>>,
}
