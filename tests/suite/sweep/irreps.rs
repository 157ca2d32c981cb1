//! The sweep's cases for exactly equivariant networks. They take no grid, so they are the same on every one.

use burn::tensor::{Device, Tensor};
use burn_harmonics::{
    Grid, Rotation, RotationBatch, ShtConfig,
    irreps::{Irreps, Pole, RealHarmonicsConfig},
    layout,
    nn::*,
};

use super::{
    measure::{Case, Family, Operands},
    operands::{Flat, POINTS, cases, fixed, joined, noise},
};

const QUATERNIONS: usize = 5;

fn rotations(operands: &Operands, index: usize) -> RotationBatch {
    RotationBatch::from_quaternions(operands.real(index).reshape([-1, 4]))
}

pub fn cases() -> Vec<Case> {
    let cpu = &Device::flex();
    let irreps: Irreps = "3x0e + 2x1o + 2x2e".parse().unwrap();
    let harmonics = RealHarmonicsConfig::new(9).init(cpu).unwrap();
    let solid = RealHarmonicsConfig::new(3).with_solid(true).init(cpu).unwrap();
    let product =
        TensorProductConfig::new(irreps.clone(), irreps.clone(), irreps.clone()).init(cpu).unwrap();
    let by_channel = TensorProductConfig::by_channel(irreps.clone(), irreps.clone(), 2)
        .unwrap()
        .init(cpu)
        .unwrap();
    let linear =
        IrrepsLinearConfig::new(irreps.clone(), irreps.clone()).with_bias(true).init(cpu).unwrap();
    let norm = IrrepsNormConfig::new(irreps.clone()).init(cpu).unwrap();
    let gate = GateConfig::new("2x0e + 2x1o + 2e".parse().unwrap()).init(cpu).unwrap();
    let squaring = SelfProductConfig::new(2, [6, 6]).init(cpu).unwrap();
    let sht = ShtConfig::new(Grid::gl(6)).init_real(cpu).unwrap();
    let rotation = Rotation::new(6, cpu).unwrap();

    let features = noise([2, 1, 30, irreps.dimension()]);
    let gated = noise([2, 1, 30, gate.input_irreps().dimension()]);
    let vectors = noise([2, 1, 30, 3]);
    let weights = fixed(noise([1, 1, 30, by_channel.weight_count()]));
    let coefficients = noise([2, 2, 6, 12]);
    let directions = fixed(noise([1, 1, POINTS, 3]));
    let one = fixed(noise([1, 1, 1, 4]));
    let several = fixed(noise([1, 1, QUATERNIONS, 4]));
    let triples = fixed(noise([1, 1, QUATERNIONS, 3]));
    cases! { Family::Layers, x;
        "RealHarmonics", [harmonics], [vectors], harmonics.forward(x.real(0));
        "RealHarmonics, solid", [solid], [vectors], solid.forward(x.real(0));
        "TensorProduct", [product], [features; 2], x.layer(&product).forward(x.real(0), x.real(1));
        "TensorProduct::forward_with_weights", [by_channel], [features, features, weights], by_channel.forward_with_weights(x.real(0), x.real(1), x.real(2));
        "IrrepsLinear", [linear], [features], x.layer(&linear).forward(x.real(0));
        "IrrepsNorm", [norm], [features], x.layer(&norm).forward(x.real(0));
        "Gate", [gate], [gated], gate.forward(x.real(0));
        "SelfProduct", [squaring], [coefficients], x.layer(&squaring).forward(x.complex(0));
        "SelfProduct::fragments", [squaring], [coefficients], squaring.fragments(x.complex(0));
        "Irreps::lengths", [irreps], [features], irreps.lengths(x.real(0));
        "Irreps::invert", [irreps], [features], irreps.invert(x.real(0));
        "Irreps::rotate", [irreps], [features, one], irreps.rotate(x.real(0), &rotations(x, 1), Pole::Y);
        "Irreps::to_coefficients", [irreps], [features], irreps.to_coefficients::<4, 6>(x.real(0));
        "Irreps::from_coefficients", [irreps], [noise([2, 3, 3, 6])], irreps.from_coefficients::<4, 2>(x.complex(0));
        "to_real_harmonics", [], [coefficients], layout::to_real_harmonics::<4, 3>(x.complex(0));
        "from_real_harmonics", [], [noise([2, 1, 2, 36])], layout::from_real_harmonics::<4, 5>(x.real(0));
        "rotate_real_by", [rotation], [coefficients, one], rotation.rotate_real_by(x.complex(0), &rotations(x, 1));
        "rotate_by", [rotation], [noise([2, 2, 6, 22]), one], rotation.rotate_by(x.complex(0), &rotations(x, 1));
        "rotate_vectors", [], [vectors, one], rotations(x, 1).rotate_vectors(x.real(0));
        "evaluate_at_vectors", [sht], [coefficients, directions], sht.evaluate_at_vectors(x.complex(0), x.real(1).reshape([POINTS, 3]));
        "RotationBatch::angle_to", [], [several; 2], rotations(x, 0).angle_to(&rotations(x, 1));
        "RotationBatch::from_matrices", [], [several], RotationBatch::from_matrices(rotations(x, 0).matrices()).unwrap().matrices();
        "RotationBatch::matrices", [], [triples], matrices(x.real(0).reshape([QUATERNIONS, 3]));
    }
}

fn matrices(triples: Tensor<2>) -> Tensor<1> {
    let batches = [
        RotationBatch::from_angles(triples.clone()),
        RotationBatch::from_rotation_vectors(triples),
    ];
    joined(batches.map(|batch| batch.matrices()))
}
