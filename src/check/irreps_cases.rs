//! The cases for the kernels of exactly equivariant networks.

use super::case::{Case, LAYER, LINEAR, flat};
use crate::{
    Rotation, RotationBatch,
    irreps::{Irreps, RealHarmonicsConfig},
    nn::{SelfProductConfig, TensorProductConfig},
};

pub(super) fn all() -> Vec<Case> {
    vec![
        Case::new(["real harmonics", "67 vectors, L = 9"], LINEAR, |trial| {
            let harmonics = RealHarmonicsConfig::new(9).init(&trial.device)?;
            Ok(harmonics.forward(trial.real([67, 3])).reshape([-1]))
        }),
        Case::new(["tensor product", "fully connected, 67 items"], LAYER, |trial| {
            let features: Irreps = "5x0e + 3x1o + 2x2e".parse()?;
            let config =
                TensorProductConfig::new(features.clone(), Irreps::of_harmonics(1, 3)?, features);
            let layer = trial.layer(config.init(&trial.device)?);
            Ok(layer.forward(trial.real([67, 24]), trial.real([67, 9])).reshape([-1]))
        }),
        Case::new(["tensor product", "SelfProduct, L = 7"], LAYER, |trial| {
            let layer = trial.layer(SelfProductConfig::new(3, [7, 5]).init(&trial.device)?);
            Ok(flat(layer.forward(trial.complex([2, 3, 7, 7]))))
        }),
        Case::new(["Burn's own", "rotation by quaternions, L = 7"], LINEAR, |trial| {
            let rotations = RotationBatch::from_quaternions(trial.real([3, 4]));
            let plan = Rotation::new(7, &trial.device)?;
            Ok(flat(plan.rotate_real_by(trial.complex([3, 7, 7]), &rotations)))
        }),
    ]
}
