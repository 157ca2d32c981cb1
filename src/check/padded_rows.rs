//! Tests the public calls on tensors whose rows are padded, as CUDA and ROCm allocate them.
//!
//! The gaps hold NaN, so a kernel that reads one spoils its result. Both the input and the output's
//! gradient are padded.

use burn::tensor::{DType, Device, Tensor};

use super::trial::Trial;
use crate::{
    ComplexTensor, Grid, Rotation, ShtConfig, WignerConfig,
    nn::{DiscoBasis, DiscoConvConfig, Reach, SfnoConfig, SphereAttentionConfig},
    ops::with_padded_rows,
    util::testing::{noise, there},
};

/// Holds a call on padded rows in f32 to the same call on the CPU in f64, in value and gradient.
#[track_caller]
fn assert_unchanged(shape: [usize; 4], call: impl Fn(&mut Trial, Tensor<4>) -> Tensor<4>) {
    let gpu = there(noise([1])).device();
    let [found, expected] =
        [(gpu, DType::F32), (Device::flex(), DType::F64)].map(|(device, dtype)| {
            let pad = |x| if dtype == DType::F32 { with_padded_rows(x) } else { x };
            let mut trial = Trial::new(&device, [DType::F32, dtype]);
            let input = pad(trial.real(shape));
            let output = pad(call(&mut trial, input)).reshape([-1]);
            let weights = trial.noise(output.dims());
            let results = trial.finish(output, weights).into_iter();
            results
                .map(|result| result.unwrap().try_into_vec_as::<f64>().unwrap())
                .collect::<Vec<_>>()
        });
    for (found, expected) in found.iter().zip(&expected) {
        let error = super::run::relative_error(found, expected);
        assert!(error <= 5e-6, "{error:e} for an input of {shape:?}");
    }
}

#[test]
fn transforms_step_over_the_gaps() {
    let healpix = ShtConfig::new(Grid::healpix(3)).with_iterations(0);
    let lat_lon = ShtConfig::new(Grid::clenshaw_curtis(9, 35));
    let configs = [lat_lon.clone(), lat_lon.with_composed_stages(true), healpix];
    for (config, batch) in configs.into_iter().zip([5, 2, 2]) {
        let [rows, columns] = config.grid().shape();
        assert_unchanged([batch, 2, rows, columns], |trial, x| {
            let sht = config.init_real(&trial.device).unwrap();
            sht.inverse(sht.forward(x))
        });
        assert_unchanged([batch, 1, rows, 2 * columns], |trial, x| {
            let sht = config.clone().with_spin(1).init(&trial.device).unwrap();
            sht.forward(ComplexTensor::from_interleaved(x)).into_interleaved()
        });
    }
    assert_unchanged([2, 5, 9, 17], |trial, x| {
        WignerConfig::new(Grid::gl(9), 3)
            .init_real(&trial.device)
            .unwrap()
            .forward(x)
            .into_interleaved()
    });
}

#[test]
fn products_and_rotations_step_over_the_gaps() {
    assert_unchanged([2, 3, 35, 35], |_, x| crate::ops::matmul(x.clone(), x));
    assert_unchanged([2, 1, 9, 34], |trial, x| {
        let rotation = Rotation::new(9, &trial.device).unwrap();
        rotation.rotate(ComplexTensor::from_interleaved(x), trial.real([3])).into_interleaved()
    });
}

#[test]
fn layers_step_over_the_gaps() {
    let grid = || Grid::clenshaw_curtis(9, 35);
    let shape = [2, 3, 9, 35];
    assert_unchanged(shape, |trial, x| {
        let config = SfnoConfig::new(ShtConfig::new(grid()), [3, 3]).with_width(5).with_blocks(1);
        trial.layer(config.init(&trial.device).unwrap()).forward(x)
    });
    assert_unchanged(shape, |trial, x| {
        let config = DiscoConvConfig::new(grid(), [3, 2], DiscoBasis::Morlet([2, 2]));
        trial.layer(config.with_cutoff(Some(0.7)).init(&trial.device).unwrap()).forward(x)
    });
    assert_unchanged(shape, |trial, x| {
        let config = SphereAttentionConfig::new(grid(), [3, 3]).with_reach(Reach::Within(0.7));
        trial.layer(config.init(&trial.device).unwrap()).forward(x)
    });
}
