//! The library's shallow-water equations, stepped by Runge–Kutta on a state that is one tensor.
//!
//! A state is the coefficients of vorticity, divergence and height in SI units, `[batch, 3, L, L]`. An
//! explicit method keeps the gravity waves that a semi-implicit one would damp.

use burn::tensor::{Device, Tensor};
use burn_harmonics::{
    Calculus, ComplexTensor, Error, Grid, ShtConfig,
    atmosphere::{Planet, ShallowWater, ShallowWaterConfig, ShallowWaterState},
    dynamics::{SplitEquations, runge_kutta, weighted_sum},
};

pub const RADIUS: f64 = 6.37122e6;
pub const GRAVITY: f64 = 9.80616;
/// The mean height in metres.
pub const DEPTH: f64 = 10_000.0;
/// The seconds in which ∇⁴ diffusion takes the highest degree down by e. Without it, enstrophy would pile up
/// at the band-limit.
const DIFFUSION_SECONDS: f64 = 6.0 * 3600.0;

pub type State = ComplexTensor<4>;

pub struct Solver {
    pub earth: Calculus,
    equations: ShallowWater,
}

fn joined(state: ShallowWaterState) -> State {
    ComplexTensor::cat(vec![state.vorticity, state.divergence, state.depth], 1)
}

impl Solver {
    pub fn new(band_limit: usize, device: &Device) -> Result<Self, Error> {
        let transform = ShtConfig::new(Grid::dealiased(band_limit)).with_band_limit(band_limit);
        let planet = Planet::new().with_radius(RADIUS).with_gravity(GRAVITY);
        let equations =
            ShallowWaterConfig::new(transform, DEPTH).with_planet(planet).init(device)?;
        Ok(Self { earth: equations.calculus().clone(), equations })
    }

    /// One step. On Earth it is stable up to 40,000 / L seconds.
    pub fn step(&self, state: State, seconds: f64) -> State {
        let [vorticity, divergence, height] =
            [0, 1, 2].map(|field| state.clone().narrow(1, field, 1));
        let tendency = |state: &ShallowWaterState, elapsed: f64| {
            weighted_sum(&[
                (1.0, &self.equations.explicit(state, elapsed)),
                (1.0, &self.equations.implicit(state)),
            ])
        };
        let state = joined(runge_kutta(
            ShallowWaterState::new([vorticity, divergence], height),
            seconds,
            tendency,
        ));

        let size = self.earth.scalar().band_limit();
        let decay = |l: usize| {
            (-seconds / DIFFUSION_SECONDS * (l as f64 / (size - 1) as f64).powi(4)).exp()
        };
        let response: Vec<f64> = (0..size).map(decay).collect();
        let response = Tensor::<1>::from_data(&response[..], (&state.device(), state.dtype()));
        self.earth.scalar().filter(state, response)
    }

    /// The state with this wind and the mean height whose divergence does not begin to change.
    pub fn balance(&self, wind: [Tensor<4>; 2]) -> State {
        joined(self.equations.balanced(wind))
    }
}
