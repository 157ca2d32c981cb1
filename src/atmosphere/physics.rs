//! What a model adds to the dynamics: heating, friction and sources, as rates of change on the grid.

use burn::tensor::Tensor;

use super::state::Air;
use crate::util::parameterless;

/// Anything that maps the air on the grid to tendencies. A Burn module that implements it can be trained.
///
/// ```
/// use burn::{module::{Module, Param}, tensor::Tensor};
/// use burn_harmonics::atmosphere::{Air, Physics, Surroundings, Tendencies};
///
/// /// Friction with a rate for each layer, `[1, layers, 1, 1]`.
/// #[derive(Module, Debug)]
/// struct Drag {
///     rates: Param<Tensor<4>>,
/// }
///
/// impl Physics for Drag {
///     fn tendencies(&self, air: &Air, _: &Surroundings) -> Tendencies {
///         let slowing = [&air.east, &air.north].map(|wind| -wind.clone() * self.rates.val());
///         Tendencies::new().with_wind(slowing)
///     }
/// }
/// ```
pub trait Physics {
    /// The rates at which the physics changes the air. It is called three times in a step.
    fn tendencies(&self, air: &Air, surroundings: &Surroundings) -> Tendencies;

    /// Whether the physics does nothing, which spares the model making the [`Air`].
    fn is_idle(&self) -> bool {
        false
    }
}

/// The physics of a model that has only its dynamics.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoPhysics;

parameterless!(NoPhysics);

impl Physics for NoPhysics {
    fn tendencies(&self, _: &Air, _: &Surroundings) -> Tendencies {
        Tendencies::new()
    }

    fn is_idle(&self) -> bool {
        true
    }
}

/// Two kinds of physics together give the sum of their tendencies.
impl<A: Physics, B: Physics> Physics for (A, B) {
    fn tendencies(&self, air: &Air, surroundings: &Surroundings) -> Tendencies {
        let mut all = self.0.tendencies(air, surroundings);
        all.rates.extend(self.1.tendencies(air, surroundings).rates);
        all
    }
}

/// Where the air is. Each tensor broadcasts against the fields of the [`Air`], and has their float type.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Surroundings {
    /// The σ of each layer, `[1, layers, 1, 1]`.
    pub sigma: Tensor<4>,
    /// The sine of the latitude, `[1, 1, rows, 1]`. On a grid that is no rectangle it has every sample.
    pub sin_latitude: Tensor<4>,
    /// The ratio κ = R / cₚ of dry air, `[1, 1, 1, 1]`.
    pub kappa: Tensor<4>,
    /// The seconds since the step began.
    pub elapsed: f64,
}

/// A field of the air that physics can change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Field {
    East,
    North,
    Temperature,
    Humidity,
    Tracer(usize),
}

/// Rates of change in SI units, each of which broadcasts against its field of the [`Air`].
///
/// A field that is given no rate has none, and one that is given several has their sum. The model panics if
/// a rate is for a humidity or a tracer that its state lacks.
#[derive(Clone, Debug, Default)]
pub struct Tendencies {
    pub(super) rates: Vec<(Field, Tensor<4>)>,
}

impl Tendencies {
    /// No change.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an eastward and a northward acceleration.
    #[must_use]
    pub fn with_wind(self, [east, north]: [Tensor<4>; 2]) -> Self {
        self.with(Field::East, east).with(Field::North, north)
    }

    /// Adds a warming, in K/s.
    #[must_use]
    pub fn with_temperature(self, rate: Tensor<4>) -> Self {
        self.with(Field::Temperature, rate)
    }

    /// Adds a source of specific humidity.
    #[must_use]
    pub fn with_humidity(self, rate: Tensor<4>) -> Self {
        self.with(Field::Humidity, rate)
    }

    /// Adds a source of the tracer of this number.
    #[must_use]
    pub fn with_tracer(self, tracer: usize, rate: Tensor<4>) -> Self {
        self.with(Field::Tracer(tracer), rate)
    }

    /// The eastward and the northward acceleration, if there is any.
    pub fn wind(&self) -> Option<[Tensor<4>; 2]> {
        Some([self.of(Field::East)?, self.of(Field::North)?])
    }

    /// The warming, if there is any.
    pub fn temperature(&self) -> Option<Tensor<4>> {
        self.of(Field::Temperature)
    }

    /// The source of specific humidity, if there is any.
    pub fn humidity(&self) -> Option<Tensor<4>> {
        self.of(Field::Humidity)
    }

    /// The source of the tracer of this number, if there is any.
    pub fn tracer(&self, tracer: usize) -> Option<Tensor<4>> {
        self.of(Field::Tracer(tracer))
    }

    fn with(mut self, field: Field, rate: Tensor<4>) -> Self {
        self.rates.push((field, rate));
        self
    }

    pub(super) fn of(&self, field: Field) -> Option<Tensor<4>> {
        let rates = self.rates.iter().filter(|(its_field, _)| *its_field == field);
        rates.map(|(_, rate)| rate.clone()).reduce(crate::ops::add)
    }
}
