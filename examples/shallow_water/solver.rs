//! The shallow-water equations on the rotating Earth, in vorticity ζ, divergence δ and height h:
//!
//! ∂ζ/∂t = −∇·((ζ+f) v),  ∂δ/∂t = k·∇×((ζ+f) v) − ∇²(g h + |v|²/2),  ∂h/∂t = −∇·(h v).
//!
//! A state is the coefficients of the three in SI units, `[batch, 3, L, L]`.

use burn::tensor::{Device, Tensor};
use burn_harmonics::{Calculus, ComplexTensor, Error, Grid, ShtConfig};

pub const RADIUS: f64 = 6.37122e6;
pub const ROTATION: f64 = 7.292e-5;
pub const GRAVITY: f64 = 9.80616;

pub type State = ComplexTensor<4>;

pub struct Solver {
    pub earth: Calculus,
    /// f, `[1, 1, rows, columns]`.
    pub coriolis: Tensor<4>,
    /// The seconds in which ∇⁴ diffusion takes the highest degree down by e, if there is any.
    pub diffusion: Option<f64>,
}

impl Solver {
    /// The grid is half as fine again as the band-limit needs, so that products do not alias.
    pub fn calculus(band_limit: usize, device: &Device) -> Result<Calculus, Error> {
        let grid = Grid::gauss_legendre(3 * band_limit / 2, 3 * band_limit);
        Calculus::new(&ShtConfig::new(grid).with_band_limit(band_limit), RADIUS, device)
    }

    pub fn tendency(&self, state: State) -> State {
        let earth = &self.earth;
        let sht = self.earth.scalar();
        let [vorticity, divergence, height] = [0, 1, 2].map(|i| state.clone().narrow(1, i, 1));
        let [u, v] = earth.wind(vorticity.clone(), divergence);
        let absolute = sht.inverse(vorticity) + self.coriolis.clone();
        let carried = Tensor::cat(vec![absolute, sht.inverse(height.clone())], 1);
        let [curls, divergences] =
            earth.vorticity_divergence(carried.clone() * u.clone(), carried * v.clone());
        let energy = sht.forward((u.square() + v.square()) * 0.5) + height * GRAVITY;
        let rates = vec![
            -divergences.clone().narrow(1, 0, 1),
            curls.narrow(1, 0, 1) - earth.laplacian(energy),
            -divergences.narrow(1, 1, 1),
        ];
        ComplexTensor::cat(rates, 1)
    }

    /// One step of the classical Runge–Kutta method. On Earth it is stable up to 40,000 / L seconds.
    pub fn step(&self, state: State, seconds: f64) -> State {
        let a = self.tendency(state.clone());
        let b = self.tendency(state.clone() + a.clone() * (seconds / 2.0));
        let c = self.tendency(state.clone() + b.clone() * (seconds / 2.0));
        let d = self.tendency(state.clone() + c.clone() * seconds);
        let state = state + (a + (b + c) * 2.0 + d) * (seconds / 6.0);
        let Some(time) = self.diffusion else { return state };
        let size = self.earth.scalar().band_limit();
        let decay = |l: usize| (-seconds / time * (l as f64 / (size - 1) as f64).powi(4)).exp();
        let response: Vec<f64> = (0..size).map(decay).collect();
        let response = Tensor::<1>::from_data(&response[..], (&state.device(), state.dtype()));
        self.earth.scalar().filter(state, response)
    }

    /// The state with this wind and this mean height whose divergence does not begin to change.
    pub fn balance(&self, [u, v]: [Tensor<4>; 2], mean_height: f64) -> State {
        let level = self.earth.scalar().forward(u.ones_like() * mean_height);
        let [vorticity, divergence] = self.earth.vorticity_divergence(u, v);
        let state =
            |height| ComplexTensor::cat(vec![vorticity.clone(), divergence.clone(), height], 1);
        let push = self.tendency(state(level.clone())).narrow(1, 1, 1);
        state(level + self.earth.inverse_laplacian(push) / GRAVITY)
    }
}
