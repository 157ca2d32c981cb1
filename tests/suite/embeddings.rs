//! A fixed position embedding is a table, and no parameter.

use std::f64::consts::PI;

use burn::{
    module::{Module, Param},
    optim::{GradientsParams, SgdConfig},
    tensor::{DType, Tensor},
};
use burn_harmonics::{ComplexTensor, Grid, ShtConfig, nn::*};

use crate::support::{assert_close, device, reduced_gaussian, tensor, values};

const CHANNELS: usize = 11;

/// Burn loads a layer within a model by another way than a layer on its own.
#[derive(Module, Debug)]
struct Model {
    embedding: PositionEmbedding,
}

fn model(grid: &Grid, kind: Embedding) -> Model {
    let config = PositionEmbeddingConfig::new(grid.clone(), CHANNELS).with_kind(kind);
    Model { embedding: config.init(&device().autodiff()).unwrap() }
}

fn zeros(grid: &Grid) -> Tensor<4> {
    let [rows, columns] = grid.shape();
    Tensor::zeros([1, CHANNELS, rows, columns], &device().autodiff())
}

fn table(model: &Model, grid: &Grid) -> Vec<f64> {
    values(model.embedding.forward(zeros(grid)))
}

#[test]
fn each_channel_is_the_synthesis_of_one_coefficient() {
    for grid in
        [Grid::mw(5).with_longitude_offset(0.4), Grid::healpix_nested(2), reduced_gaussian(6, 8)]
    {
        let config = ShtConfig::new(grid.clone()).with_band_limit(4).with_synthesis_only(true);
        let sht = config.init_real(&device()).unwrap();
        let mut expected = Vec::new();
        for channel in 0..CHANNELS {
            let degree = channel.isqrt();
            let middle = degree * degree + degree;
            let mut floats = [0.0; 32];
            floats[8 * degree + 2 * channel.abs_diff(middle) + usize::from(channel < middle)] = 1.0;
            let field =
                sht.inverse(ComplexTensor::from_interleaved(tensor(&floats, [4, 8], &device())));
            expected.extend(values(field.clone() / field.abs().max().unsqueeze()));
        }
        assert_close(&table(&model(&grid, Embedding::Spectral), &grid), &expected, 1e-6, &grid);
    }
}

#[test]
fn a_record_from_another_grid_leaves_the_table_of_this_one() {
    let trained_on = Grid::clenshaw_curtis(7, 12);
    let shifted = trained_on.clone().with_longitude_offset(-PI);
    let finer = Grid::clenshaw_curtis(13, 24);
    let expected = |grid: &Grid| table(&model(grid, Embedding::Spectral), grid);
    for (grid, kind) in [(&shifted, Embedding::Spectral), (&finer, Embedding::PortableSpectral)] {
        let loaded = model(grid, kind).try_load_record(model(&trained_on, kind).into_record());
        assert_eq!(table(&loaded.unwrap(), grid), expected(grid), "{kind:?}");
    }
    let record = model(&trained_on, Embedding::Spectral).embedding.into_record();
    let embedding = model(&finer, Embedding::Spectral).embedding.try_load_record(record).unwrap();
    assert_eq!(table(&Model { embedding }, &finer), expected(&finer));
}

#[test]
fn a_stored_table_that_was_trained_or_set_by_hand_opens_whole() {
    let grid = Grid::gl(4);
    let mut changed = model(&grid, Embedding::Spectral);
    changed.embedding.values =
        Param::from_tensor((changed.embedding.values.val() * 0.9).cast(DType::F32).detach());
    let loaded = model(&grid, Embedding::Spectral).load_record(changed.clone().into_record());
    assert_eq!(table(&loaded, &grid), table(&changed, &grid));
}

#[test]
fn only_the_learnt_kinds_move_after_unfreeze() {
    let grid = Grid::gl(4);
    let fixed = [Embedding::Spectral, Embedding::PortableSpectral, Embedding::Sequence];
    for kind in fixed.into_iter().chain([Embedding::PerRing, Embedding::PerSample]) {
        let before = model(&grid, kind).freeze().unfreeze();
        let loss = before.embedding.forward(zeros(&grid).require_grad()).sum();
        let gradients = GradientsParams::from_grads(loss.backward(), &before);
        let after = SgdConfig::new().init().step(0.1, before.clone(), gradients);
        assert_eq!(
            table(&after, &grid) == table(&before, &grid),
            fixed.contains(&kind),
            "{kind:?}"
        );
    }
}
