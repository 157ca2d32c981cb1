//! The planet's constants as the equations use them, with any learnt adjustments.
//!
//! The transforms keep the planet's own radius a₀. If the radius is adjusted to a, their winds are those of
//! the model over a / a₀. In those terms only the pressure and the geopotential feel the change, as a factor
//! (a₀ / a)² on their gradients.

use burn::tensor::{DType, Device, Tensor};

use crate::{
    atmosphere::planet::{Adjustments, Planet},
    ops::{self, elementwise},
    util::LazyMap,
};

/// Each is one number, as `[1, 1, 1, 1]`.
#[derive(Clone)]
pub(super) struct Constants {
    /// The ratio a / a₀.
    pub enlargement: Tensor<4>,
    pub rotation_rate: Tensor<4>,
    pub gravity: Tensor<4>,
    pub heat_capacity: Tensor<4>,
    /// R / cₚ.
    pub kappa: Tensor<4>,
    /// R and g, each times (a₀ / a)².
    pub scaled_gas_constant: Tensor<4>,
    pub scaled_gravity: Tensor<4>,
    /// By what share vapour's gas constant exceeds that of dry air, and by what share its heat capacity does.
    pub gas_excess: Tensor<4>,
    pub heat_excess: Tensor<4>,
}

/// A planet, and its constants without adjustments on each device and in each type that has met them.
pub(super) struct ConstantCache {
    pub planet: Planet,
    plain: LazyMap<(Device, DType), Constants>,
}

impl ConstantCache {
    pub fn new(planet: Planet) -> Self {
        Self { planet, plain: LazyMap::new() }
    }

    /// The constants on the device of `other`, and in its type.
    pub fn beside(&self, other: &Tensor<4>, adjustments: Option<&Adjustments>) -> Constants {
        let device = other.device().without_autodiff();
        let dtype = other.dtype();
        let Some(adjustments) = adjustments else {
            let zeros = || std::array::from_fn(|_| Tensor::zeros([1; 4], (&device, dtype)));
            return self.plain.get_or_build((device.clone(), dtype), || self.adjusted(zeros()));
        };
        let changes = [
            &adjustments.radius,
            &adjustments.rotation_rate,
            &adjustments.gravity,
            &adjustments.gas_constant,
            &adjustments.heat_capacity,
            &adjustments.vapour_gas_constant,
            &adjustments.vapour_heat_capacity,
        ];
        self.adjusted(changes.map(|change| ops::cast(change.val(), dtype).reshape([1; 4])))
    }

    fn adjusted(&self, changes: [Tensor<4>; 7]) -> Constants {
        let planet = &self.planet;
        let [
            enlargement,
            rotation_rate,
            gravity,
            heat_capacity,
            kappa,
            scaled_gas_constant,
            scaled_gravity,
            gas_excess,
            heat_excess,
        ] = elementwise(changes, |changes| {
            let [radius, rotation, gravity, gas, heat, vapour_gas, vapour_heat] =
                changes.map(|change| change + 1.0);
            let gravity = planet.gravity * gravity;
            let gas = planet.gas_constant * gas;
            let heat = planet.heat_capacity * heat;
            [
                radius,
                planet.rotation_rate * rotation,
                gravity,
                heat,
                gas / heat,
                gas / radius.square(),
                gravity / radius.square(),
                planet.vapour_gas_constant * vapour_gas / gas - 1.0,
                planet.vapour_heat_capacity * vapour_heat / heat - 1.0,
            ]
        });
        Constants {
            enlargement,
            rotation_rate,
            gravity,
            heat_capacity,
            kappa,
            scaled_gas_constant,
            scaled_gravity,
            gas_excess,
            heat_excess,
        }
    }
}
