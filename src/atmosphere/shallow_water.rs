//! The shallow-water equations, for vorticity ζ, divergence δ and depth h over relief b:
//!
//! ∂ζ/∂t = −∇·((ζ + f) v),  ∂δ/∂t = k·∇×((ζ + f) v) − ∇²(g (h + b) + |v|²/2),  ∂h/∂t = −∇·(h v).
//!
//! The implicit part is the gravity waves on a layer of the mean depth H: −g∇²h, and −Hδ.

use burn::{
    config::Config,
    module::{Module, Param, ParamId},
    tensor::{Device, Tensor},
};

use super::{
    planet::Planet,
    sphere::{Sphere, check_coefficients, complex, floats},
    stepper::Equations,
};
use crate::{
    Calculus, ComplexTensor, Error, RealSht, ShtConfig,
    dynamics::{SplitEquations, State, TensorMap},
    error::check_positive,
    ops::{self, elementwise},
};

/// The options from which `init` builds a [`ShallowWater`] model.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct ShallowWaterConfig {
    /// The grid and the band-limit, such as those of [`triangular`](super::triangular).
    pub transform: ShtConfig,
    /// The depth in metres of the waves that are stepped implicitly. Take about the mean depth.
    pub mean_depth: f64,
    /// The planet, of which the radius, the rotation and the gravity count.
    #[config(default = "Planet::new()")]
    pub planet: Planet,
}

/// The coefficients of a layer of water, each `[batch, 1, L, M]`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShallowWaterState {
    /// The relative vorticity ζ, in 1/s.
    pub vorticity: ComplexTensor<4>,
    /// The divergence δ, in 1/s.
    pub divergence: ComplexTensor<4>,
    /// The whole depth h, in metres.
    pub depth: ComplexTensor<4>,
}

impl ShallowWaterState {
    /// The state with these coefficients.
    pub fn new([vorticity, divergence]: [ComplexTensor<4>; 2], depth: ComplexTensor<4>) -> Self {
        Self { vorticity, divergence, depth }
    }
}

impl State for ShallowWaterState {
    fn map_tensors(self, map: &mut impl TensorMap) -> Self {
        Self {
            vorticity: self.vorticity.map_tensors(map),
            divergence: self.divergence.map_tensors(map),
            depth: self.depth.map_tensors(map),
        }
    }
}

/// The shallow-water equations on a rotating planet. A [`Stepper`](super::Stepper) takes them on.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::atmosphere::{ShallowWaterConfig, Stepper, triangular};
///
/// let device = Device::flex();
/// let model = ShallowWaterConfig::new(triangular(10), 1e4).init(&device)?;
/// let east = Tensor::<4>::ones([1, 1, 16, 32], &device);
/// let state = model.balanced([east.clone(), east.zeros_like()]);
/// assert_eq!(Stepper::new(1800.0).step(&model, state).depth.dims(), [1, 1, 11, 11]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
///
/// # Panics
/// Every method panics if an input has the wrong shape, or a state is not all in f32 or all in f64.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct ShallowWater {
    /// The interleaved coefficients of the relief in metres, `[1, 1, L, 2M]`. It starts frozen, at zero.
    pub relief: Param<Tensor<4>>,
    sphere: Sphere,
    mean_depth: f64,
    gravity: f64,
    rotation_rate: f64,
}

impl ShallowWaterConfig {
    /// Builds the model.
    ///
    /// # Errors
    /// If the transform is refused, or the depth or a constant of the planet is out of range.
    pub fn init(&self, device: &Device) -> Result<ShallowWater, Error> {
        self.planet.check()?;
        let sphere = Sphere::new(&self.transform, self.planet.radius, device)?;
        Ok(ShallowWater {
            relief: sphere.flat_ground(device),
            sphere,
            mean_depth: check_positive("the mean depth", self.mean_depth)?,
            gravity: self.planet.gravity,
            rotation_rate: self.planet.rotation_rate,
        })
    }
}

impl ShallowWater {
    /// The same model over this relief, which is `[rows, columns]` heights in metres.
    #[must_use]
    #[track_caller]
    pub fn with_relief(self, heights: Tensor<2>) -> Self {
        Self { relief: Param::initialized(ParamId::new(), self.sphere.relief(heights)), ..self }
    }

    /// The transforms and derivatives on the model's grid and planet.
    pub fn calculus(&self) -> &Calculus {
        &self.sphere.calculus
    }

    /// The state with this wind and the mean depth, whose divergence does not begin to change.
    ///
    /// The eastward and the northward wind are each `[batch, 1, rows, columns]`.
    #[track_caller]
    pub fn balanced(&self, [east, north]: [Tensor<4>; 2]) -> ShallowWaterState {
        let calculus = self.calculus();
        let level = calculus.scalar().forward(east.full_like(self.mean_depth));
        let state = ShallowWaterState::new(calculus.vorticity_divergence(east, north), level);
        let push = self.explicit(&state, 0.0).divergence;
        ShallowWaterState {
            depth: state.depth + calculus.inverse_laplacian(push) / self.gravity,
            ..state
        }
    }

    #[track_caller]
    fn check(&self, state: &ShallowWaterState) {
        let fields = [
            ("vorticity", &state.vorticity),
            ("divergence", &state.divergence),
            ("depth", &state.depth),
        ];
        for (name, field) in fields {
            check_coefficients(self.transform(), name, field, 1, &state.vorticity);
        }
    }
}

impl SplitEquations for ShallowWater {
    type State = ShallowWaterState;

    fn explicit(&self, state: &ShallowWaterState, _: f64) -> ShallowWaterState {
        self.check(state);
        let calculus = self.calculus();
        let sht = calculus.scalar();
        let [u, v] = calculus.wind(state.vorticity.clone(), state.divergence.clone());
        let [vorticity, depth] =
            [&state.vorticity, &state.depth].map(|field| sht.inverse(field.clone()));
        let sine = self.sphere.sin_latitude.beside(&u);
        let [east, north, east_flux, north_flux, energy] =
            elementwise([u, v, vorticity, depth, sine], |[u, v, vorticity, depth, sine]| {
                let absolute = vorticity + 2.0 * self.rotation_rate * sine;
                let shortfall = self.mean_depth - depth;
                [absolute * v, -absolute * u, shortfall * u, shortfall * v, 0.5 * (u * u + v * v)]
            });

        let [curl, spread] = calculus.vorticity_divergence(east, north);
        let energy = sht.forward(energy).into_interleaved();
        let relief = ops::cast(self.relief.val(), energy.dtype());
        let stiffness = self.sphere.stiffness.beside(&energy);
        let [divergence] = elementwise(
            [floats(&spread), energy, relief, stiffness],
            |[spread, energy, relief, stiffness]| {
                [spread + stiffness * (energy + self.gravity * relief)]
            },
        );
        ShallowWaterState::new(
            [curl, complex(divergence)],
            calculus.divergence(east_flux, north_flux),
        )
    }

    fn implicit(&self, state: &ShallowWaterState) -> ShallowWaterState {
        self.check(state);
        let depth = floats(&state.depth);
        let stiffness = self.sphere.stiffness.beside(&depth);
        let [divergence, depth] = elementwise(
            [floats(&state.divergence), depth, stiffness],
            |[divergence, depth, stiffness]| {
                [self.gravity * stiffness * depth, -self.mean_depth * divergence]
            },
        );
        ShallowWaterState::new([state.vorticity.zeros_like(), complex(divergence)], complex(depth))
    }

    fn solve_implicit(&self, right_side: ShallowWaterState, seconds: f64) -> ShallowWaterState {
        self.check(&right_side);
        let depth = floats(&right_side.depth);
        let stiffness = self.sphere.stiffness.beside(&depth);
        let [divergence, depth] = elementwise(
            [floats(&right_side.divergence), depth, stiffness],
            |[divergence, depth, stiffness]| {
                let push = seconds * self.gravity * stiffness;
                let drain = seconds * self.mean_depth;
                let divergence = (divergence + push * depth) / (1.0 + push * drain);
                [divergence, depth - drain * divergence]
            },
        );
        ShallowWaterState::new([right_side.vorticity, complex(divergence)], complex(depth))
    }
}

impl Equations for ShallowWater {
    fn transform(&self) -> &RealSht {
        self.sphere.calculus.scalar()
    }
}
