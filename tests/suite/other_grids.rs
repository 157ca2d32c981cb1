//! `with_transform` makes a layer equal to one that was built on the other grid with the same parameters.

use burn::{module::Module, tensor::Tensor};
use burn_harmonics::{ComplexTensor, Error, Grid, ShtConfig, WignerConfig, nn::*};

use crate::{
    layers::seeded,
    support::{assert_close, check::noise, device, values},
};

const BAND_LIMIT: usize = 4;

fn sphere(grid: &Grid) -> ShtConfig {
    ShtConfig::new(grid.clone()).with_band_limit(BAND_LIMIT)
}

fn so3(grid: &Grid) -> WignerConfig {
    WignerConfig::new(grid.clone(), 2).with_band_limit(BAND_LIMIT)
}

/// The grid that each layer is moved to. Its own band-limit is higher than the layer's.
fn finer() -> Grid {
    Grid::clenshaw_curtis(9, 16)
}

#[track_caller]
fn check<M: Module, const D: usize, const D2: usize>(
    build: impl Fn(&Grid) -> Result<M, Error>,
    to_finer: impl Fn(M) -> Result<M, Error>,
    forward: impl Fn(&M, Tensor<D>) -> Tensor<D2>,
    shape: [usize; D],
) {
    let on = |grid| seeded(build(&grid).unwrap(), 0.7, 0);
    let moved = to_finer(on(Grid::gl(BAND_LIMIT))).unwrap();
    let [found, expected] =
        [moved, on(finer())].map(|layer| values(forward(&layer, noise(shape, 1))));
    assert_close(&found, &expected, 1e-13, std::any::type_name::<M>());
}

#[test]
fn spectral_layers_keep_their_weights_and_their_band_limit() {
    let device = &device();
    let transform = &ShtConfig::new(finer());
    let on_so3 = &WignerConfig::new(finer(), 2);
    check(
        |grid| SphereConvConfig::new(sphere(grid), [2, 3]).init(device),
        |layer| layer.with_transform(transform, device),
        SphereConv::forward,
        [2, 2, 9, 16],
    );
    let coarse = Grid::healpix(2);
    check(
        |grid| {
            ComplexConvConfig::new(sphere(grid), [2, 3])
                .with_output(Some(sphere(&coarse)))
                .init(device)
        },
        |layer| layer.with_transforms(transform, &sphere(&coarse), device),
        ComplexConv::forward,
        [2, 2, 9, 16],
    );
    check(
        |grid| SpinConvConfig::new(sphere(grid), [vec![0, 1], vec![-1, 2]], [2, 3]).init(device),
        |layer| layer.with_transform(transform, device),
        |layer, x| layer.forward(ComplexTensor::from_interleaved(x)).into_interleaved(),
        [2, 2, 2, 9, 32],
    );
    check(
        |grid| So3LiftConfig::new(sphere(grid), so3(grid), [2, 3]).init(device),
        |layer| layer.with_transforms(transform, on_so3, device),
        So3Lift::forward,
        [2, 2, 9, 16],
    );
    check(
        |grid| So3ConvConfig::new(so3(grid), [2, 3]).init(device),
        |layer| layer.with_transform(on_so3, device),
        So3Conv::forward,
        [2, 2, 3, 9, 16],
    );
}

#[test]
fn local_layers_and_norms_keep_their_weights() {
    let device = &device();
    let transform = &ShtConfig::new(finer());
    check(
        |grid| {
            DiscoConvConfig::new(grid.clone(), [2, 3], DiscoBasis::Morlet([2, 2]))
                .with_cutoff(Some(0.9))
                .init(device)
        },
        |layer| layer.with_transform(transform, device),
        DiscoConv::forward,
        [2, 2, 9, 16],
    );
    check(
        |grid| {
            SphereAttentionConfig::new(grid.clone(), [2, 3])
                .with_reach(Reach::Within(0.9))
                .init(device)
        },
        |layer| layer.with_transform(transform, device),
        SphereAttention::forward,
        [2, 2, 9, 16],
    );
    check(
        |grid| AreaNormConfig::new(grid.clone(), 2).init(device),
        |layer| layer.with_transform(transform, device),
        AreaNorm::forward::<4>,
        [2, 2, 9, 16],
    );
    check(
        |grid| AreaBatchNormConfig::new(grid.clone(), 2).init(device),
        |layer| layer.with_transform(transform, device),
        |layer, x| layer.clone().train().forward::<4>(x.autodiff()),
        [2, 2, 9, 16],
    );
    check(
        |grid| SpinNormConfig::new(grid.clone(), 2, 2).init(device),
        |layer| layer.with_transform(transform, device),
        |layer, x| layer.forward(ComplexTensor::from_interleaved(x)).into_interleaved(),
        [2, 2, 2, 9, 32],
    );
    check(
        |grid| {
            PositionEmbeddingConfig::new(grid.clone(), 2)
                .with_kind(Embedding::PortableSpectral)
                .init(device)
        },
        |layer| layer.with_transform(transform, device),
        PositionEmbedding::forward,
        [2, 2, 9, 16],
    );
}

#[test]
fn a_move_that_would_lose_weights_is_refused() {
    let device = &device();
    let conv = So3ConvConfig::new(so3(&finer()), [1, 1]).init(device).unwrap();
    let refusal = conv.with_transform(&WignerConfig::new(finer(), 3), device).unwrap_err();
    assert!(refusal.to_string().contains("N = [2, 2], and not [3, 3]"), "{refusal}");
    let conv = SphereConvConfig::new(ShtConfig::new(finer()), [1, 1]).init(device).unwrap();
    assert!(conv.with_transform(&ShtConfig::new(Grid::gl(4)), device).is_err());
    let learnt = PositionEmbeddingConfig::new(finer(), 2)
        .with_kind(Embedding::PerSample)
        .init(device)
        .unwrap();
    let refusal = learnt.with_transform(&ShtConfig::new(Grid::gl(4)), device).unwrap_err();
    assert!(refusal.to_string().contains("belongs to its own grid"), "{refusal}");
}
