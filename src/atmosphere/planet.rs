//! The constants of a planet, and the changes to them that can be learnt.

use burn::{
    config::Config,
    module::{Module, Param},
    tensor::{Device, Tensor},
};

use crate::{Error, error::check_positive};

/// The constants of a planet and of its air, in SI units. The defaults are Earth's, as in Dinosaur.
///
/// ```
/// # use burn_harmonics::atmosphere::Planet;
/// let mars = Planet::new().with_radius(3.39e6).with_gravity(3.72).with_gas_constant(192.0);
/// assert!(mars.radius < Planet::new().radius);
/// ```
#[derive(Config, Debug, PartialEq)]
#[non_exhaustive]
pub struct Planet {
    /// The radius a.
    #[config(default = 6.37122e6)]
    pub radius: f64,
    /// The angular velocity Ω, which is negative for a planet that turns westward.
    #[config(default = 7.292e-5)]
    pub rotation_rate: f64,
    /// The acceleration of gravity g.
    #[config(default = 9.80616)]
    pub gravity: f64,
    /// The gas constant R of dry air.
    #[config(default = "1004.0 * 2.0 / 7.0")]
    pub gas_constant: f64,
    /// The heat capacity cₚ of dry air at constant pressure.
    #[config(default = 1004.0)]
    pub heat_capacity: f64,
    /// The gas constant of water vapour.
    #[config(default = 461.0)]
    pub vapour_gas_constant: f64,
    /// The heat capacity of water vapour at constant pressure.
    #[config(default = 1859.0)]
    pub vapour_heat_capacity: f64,
}

impl Planet {
    pub(super) fn check(&self) -> Result<(), Error> {
        if !self.rotation_rate.is_finite() {
            let value = self.rotation_rate;
            return Err(Error::InvalidValue {
                name: "the rotation rate",
                value,
                expected: "finite",
            });
        }
        [
            ("the radius", self.radius),
            ("the gravity", self.gravity),
            ("the gas constant", self.gas_constant),
            ("the heat capacity", self.heat_capacity),
            ("the gas constant of vapour", self.vapour_gas_constant),
            ("the heat capacity of vapour", self.vapour_heat_capacity),
        ]
        .into_iter()
        .try_for_each(|(name, value)| check_positive(name, value).map(drop))
    }
}

/// A relative change x to each constant c of a [`Planet`], so that the model uses c · (1 + x).
///
/// Each is a parameter of shape `[1]` that starts at 0. Its gradient there is c times the derivative by c,
/// so one learning rate suits them all. The implicit part of a step keeps the planet's own constants, and
/// the explicit part makes up the difference. So build the model again if one moves by over a tenth.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct Adjustments {
    /// The change to the radius.
    pub radius: Param<Tensor<1>>,
    /// The change to the angular velocity.
    pub rotation_rate: Param<Tensor<1>>,
    /// The change to gravity.
    pub gravity: Param<Tensor<1>>,
    /// The change to the gas constant of dry air.
    pub gas_constant: Param<Tensor<1>>,
    /// The change to the heat capacity of dry air.
    pub heat_capacity: Param<Tensor<1>>,
    /// The change to the gas constant of vapour.
    pub vapour_gas_constant: Param<Tensor<1>>,
    /// The change to the heat capacity of vapour.
    pub vapour_heat_capacity: Param<Tensor<1>>,
}

impl Adjustments {
    pub(super) fn new(device: &Device) -> Self {
        let zero = || Param::from_tensor(Tensor::zeros([1], device));
        Self {
            radius: zero(),
            rotation_rate: zero(),
            gravity: zero(),
            gas_constant: zero(),
            heat_capacity: zero(),
            vapour_gas_constant: zero(),
            vapour_heat_capacity: zero(),
        }
    }
}
