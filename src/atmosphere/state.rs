//! The state of an atmosphere: as the coefficients that the model steps, and as fields on the grid.

use burn::tensor::Tensor;

use crate::{
    ComplexTensor,
    dynamics::{State, TensorMap},
};

/// The surface pressure in Pa at which the state's logarithm is zero. Without it, f32 would spend two
/// digits on the logarithm's mean.
pub(super) const REFERENCE_PRESSURE: f64 = 1e5;

/// The coefficients that the primitive equations step, each `[batch, layers, L, M]`, from the top down.
///
/// [`analyse`](super::PrimitiveEquations::analyse) makes one from fields on the grid.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AtmosphereState {
    /// The relative vorticity ζ, in 1/s.
    pub vorticity: ComplexTensor<4>,
    /// The divergence δ, in 1/s.
    pub divergence: ComplexTensor<4>,
    /// The temperature less the model's reference for its layer, T′ in K.
    pub temperature_departure: ComplexTensor<4>,
    /// The logarithm q = ln(pₛ / 10⁵ Pa) of the surface pressure. It has one layer.
    pub log_surface_pressure: ComplexTensor<4>,
    /// The specific humidity in kg/kg. With it the air is moist: vapour makes it lighter, and slower to warm.
    pub humidity: Option<ComplexTensor<4>>,
    /// Any mixing ratios that the wind carries, and that do not act on it.
    pub tracers: Vec<ComplexTensor<4>>,
}

impl AtmosphereState {
    /// A state of dry air with no tracers.
    pub fn new(
        [vorticity, divergence]: [ComplexTensor<4>; 2],
        temperature_departure: ComplexTensor<4>,
        log_surface_pressure: ComplexTensor<4>,
    ) -> Self {
        Self {
            vorticity,
            divergence,
            temperature_departure,
            log_surface_pressure,
            humidity: None,
            tracers: Vec::new(),
        }
    }
}

impl State for AtmosphereState {
    fn map_tensors(self, map: &mut impl TensorMap) -> Self {
        Self {
            vorticity: self.vorticity.map_tensors(map),
            divergence: self.divergence.map_tensors(map),
            temperature_departure: self.temperature_departure.map_tensors(map),
            log_surface_pressure: self.log_surface_pressure.map_tensors(map),
            humidity: self.humidity.map_tensors(map),
            tracers: self.tracers.map_tensors(map),
        }
    }
}

/// The atmosphere on the grid, in SI units. Each field is `[batch, layers, rows, columns]`, from the top down.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Air {
    /// The eastward wind.
    pub east: Tensor<4>,
    /// The northward wind.
    pub north: Tensor<4>,
    /// The temperature.
    pub temperature: Tensor<4>,
    /// The pressure at the ground. It has one layer.
    pub surface_pressure: Tensor<4>,
    /// The specific humidity, if the air is moist.
    pub humidity: Option<Tensor<4>>,
    /// The mixing ratio of each tracer.
    pub tracers: Vec<Tensor<4>>,
}

impl Air {
    /// Dry air with no tracers.
    pub fn new(
        [east, north]: [Tensor<4>; 2],
        temperature: Tensor<4>,
        surface_pressure: Tensor<4>,
    ) -> Self {
        Self { east, north, temperature, surface_pressure, humidity: None, tracers: Vec::new() }
    }

    /// The same air with this specific humidity.
    #[must_use]
    pub fn with_humidity(self, humidity: Tensor<4>) -> Self {
        Self { humidity: Some(humidity), ..self }
    }

    /// The same air with these tracers.
    #[must_use]
    pub fn with_tracers(self, tracers: Vec<Tensor<4>>) -> Self {
        Self { tracers, ..self }
    }
}
