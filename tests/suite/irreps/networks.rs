//! Whole networks of features: their symmetry, their scale, and what they store.

use burn::{
    config::Config,
    module::{Module, ModuleMapper, Param},
    tensor::{DType, Distribution, Tensor},
};
use burn_harmonics::{
    Normalisation, RotationBatch,
    irreps::{Irreps, Pole, RealHarmonics, RealHarmonicsConfig},
    nn::*,
};

use super::irreps;
use crate::support::{assert_close, check::noise, device, relative_error, values};

const FEATURES: &str = "6x0e + 2x0o + 4x1o + 3x1e + 3x2e + 2x3o";

/// A step of a network on a graph, for edges that each have a vector and a node's features.
#[derive(Module, Debug)]
struct Layer {
    harmonics: RealHarmonics,
    message: TensorProduct,
    linear: IrrepsLinear,
    gate: Gate,
    square: TensorProduct,
    norm: IrrepsNorm,
}

impl Layer {
    fn new(features: &Irreps) -> Self {
        let device = &device();
        let config = RealHarmonicsConfig::new(4)
            .with_pole(Pole::Y)
            .with_normalisation(Normalisation::FourPi);
        let harmonics = config.init(device).unwrap();
        let message =
            TensorProductConfig::by_channel(features.clone(), harmonics.irreps().clone(), 4)
                .unwrap();
        let gate = GateConfig::new(features.clone()).init(device).unwrap();
        let linear = IrrepsLinearConfig::new(message.output.clone(), gate.input_irreps().clone());
        let square = TensorProductConfig::new(features.clone(), features.clone(), features.clone());
        Self {
            harmonics,
            message: message.init(device).unwrap(),
            linear: linear.with_bias(true).init(device).unwrap(),
            gate,
            square: square.init(device).unwrap(),
            norm: IrrepsNormConfig::new(features.clone()).init(device).unwrap(),
        }
    }

    fn forward(&self, features: Tensor<3>, vectors: Tensor<3>) -> Tensor<3> {
        let messages = self.message.forward(features.clone(), self.harmonics.forward(vectors));
        let gated = self.gate.forward(self.linear.forward(messages));
        self.norm.forward(self.square.forward(gated.clone(), features) + gated)
    }
}

/// Gives every parameter seeded values, so that the biases and the gains count too.
struct Seeded(u64);

impl ModuleMapper for Seeded {
    fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
        self.0 += 1;
        Param::from_tensor(noise(parameter.dims(), self.0).cast(DType::F32))
    }
}

#[test]
fn three_nonlinear_layers_commute_with_rotations_and_reflections() {
    let features = irreps(FEATURES);
    let layers = Vec::from_iter((0..3).map(|_| Layer::new(&features))).map(&mut Seeded(0));
    for (dtype, bound) in [(DType::F64, 1e-11), (DType::F32, 1e-5)] {
        let network = |input: Tensor<3>, vectors: Tensor<3>| {
            layers.iter().fold(input, |hidden, layer| layer.forward(hidden, vectors.clone()))
        };
        let input = noise([4, 15, features.dimension()], 1).cast(dtype);
        let vectors = noise([4, 15, 3], 2).cast(dtype);
        let rotations = RotationBatch::from_quaternions(noise([4, 4], 3).cast(dtype));
        let output = network(input.clone(), vectors.clone());

        let turn = |x: Tensor<3>| features.rotate(x, &rotations, Pole::Y);
        let turned = network(turn(input.clone()), rotations.rotate_vectors(vectors.clone()));
        let inverted = network(features.invert(input), -vectors);
        for (found, expected) in
            [(turned, turn(output.clone())), (inverted, features.invert(output.clone()))]
        {
            let found = values(found);
            let error = relative_error(&found, &values(expected));
            assert!(error < bound, "{error:e} in {dtype:?}");
            assert!(
                relative_error(&found, &values(output.clone())) > 0.5,
                "the output should move"
            );
        }
    }
}

#[test]
fn one_path_gives_the_values_of_e3nn_jax() {
    let config =
        RealHarmonicsConfig::new(3).with_pole(Pole::Y).with_normalisation(Normalisation::FourPi);
    let harmonics = config.init(&device()).unwrap();
    let at = |vector: [f64; 3]| {
        harmonics.forward(Tensor::<1>::from_data(vector, (&device(), DType::F64)))
    };
    for (block, output, expected) in [
        (1, "2e", [1.0101525446, 0.5_f64.sqrt(), -0.1166423687, 1.8182745802, 1.0101525446]),
        (2, "2o", [0.4781704867, 0.4347004425, -0.3011693010, -0.2608202655, -0.3477603540]),
    ] {
        let path = ProductPath::new([block, 1, 0], Connection::Paired).without_weights();
        let config = TensorProductConfig::new(
            harmonics.irreps().clone(),
            harmonics.irreps().clone(),
            irreps(output),
        );
        let layer = config.with_paths(Some(vec![path])).init(&device()).unwrap();
        assert_eq!(layer.num_params(), 0);
        assert_close(
            &values(layer.forward(at([1.0, 2.0, 2.0]), at([2.0, 3.0, 6.0]))),
            &expected,
            1e-10,
            output,
        );
    }
}

#[test]
fn a_norm_divides_each_block_by_its_own_root_mean_square() {
    let norm =
        IrrepsNormConfig::new(irreps("2x0e + 2x1o")).with_epsilon(0.5).init(&device()).unwrap();
    let norm = norm.map(&mut Seeded(0));
    let gains = values(norm.gain.val());
    let input = values(noise([8], 4));
    let expected = (0..8).map(|at| {
        let (block, copy) =
            if at < 2 { (&input[..2], at) } else { (&input[2..], 2 + (at - 2) / 3) };
        let mean_square = block.iter().map(|value| value * value).sum::<f64>() / block.len() as f64;
        gains[copy] * input[at] / (mean_square + 0.5).sqrt()
    });
    assert_close(&values(norm.forward(noise([8], 4))), &Vec::from_iter(expected), 1e-14, "norm");
}

#[test]
fn new_layers_keep_a_mean_square_of_one() {
    let features = irreps("48x0e + 48x0o + 48x1o + 48x2e");
    let normal = |irreps: &Irreps| {
        Tensor::<2>::random([200, irreps.dimension()], Distribution::Normal(0.0, 1.0), &device())
    };
    let few = irreps("0e + 1o + 2e");
    let gate = GateConfig::new(features.clone()).init(&device()).unwrap();
    let linear =
        IrrepsLinearConfig::new(features.clone(), features.clone()).init(&device()).unwrap();
    let product = TensorProductConfig::new(features.clone(), few.clone(), features.clone())
        .init(&device())
        .unwrap();
    let outputs = [
        gate.forward(normal(gate.input_irreps())),
        linear.forward(normal(&features)),
        product.forward(normal(&features), normal(&few)),
    ];
    assert_close(
        &outputs.map(|output| values(output.square().mean())[0]),
        &[1.0; 3],
        0.25,
        "scales",
    );
}

#[test]
fn the_leading_axes_of_a_product_broadcast() {
    let config = TensorProductConfig::by_channel(irreps("3x1o"), irreps("0e + 1o"), 2).unwrap();
    assert_eq!(config.output.to_string(), "3x1o+3x0e+3x1e");
    let layer = config.init(&device()).unwrap();
    let [first, second, weights] =
        [([2, 1, 9], 1), ([1, 5, 4], 2), ([2, 1, 9], 3)].map(|(shape, seed)| noise(shape, seed));
    let found = layer.forward_with_weights(first.clone(), second.clone(), weights.clone());
    let expected = layer.forward_with_weights(
        first.repeat_dim(1, 5),
        second.repeat_dim(0, 2),
        weights.repeat_dim(1, 5),
    );
    assert_eq!(values(found), values(expected));
}

#[test]
fn a_stored_config_and_record_give_the_same_layer() {
    let features = irreps(FEATURES);
    let folder = tempfile::tempdir().unwrap();
    let config = TensorProductConfig::by_channel(features.clone(), irreps("0e + 1o"), 3).unwrap();
    config.save(folder.path().join("product.json")).unwrap();
    let again = TensorProductConfig::load(folder.path().join("product.json")).unwrap();
    assert_eq!(
        (again.first, again.output, again.paths),
        (config.first, config.output, config.paths)
    );

    let layer = Layer::new(&features).map(&mut Seeded(0));
    let run = |layer: &Layer| {
        values(layer.forward(noise([1, 2, features.dimension()], 1), noise([1, 2, 3], 2)))
    };
    let expected = run(&layer);
    layer.save_file(folder.path().join("layer.bpk")).unwrap();
    assert_eq!(run(&Layer::new(&features).load_file(folder.path().join("layer.bpk"))), expected);
}

/// The couplings of these items take 135 MB, which is more than one buffer of Mesa's holds.
#[cfg(gpu)]
#[test]
fn a_product_whose_couplings_outgrow_a_buffer_is_split() {
    let scalars = irreps("64x0e");
    let config = TensorProductConfig::new(scalars.clone(), scalars, irreps("0e"));
    let layer = config.with_item_weights(true).init(&device()).unwrap();
    let operands = [([8_250, 64], 1), ([8_250, 64], 2), ([1, 4_096], 3)];
    let [found, expected] = [device(), burn::tensor::Device::flex()].map(|device| {
        let [first, second, weights] =
            operands.map(|(shape, seed)| noise(shape, seed).cast(DType::F32).to_device(&device));
        values(layer.forward_with_weights(first, second, weights))
    });
    assert!(relative_error(&found, &expected) < 1e-5);
}
