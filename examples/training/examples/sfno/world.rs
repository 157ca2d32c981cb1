//! The shallow-water solver as a source of data: random states, and what they become.

use std::f64::consts::PI;

use burn::tensor::{Device, Tensor, TensorData};
use burn_harmonics::{Calculus, Error, RealSht};

use crate::{
    earth,
    solver::{DEPTH, GRAVITY, RADIUS, Solver, State},
};

pub const BAND_LIMIT: usize = 16;
/// One step of the solver, in which the shortest gravity waves turn by a radian and a half.
pub const SECONDS: f64 = 1800.0;
/// The root mean square of the rotational wind in m/s. The divergent wind and the height each hold
/// as much energy again, so the states are far from balance.
const WIND: f64 = 10.0;

pub struct World {
    solver: Solver,
    /// The power of vorticity, divergence and height, `[1, 3, L]`.
    spectra: Tensor<3>,
    /// Their root mean squares, `[1, 3, 1, 1]`.
    sizes: Tensor<4>,
    rest: State,
}

impl World {
    pub fn new(device: &Device) -> Result<Self, Error> {
        let solver = Solver::new(BAND_LIMIT, device)?;
        // Each degree holds a share of the energy that falls as 1 / (ℓ + 4)².
        let share = |l: f64| if l == 0.0 { 0.0 } else { (l + 4.0).powi(-2) };
        let degrees = || (0..BAND_LIMIT).map(|l| l as f64);
        let total: f64 = degrees().map(share).sum();
        let energy = |l: f64| 4.0 * PI * WIND * WIND * share(l) / (total * (2.0 * l + 1.0));
        let wind = || degrees().map(|l| energy(l) * l * (l + 1.0) / (RADIUS * RADIUS));
        let powers = wind().chain(wind()).chain(degrees().map(|l| energy(l) * DEPTH / GRAVITY));
        let spectra =
            Tensor::<3>::from_data(TensorData::new(powers.collect(), [1, 3, BAND_LIMIT]), device);
        let counts = Tensor::arange(0..BAND_LIMIT as i64, device).float() * 2.0 + 1.0;
        let sizes = ((spectra.clone() * counts.unsqueeze()).sum_dim(2) / (4.0 * PI)).sqrt();
        let still = earth::field(solver.earth.scalar().grid(), device, |_, _| 0.0)?;
        let rest = solver.balance([still.clone(), still]);
        Ok(Self { solver, spectra, sizes: sizes.unsqueeze_dim(3), rest })
    }

    pub fn earth(&self) -> &Calculus {
        &self.solver.earth
    }

    pub fn sht(&self) -> &RealSht {
        self.solver.earth.scalar()
    }

    /// Random states. Each is its departure from rest, with fields scaled to a mean square of 1.
    pub fn states(&self, count: usize, seed: u64) -> State {
        let spectra = self.spectra.clone().expand([count, 3, BAND_LIMIT]);
        self.sht().random_coefficients::<3, 4>(spectra, seed) / self.sizes.clone()
    }

    /// The states one step later.
    pub fn step(&self, states: State) -> State {
        let next = self.solver.step(states * self.sizes.clone() + self.rest.clone(), SECONDS);
        (next - self.rest.clone()) / self.sizes.clone()
    }

    /// What the model sees on the grid of `earth`: the three fields, the wind, and the sine and
    /// cosine of latitude, without which it could not know Earth's axis.
    pub fn features(&self, earth: &Calculus, states: State) -> Result<Tensor<4>, Error> {
        let sht = earth.scalar();
        let physical = states.clone() * self.sizes.clone();
        let [u, v] = earth.wind(physical.clone().narrow(1, 0, 1), physical.narrow(1, 1, 1));
        let shape = u.dims();
        let device = u.device();
        let mut channels = vec![sht.inverse(states), u / WIND, v / WIND];
        for wave in [f64::sin, f64::cos] {
            channels
                .push(earth::field(sht.grid(), &device, |lat, _| 2.0 * wave(lat))?.expand(shape));
        }
        Ok(Tensor::cat(channels, 1))
    }

    /// The mean square of each of the three fields, over all the states.
    pub fn mean_squares(&self, states: State) -> Tensor<1> {
        self.sht().integrate(self.sht().inverse(states).square()).mean_dim(0).flatten::<1>(0, 3)
            / (4.0 * PI)
    }
}
