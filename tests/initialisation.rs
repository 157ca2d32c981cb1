//! The scale of new layers. Burn has one random generator for a process, so this test has its own.

use std::f64::consts::SQRT_2;

use burn::tensor::{Device, Tensor, activation::relu};
use burn_harmonics::{ComplexTensor, Grid, ShtConfig, WignerConfig, nn::*};

#[test]
fn activations_keep_their_scale_with_depth() {
    let (device, grid, width) = (Device::flex(), Grid::gl(8), 48);
    device.seed(1);
    let (sphere, so3) = (ShtConfig::new(grid.clone()), WignerConfig::new(grid.clone(), 3));
    let mean = AreaMeanConfig::new(grid).init(&device).unwrap();
    let size = |squares: Tensor<2>| squares.mean().sqrt().into_scalar::<f64>();
    let sht = sphere.init_real(&device).unwrap();
    let start =
        sht.inverse::<4>(sht.random_coefficients(Tensor::<3>::ones([2, width, 8], &device), 1));
    let first = size(mean.forward(start.clone().square()));
    let near = |name: &str, squares: Tensor<2>, factor: f64| {
        let ratio = size(squares) / first;
        assert!((1.0 / factor..factor).contains(&ratio), "{name} scales by {ratio}");
    };

    let conv = SphereConvConfig::new(sphere.clone(), [width; 2]).with_anchors(Some(4));
    let deep = (0..8).fold(start.clone(), |x, _| conv.init(&device).unwrap().forward(x));
    near("SphereConv", mean.forward(deep.square()), 1.6);
    let conv = conv.with_gain(SQRT_2);
    let deep = (0..4).fold(start.clone(), |x, _| relu(conv.init(&device).unwrap().forward(x)));
    near("SphereConv and ReLU", mean.forward(deep.square()), 2.0);
    let lifted = So3LiftConfig::new(sphere.clone(), so3.clone(), [width; 2])
        .init(&device)
        .unwrap()
        .forward(start.clone());
    near("So3Lift", mean.forward(lifted.clone().square()), 1.1);
    let conv = So3ConvConfig::new(so3, [width; 2]);
    let deep = (0..4).fold(lifted, |x, _| conv.init(&device).unwrap().forward(x));
    near("So3Conv", mean.forward(deep.square()), 1.2);
    let spins = |from| {
        SpinConvConfig::new(sphere.clone(), [from, vec![0, 1]], [width; 2]).init(&device).unwrap()
    };
    let deep = spins(vec![0]).forward(ComplexTensor::from_real(start.clone().unsqueeze_dim(1)));
    let deep = (0..4).fold(deep, |x, _| spins(vec![0, 1]).forward(x));
    near("SpinConv", mean.forward(deep.norm_sqr().swap_dims(1, 2)), 1.2);
    let mlp = MlpConfig::new([width; 2]).init(&device).unwrap();
    near("Mlp", mean.forward(mlp.forward(start.clone()).square()), 1.2);
    let model =
        SfnoConfig::new(sphere, [width; 2]).with_width(width).with_blocks(8).init(&device).unwrap();
    near("Sfno", mean.forward(model.forward(start).square()), 1.6);
}
