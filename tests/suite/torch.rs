//! Models from PyTorch's checkpoints, and the layer and the analysis that they need.

use std::{fs, path::PathBuf};

use burn::{
    module::{Module, Param},
    optim::{GradientsParams, SgdConfig},
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{
    Grid, ShtConfig,
    io::Reader,
    nn::ComplexConvConfig,
    torch::{Architecture, TorchModel, TorchModelConfig},
};
use rand::{Rng, SeedableRng, rngs::StdRng};
use safetensors::SafeTensors;
use serde_json::{Value, json};

use crate::support::{
    Map, Plan, assert_close, device, reference::Harmonics, relative_error, sampled, tensor, values,
};

const MODELS: [&str; 3] = ["sfno_1", "sfno_4", "lsno_5"];

fn fixture(name: &str, ending: &str) -> PathBuf {
    format!("{}/tests/fixtures/torch/{name}.{ending}", env!("CARGO_MANIFEST_DIR")).into()
}

/// A fixture's model with some options changed, and new weights.
fn build(name: &str, changes: Value, device: &Device) -> Result<TorchModel, String> {
    let mut options: Value =
        serde_json::from_slice(&fs::read(fixture(name, "json")).unwrap()).unwrap();
    options.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    let kind = if name.starts_with("sfno") { Architecture::Sfno } else { Architecture::Lsno };
    TorchModelConfig::from_json(kind, &options.to_string())
        .and_then(|config| config.init(device))
        .map_err(|error| error.to_string())
}

#[test]
fn checkpoints_give_pytorchs_outputs_gradients_and_steps_and_save_again() {
    let (device, folder) = (device().autodiff(), tempfile::tempdir().unwrap());
    for name in MODELS {
        let model = build(name, json!({}), &device)
            .unwrap()
            .load_checkpoint(fixture(name, "weights"), None)
            .unwrap();
        let all: Vec<f64> = Reader::default()
            .npy(fixture(name, "npy"))
            .unwrap()
            .into_data()
            .try_into_vec_as()
            .unwrap();
        let [first, second] = [0, 1]
            .map(|half| all[half * all.len() / 2..][..all.len() / 2].split_at(2 * 2 * 9 * 16));
        let input =
            tensor(first.0, [2, 2, 9, 16], &device).cast(DType::F32).detach().require_grad();
        let output = model.forward(input.clone());
        let gradients = output.clone().square().mean().backward();
        let errors = [
            relative_error(&values(output), first.1),
            relative_error(&values(input.grad(&gradients).unwrap()), second.0),
        ];
        assert!(errors[0] < 2e-5 && errors[1] < 1e-4, "{errors:?} in {name}");

        let gradients = GradientsParams::from_grads(gradients, &model);
        SgdConfig::new()
            .init()
            .step(0.01, model, gradients)
            .save_safetensors(folder.path().join(name))
            .unwrap();
        let again = build(name, json!({}), &device)
            .unwrap()
            .load_checkpoint(folder.path().join(name), None)
            .unwrap();
        let error = relative_error(&values(again.forward(input)), second.1);
        assert!(error < 2e-5 && relative_error(first.1, second.1) > 1e-2, "{error:e} in {name}");
    }
}

#[test]
fn a_checkpoint_or_an_option_that_does_not_fit_is_named() {
    let cases = [
        ("sfno_1", json!({"bias": false}), "no place for blocks.0.global_conv.bias"),
        ("sfno_4", json!({"bias": true}), "lacks encoder.0.bias"),
        (
            "sfno_4",
            json!({"hard_thresholding_fraction": 0.5}),
            "blocks.0.global_conv.weight is complex [3, 3, 8], but the options give complex [3, 3, 4]",
        ),
        ("lsno_5", json!({"kernel_shape": [2, 2]}), "blocks.0.local_conv.weight is real [3, 3, 9]"),
        ("lsno_5", json!({"kernel_shape": [2]}), "kernel_shape"),
        ("lsno_5", json!({"filter_basis_type": "harmonic"}), "filter_basis_type"),
        ("sfno_1", json!({"upsample_sht": true}), "upsample_sht"),
        ("sfno_1", json!({"embed_dims": 3}), "embed_dims"),
        ("sfno_1", json!({"scale_factor": 0}), "scale_factor"),
        ("sfno_1", json!({"scale_factor": 40}), "scale_factor"),
        ("sfno_1", json!({"drop_rate": 1.5}), "drop_rate"),
        ("sfno_1", json!({"img_size": [0, 4]}), "img_size"),
    ];
    for (name, changes, words) in cases {
        let load = |model: TorchModel| {
            model.load_checkpoint(fixture(name, "weights"), None).map_err(|error| error.to_string())
        };
        let error = build(name, changes, &Device::flex()).and_then(load).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_key_chooses_among_several_models() {
    let (bytes, file) =
        (fs::read(fixture("lsno_5", "weights")).unwrap(), tempfile::NamedTempFile::new().unwrap());
    let all = SafeTensors::deserialize(&bytes).unwrap().tensors();
    let twice = all.into_iter().flat_map(|(name, view)| {
        ["ema", "model"].map(|key| (format!("{key}.{name}"), view.clone()))
    });
    fs::write(&file, safetensors::serialize(twice, None).unwrap()).unwrap();
    let load = |key| {
        build("lsno_5", json!({}), &Device::flex())
            .unwrap()
            .load_checkpoint(&file, key)
            .map_err(|error| error.to_string())
    };
    assert!(load(None).unwrap_err().ends_with("its key: ema, model"));
    assert!(
        load(Some("ema")).is_ok()
            && load(Some("other")).unwrap_err().contains("lacks other.encoder")
    );
}

#[test]
fn a_truncated_damaged_or_foreign_checkpoint_is_an_error_and_no_panic() {
    let (file, mut rng) = (tempfile::NamedTempFile::new().unwrap(), StdRng::seed_from_u64(1));
    for name in MODELS {
        let (model, whole) = (
            build(name, json!({}), &Device::flex()).unwrap(),
            fs::read(fixture(name, "weights")).unwrap(),
        );
        let load = |bytes: &[u8]| {
            fs::write(&file, bytes).unwrap();
            model.clone().load_checkpoint(&file, None).err().map(|error| error.to_string())
        };
        assert!(load(&fs::read(fixture(name, "npy")).unwrap()).unwrap().contains("neither"));
        for length in (0..whole.len()).step_by(97) {
            assert!(load(&whole[..length]).is_some(), "{length} bytes of {name}");
        }
        let damaged = |_: &usize| {
            let mut bytes = whole.clone();
            bytes[rng.random_range(0..whole.len())] = rng.random();
            load(&bytes).is_some()
        };
        assert!((0..150).filter(damaged).count() > 15, "{name}");
    }
}

#[test]
fn dropout_keeps_the_mean_in_training_and_is_off_in_use() {
    let options =
        json!({"drop_rate": 0.3, "drop_path_rate": 0.4, "activation_function": "identity"});
    let (model, device) =
        (build("sfno_4", options, &Device::flex().autodiff()).unwrap(), Device::flex());
    let input = Tensor::<4>::ones([1, 2, 9, 16], &device);
    let [used, again] = [(); 2].map(|()| values(model.valid().forward(input.clone()).mean_dim(3)));
    let trained = model.forward(input.expand([4_000, 2, 9, 16]).autodiff()).mean_dim(3);
    assert_eq!(used, again);
    for ((mean, variance), used) in
        values(trained.clone().mean_dim(0)).into_iter().zip(values(trained.var(0))).zip(used)
    {
        assert!(
            variance > 0.0 && (mean - used).abs() < 5.0 * (variance / 4_000.0).sqrt(),
            "{mean} for {used}"
        );
    }
}

#[test]
fn an_imaginary_weight_turns_each_order_a_quarter_of_its_wave() {
    let grid = Grid::gl(4);
    let mut conv =
        ComplexConvConfig::new(ShtConfig::new(grid.clone()), [1, 1]).init(&device()).unwrap();
    conv.weights = Param::from_tensor(tensor(
        &[1.0, 5.0, 2.0, 3.0, 0.0, 0.0, 0.0, 0.0],
        [4, 2, 1, 1],
        &device(),
    ));
    let input = sampled(&grid, |theta, phi| 1.0 + theta.cos() + theta.sin() * phi.cos());
    let expected = sampled(&grid, |theta, phi| {
        1.0 + 2.0 * theta.cos() + theta.sin() * (2.0 * phi.cos() - 3.0 * phi.sin())
    });
    assert_close(&values(conv.forward(input.unsqueeze())), &values(expected), 1e-13, ());
}

#[test]
fn plain_analysis_is_the_weighted_sum_however_small_the_grid() {
    for (grid, spin) in [
        (Grid::clenshaw_curtis(9, 16), None),
        (Grid::mw(7), Some(2)),
        (Grid::clenshaw_curtis(8, 9), None),
    ] {
        let plan = Plan::new(
            ShtConfig::new(grid.clone()).with_band_limit(8).with_plain_analysis(true),
            spin,
        );
        let field = plan.random_input(Map::Forward, 1, 1);
        let expected = Harmonics::new(&grid, 8, spin).quadrature(&field, &grid.weights().unwrap());
        assert_close(&plan.run(Map::Forward, &field), &expected, 1e-13, &grid);
    }
}
