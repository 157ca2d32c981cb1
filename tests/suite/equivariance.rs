//! Layers against a general rotation.

use burn::tensor::{DType, Tensor, activation::relu};
use burn_harmonics::{ComplexTensor, Grid, Rotation, ShtConfig, WignerConfig, layout, nn::*};

use crate::support::{
    assert_close,
    check::{complex_noise, noise},
    device, relative_error, sampled, tensor, values,
};

fn turn<const D: usize>(coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
    let rotation = Rotation::new(coefficients.dims()[D - 2], &device()).unwrap();
    rotation.rotate(coefficients, tensor(&[0.7, 1.9, -2.3], [3], &device()))
}

/// A space of band-limited signals, which can be drawn and rotated. Both are done in f64.
#[derive(Clone)]
enum Space {
    Real(ShtConfig),
    Spins(ShtConfig, Vec<i32>),
    Rotations(WignerConfig),
}

impl Space {
    /// Two items as floats. A real signal on the sphere has an axis of 1 after its channels.
    fn signal(&self, channels: usize) -> Tensor<5> {
        let shape = |[rows, columns]: [usize; 2], a, b, width| [2, a, b, rows, width * columns];
        let noise = noise(
            match self {
                Self::Real(config) => shape(config.grid().shape(), channels, 1, 1),
                Self::Spins(config, spins) => {
                    shape(config.grid().shape(), spins.len(), channels, 2)
                }
                Self::Rotations(config) => {
                    let [angles, rows, columns] =
                        config.init_real(&device()).unwrap().field_shape();
                    shape([rows, columns], channels, angles, 1)
                }
            },
            1,
        );
        self.through(noise, |x| x)
    }

    fn through(&self, x: Tensor<5>, map: fn(ComplexTensor<5>) -> ComplexTensor<5>) -> Tensor<5> {
        let x = x.cast(DType::F64);
        match self {
            Self::Real(config) => {
                let sht = config.init_real(&device()).unwrap();
                sht.inverse(layout::complex_to_real(map(layout::real_to_complex(sht.forward(x)))))
            }
            Self::Spins(config, spins) => {
                let each = spins.iter().zip(x.split(1, 1)).map(|(&spin, x)| {
                    let sht = config.clone().with_spin(spin).init(&device()).unwrap();
                    sht.inverse(map(sht.forward(ComplexTensor::from_interleaved(x))))
                        .into_interleaved()
                });
                Tensor::cat(each.collect(), 1)
            }
            Self::Rotations(config) => {
                let wigner = config.init_real(&device()).unwrap();
                wigner.inverse(map(wigner.forward(x)))
            }
        }
    }
}

#[track_caller]
fn check(
    name: &str,
    [from, to]: [&Space; 2],
    channels: usize,
    layer: impl Fn(Tensor<5>) -> Tensor<5>,
) {
    let signal = from.signal(channels);
    let turned = from.through(signal.clone(), turn);
    for (dtype, tolerance) in [(DType::F64, 1e-11), (DType::F32, 1e-5)] {
        let [plain, found] = [&signal, &turned].map(|x| layer(x.clone().cast(dtype)));
        assert_eq!(found.dtype(), dtype);
        let found = values(found);
        assert!(relative_error(&found, &values(plain.clone())) > 0.1, "{name} hides the rotation");
        let error = relative_error(&found, &values(to.through(plain, turn)));
        println!("{name} {dtype:?} {error:.1e}");
        assert!(error <= tolerance, "{name} in {dtype:?} is off by {error:e}");
    }
}

fn on_sphere(layer: impl Fn(Tensor<4>) -> Tensor<4>) -> impl Fn(Tensor<5>) -> Tensor<5> {
    move |x| layer(x.squeeze_dim(2)).unsqueeze_dim(2)
}

#[test]
fn convolutions_and_resampling_on_the_sphere_commute_with_a_rotation() {
    let (large, small) = (ShtConfig::new(Grid::mw(7)), ShtConfig::new(Grid::gl(5)));
    for (from, to) in [(&large, &large), (&large, &small), (&small, &large)] {
        let spaces = [&Space::Real(from.clone()), &Space::Real(to.clone())];
        let conv = SphereConvConfig::new(from.clone(), [2, 3]).with_output(Some(to.clone()));
        let conv = conv.with_anchors(Some(3)).init(&device()).unwrap();
        check("SphereConv", spaces, 2, on_sphere(|x| conv.forward(x)));
        let resample = ResampleConfig::new(from.clone(), to.clone()).init(&device()).unwrap();
        check("Resample", spaces, 2, on_sphere(|x| resample.forward(x)));
    }
}

#[test]
fn spin_convolution_and_normalisation_commute_with_a_rotation() {
    let (from, to) = (ShtConfig::new(Grid::gl(6)), ShtConfig::new(Grid::mwss(4)));
    for (from, to) in [(&from, &to), (&to, &from)] {
        let spins = [vec![0, -1], vec![2, 0, 1]];
        let spaces = [
            &Space::Spins(from.clone(), spins[0].clone()),
            &Space::Spins(to.clone(), spins[1].clone()),
        ];
        let conv = SpinConvConfig::new(from.clone(), spins, [2, 3]).with_output(Some(to.clone()));
        let conv = conv.init(&device()).unwrap();
        check("SpinConv", spaces, 2, |x| {
            conv.forward(ComplexTensor::from_interleaved(x)).into_interleaved()
        });
    }
    let space = Space::Spins(from.clone(), vec![1, -2]);
    let norm = SpinNormConfig::new(from.grid().clone(), 2, 3).init(&device()).unwrap();
    check("SpinNorm", [&space; 2], 3, |x| {
        norm.forward(ComplexTensor::from_interleaved(x)).into_interleaved()
    });
}

#[test]
fn convolutions_onto_so3_commute_with_a_rotation() {
    let sphere = ShtConfig::new(Grid::mw(5));
    let (large, small) = (WignerConfig::new(Grid::gl(6), 3), WignerConfig::new(Grid::mwss(4), 2));
    for (from, to) in
        [(&large, &small), (&small, &large), (&small, &WignerConfig::new(Grid::gl(4), 1))]
    {
        let target = Space::Rotations(to.clone());
        let lift = So3LiftConfig::new(sphere.clone(), to.clone(), [2, 3]).init(&device()).unwrap();
        check("So3Lift", [&Space::Real(sphere.clone()), &target], 2, |x| {
            lift.forward(x.squeeze_dim(2))
        });
        let conv = So3ConvConfig::new(from.clone(), [2, 3]).with_output(Some(to.clone()));
        let conv = conv.with_anchors(Some(2)).init(&device()).unwrap();
        check("So3Conv", [&Space::Rotations(from.clone()), &target], 2, |x| conv.forward(x));
    }
}

#[test]
fn means_norms_and_losses_ignore_a_rotation() {
    let grid = Grid::gl(5);
    let (config, so3) =
        (ShtConfig::new(grid.clone()), Space::Rotations(WignerConfig::new(grid.clone(), 3)));
    let norm = AreaNormConfig::new(grid.clone(), 4).with_groups(Some(2)).init(&device()).unwrap();
    let mean = AreaMeanConfig::new(grid.clone()).init(&device()).unwrap();
    let loss = AreaLossConfig::new(grid).init(&device()).unwrap();
    let spectral =
        SpectralLossConfig::new(config.clone()).with_smoothness(1.5).init(&device()).unwrap();
    for space in [Space::Real(config), so3] {
        check("AreaNorm", [&space; 2], 4, |x| norm.forward(x));
        let invariants = |x: Tensor<5>| {
            let mut all = values(mean.forward(x.clone()));
            all.extend(values(loss.forward_no_reduction(x.clone(), x.zeros_like())));
            if let Space::Real(_) = space {
                let x = x.squeeze_dim::<4>(2);
                all.extend(values(spectral.forward_no_reduction(x.clone(), x.zeros_like())));
            }
            all
        };
        let signal = space.signal(2);
        assert_close(
            &invariants(space.through(signal.clone(), turn)),
            &invariants(signal),
            1e-13,
            (),
        );
    }
}

#[test]
fn the_spin_nonlinearity_commutes_with_any_phase_at_each_sample() {
    let layer = crate::layers::seeded(SpinReluConfig::new(2, 2).init(&device()).unwrap(), 0.8, 1);
    let (z, other) = (complex_noise([1, 2, 2, 3, 4], 1), complex_noise([1, 2, 2, 3, 4], 2));
    let phases = other.clone() / other.norm_sqr().sqrt();
    let expected = values((layer.forward(z.clone()) * phases.clone()).into_interleaved());
    assert!(
        expected.contains(&0.0)
            && relative_error(&expected, &values((z.clone() * phases.clone()).into_interleaved()))
                > 0.1
    );
    assert_close(&values(layer.forward(z * phases).into_interleaved()), &expected, 1e-14, ());
}

#[test]
fn a_finer_grid_brings_a_nonlinear_model_nearer_to_invariance() {
    let input = ShtConfig::new(Grid::gl(4));
    let signal = Space::Real(input.clone()).signal(1);
    let turned = Space::Real(input.clone()).through(signal.clone(), turn);
    let [coarse, fine] = [4, 24].map(|rows| {
        let output = Some(ShtConfig::new(Grid::gl(rows)).with_band_limit(4));
        let conv = SphereConvConfig::new(input.clone(), [1, 16])
            .with_output(output)
            .init(&device())
            .unwrap();
        let mean = AreaMeanConfig::new(Grid::gl(rows)).init(&device()).unwrap();
        let model =
            |x: &Tensor<5>| values(mean.forward(relu(conv.forward(x.clone().squeeze_dim(2)))));
        relative_error(&model(&turned), &model(&signal))
    });
    assert!(fine < coarse / 5.0, "{coarse:e}, then {fine:e}");
}

/// The mean of |cos θ| is ½ about any axis, but a grid only comes near that.
#[test]
fn a_rotation_changes_the_absolute_loss_by_the_quadrature_error_and_the_squared_one_not_at_all() {
    let grid = Grid::gl(16);
    let loss = |penalty, tilt: f64| {
        let error = sampled(&grid, |theta, phi| {
            tilt.cos() * theta.cos() + tilt.sin() * theta.sin() * phi.cos()
        })
        .unsqueeze::<4>();
        let loss = AreaLossConfig::new(grid.clone()).with_penalty(penalty).init(&device()).unwrap();
        loss.forward(error.zeros_like(), error).into_scalar::<f64>()
    };
    assert!(
        [0.0, 0.7].iter().all(|&tilt| (loss(Penalty::Squared, tilt) - 1.0 / 3.0).abs() < 1e-14)
    );
    let [upright, tilted] = [0.0, 0.7].map(|tilt| loss(Penalty::Absolute, tilt));
    assert!(
        (upright - 0.5).abs() < 3e-3
            && (tilted - 0.5).abs() < 3e-3
            && (upright - tilted).abs() > 1e-4
    );
}
