//! The CPU's fused stages, against the composed ones that they stand in for.

use burn::tensor::{DType, Device, Tensor, TensorData};
use rand::{Rng, SeedableRng, rngs::StdRng};

use super::{Route, Stage, routes};
use crate::{
    Grid, ShtConfig, WignerConfig,
    ops::{Cpu, Direction, Local},
};

fn composed(route: &Route) -> Route {
    let unfuse = |stage: &Stage| match stage {
        Stage::PerDevice { composed, .. } => composed.0.clone(),
        other => vec![other.clone()],
    };
    Route(route.0.iter().flat_map(unfuse).collect())
}

/// A map's output, then the gradient of its squared norm.
fn value_and_gradient(map: impl Fn(Tensor<4>) -> Tensor<4>, shape: [usize; 4]) -> [Tensor<4>; 2] {
    let mut rng = StdRng::seed_from_u64(1);
    let values: Vec<f64> =
        (0..shape.iter().product()).map(|_| rng.random_range(-1.0..1.0)).collect();
    let input =
        Tensor::from_data(TensorData::new(values, shape), (&Device::flex().autodiff(), DType::F64))
            .require_grad();
    let output = map(input.clone());
    let gradients = output.clone().square().sum().backward();
    [output.without_autodiff(), input.grad(&gradients).unwrap()]
}

#[test]
fn fused_stages_equal_composed_ones_in_value_and_gradient() {
    let configs = [
        ShtConfig::new(Grid::mw(11)),
        ShtConfig::new(Grid::mw(641)).with_order_limit(5),
        ShtConfig::new(Grid::mwss(12)),
        ShtConfig::new(Grid::fejer(13, 20).with_longitude_offset(0.4)),
        ShtConfig::new(Grid::gl(40).with_longitude_offset(-2.0)),
        ShtConfig::new(Grid::healpix_nested(16)),
    ];
    let spherical = configs.iter().flat_map(|config| {
        [None, Some(0), Some(-3)]
            .map(|spin| config.clone().with_spin(spin.unwrap_or(0)).spec(spin.is_none()))
    });
    let wigner = [true, false]
        .map(|real| WignerConfig::new(Grid::gl(19), 4).with_gamma_samples(10).spec(real));
    let cpu = Local::Cpu(Cpu::of(&Device::flex()).unwrap());
    for spec in spherical.chain(wigner).map(Result::unwrap) {
        let below = [2, spec.theta.spins.len(), spec.theta.band_limit, 2 * spec.theta.columns()];
        let routes = routes(&spec);
        assert!(routes.analysis.0.iter().any(|stage| matches!(stage, Stage::PerDevice { .. })));
        for route in [routes.synthesis, routes.analysis] {
            let [found, expected] = [route.clone(), composed(&route)].map(|route| {
                let up = value_and_gradient(|x| route.run(&cpu, x, Direction::Up), below);
                let down =
                    value_and_gradient(|x| route.run(&cpu, x, Direction::Down), up[0].dims());
                [up, down].concat()
            });
            for (found, expected) in found.into_iter().zip(expected) {
                let norm = |x: Tensor<4>| x.square().sum().sqrt().into_scalar::<f64>();
                let error = norm(found - expected.clone()) / norm(expected);
                assert!(error <= 1e-12, "{error:e} in {spec:?}");
            }
        }
    }
}
