//! Reading, setting, drawing and printing the layers' weights.

use burn::{
    module::{Initializer, Param},
    tensor::{DType, Tensor},
};
use burn_harmonics::{Grid, ShtConfig, WignerConfig, nn::*};

use crate::support::{assert_close, check::noise, device, panic_message, sampled, values};

#[test]
fn weights_that_are_set_by_hand_act_as_documented() {
    let grid = Grid::clenshaw_curtis(7, 12);
    // Degree 0 goes, and degree 1 is tripled. Without degree 0 the bias takes another way.
    for lowest in [0, 1] {
        let transform = ShtConfig::new(grid.clone()).with_band_limit(2).with_lowest_degree(lowest);
        let mut conv = SphereConvConfig::new(transform, [1, 1]).init(&device()).unwrap();
        conv.weights.values =
            Param::from_tensor(Tensor::from_floats([[[0.0]], [[3.0]]], &device()));
        conv.bias = Some(Param::from_tensor(Tensor::from_floats([0.5], &device())));
        let found = conv.forward(sampled(&grid, |theta, _| 7.0 + theta.cos()).unsqueeze());
        assert_close(
            &values(found),
            &values(sampled(&grid, |theta, _| 0.5 + 3.0 * theta.cos())),
            1e-12,
            lowest,
        );

        let so3 = WignerConfig::new(Grid::gl(3), 2).with_lowest_degree(lowest);
        let config = So3LiftConfig::new(ShtConfig::new(grid.clone()), so3, [1, 2]);
        let mut lift = config.with_initializer(Some(Initializer::Zeros)).init(&device()).unwrap();
        lift.filter.bias = Some(Param::from_tensor(Tensor::from_floats([0.5, -2.0], &device())));
        assert_close(
            &values(lift.forward(noise([1, 1, 7, 12], 1))),
            &[[0.5; 45], [-2.0; 45]].concat(),
            1e-12,
            lowest,
        );
    }

    let mut layer = PointwiseConfig::new([2, 1]).init(&device()).unwrap();
    layer.weights = Param::from_tensor(Tensor::from_floats([[[2.0, -1.0]]], &device()));
    layer.bias = Some(Param::from_tensor(Tensor::from_floats([10.0], &device())));
    let input = Tensor::<4>::from_floats([[[[1.0, 2.0]], [[3.0, 5.0]]]], &device());
    assert_eq!(values(layer.forward(input.clone())), [9.0, 9.0]);
    layer.bias = None;
    assert_eq!(values(layer.forward(input.clone())), [-1.0, -1.0]);
    layer.bias = Some(Param::from_tensor(Tensor::zeros([3], &device())));
    assert_eq!(panic_message(|| layer.forward(input)), "expected a bias of shape [1], found [3]");
}

#[test]
fn an_initializer_sees_each_matrix_on_its_own() {
    let transform = ShtConfig::new(Grid::gl(4));
    let conv = |initializer| {
        let config =
            SphereConvConfig::new(transform.clone(), [50, 8]).with_initializer(Some(initializer));
        config.init(&device()).unwrap().weights.matrices()
    };
    let orthogonal = conv(Initializer::Orthogonal { gain: 2.0 });
    let fours = (Tensor::<2>::eye(8, &device()) * 4.0).unsqueeze::<3>().expand([4, 8, 8]);
    assert_close(
        &values(orthogonal.clone().matmul(orthogonal.transpose())),
        &values(fours),
        1e-5,
        (),
    );
    let kaiming = conv(Initializer::KaimingUniform { gain: 1.0, fan_out_only: false });
    let peak = kaiming.abs().max().into_scalar::<f64>() / (3.0_f64 / 50.0).sqrt();
    assert!((0.95..1.0001).contains(&peak), "{peak}");

    let ones = Some(Initializer::Ones);
    let model =
        SfnoConfig::new(transform.clone(), [1, 1]).with_width(2).with_initializer(ones.clone());
    let (model, spin) = (
        model.init(&device()).unwrap(),
        SpinConvConfig::new(transform, [vec![0], vec![1]], [1, 1]),
    );
    let block = &model.blocks[3];
    let spin = spin.with_initializer(ones).init(&device()).unwrap();
    for weights in [
        &model.encoder.weights,
        &block.conv.weights.values,
        &block.skip.weights,
        &block.mix.weights,
        &model.decoder.weights,
        &spin.weights.values,
    ] {
        assert!(values(weights.val().cast(DType::F32)).iter().all(|&weight| weight == 1.0));
    }
}

#[test]
fn a_layer_prints_its_options_on_one_line() {
    let transform = ShtConfig::new(Grid::mw(4));
    let conv = SphereConvConfig::new(transform.clone(), [2, 3])
        .with_anchors(Some(2))
        .init(&device())
        .unwrap();
    let expected = "SphereConv {inputs: 2, outputs: 3, degrees: 4, anchors: 2, bias: true, input: MW 4 × 7, output: MW 4 × 7, params: 15}";
    assert_eq!(conv.to_string(), expected);
    let model =
        SfnoConfig::new(transform, [1, 1]).with_norm(true).init(&device()).unwrap().to_string();
    assert!(
        model.contains("  encoder: Pointwise {inputs: 1, outputs: 32, bias: true, params: 64}\n"),
        "{model}"
    );
    assert!(
        model.contains("AreaNorm {channels: 32, groups: 32, epsilon: 0.00001, grid: MW 4 × 7"),
        "{model}"
    );
}

#[test]
fn the_gradient_of_a_blocks_gelu_is_the_exact_one() {
    let config = SfnoBlockConfig::new(ShtConfig::new(Grid::gl(1)), 1)
        .with_initializer(Some(Initializer::Ones));
    // With one sample the block is x + GELU(2x), whose slope at ½ is 1 + 2 (Φ(1) + φ(1)).
    let x = Tensor::<4>::full([1; 4], 0.5, &device().autodiff()).require_grad();
    let output = config.init(&device()).unwrap().forward(x.clone());
    let expected = 1.0 + 2.0 * (0.841_344_746_068_543 + 0.241_970_724_519_143);
    assert_close(&values(x.grad(&output.backward()).unwrap()), &[expected], 2e-6, ());
}
