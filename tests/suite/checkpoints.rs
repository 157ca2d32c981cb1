//! Checkpoints that PyTorch wrote in unusual ways, and models that are saved after `unfreeze`.

use burn::{
    module::Module,
    optim::{GradientsParams, SgdConfig},
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{
    io::Reader,
    torch::{Architecture, TorchModel, TorchModelConfig},
};

use crate::support::{random, relative_error, tensor, values};

fn fixture(name: &str) -> String {
    format!("{}/tests/fixtures/reports/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn sfno(options: &str, device: &Device) -> TorchModel {
    TorchModelConfig::from_json(Architecture::Sfno, options).unwrap().init(device).unwrap()
}

fn input(device: &Device) -> Tensor<4> {
    tensor(&random(3 * 9 * 16, 1), [1, 3, 9, 16], device).cast(DType::F32).detach()
}

#[test]
fn one_state_dict_in_every_form_gives_pytorchs_output() {
    let device = Device::flex();
    let array = |name: &str| {
        Tensor::<4>::from_data(Reader::default().npy(fixture(name)).unwrap().into_data(), &device)
    };
    let model = sfno(&std::fs::read_to_string(fixture("sfno.json")).unwrap(), &device);
    let views = ["conjugate_view.pt", "negative_view.pt", "strided_view.pt"];
    let tensors = ["complex128.pt", "parameters.pt", "with_attributes.pt"];
    let contents = ["with_history.pt", "averaged.pt"];
    let containers = ["no_checksum.pt", "deflated.pt", "old_format_with_objects.pt"];
    for name in [&views[..], &tensors, &contents, &containers].concat() {
        let output = model
            .clone()
            .load_checkpoint(fixture(name), None)
            .unwrap()
            .forward(array("sfno_in.npy"));
        let error = relative_error(&values(output), &values(array("sfno_want.npy")));
        assert!(error < 1e-6, "{error:e} from {name}");
    }
}

#[test]
fn views_with_bits_equal_their_resolved_copies_and_whole_numbers_are_no_weights() {
    let device = Device::flex();
    let model = sfno(
        r#"{"img_size": [9, 16], "scale_factor": 2, "embed_dim": 2, "num_layers": 2}"#,
        &device,
    );
    let output = |name: &str| {
        model
            .clone()
            .load_checkpoint(fixture(name), None)
            .map(|model| values(model.forward(input(&device))))
    };
    assert_eq!(output("conj.pt").unwrap(), output("resolved.pt").unwrap());
    assert!(output("int64.pt").unwrap_err().to_string().contains("weight does not hold floats"));
}

#[test]
fn a_layer_norm_that_is_trained_after_unfreeze_is_saved_whole() {
    let options = r#"{"img_size": [9, 16], "scale_factor": 2, "embed_dim": 4, "num_layers": 2,
        "normalization_layer": "layer_norm", "pos_embed": "spectral"}"#;
    let device = Device::flex().autodiff();
    let mut model = sfno(options, &device).freeze().unfreeze();
    let untrained = values(model.forward(input(&device)));
    for _ in 0..3 {
        let loss = (model.forward(input(&device)) - 1.0).square().mean();
        let gradients = GradientsParams::from_grads(loss.backward(), &model);
        model = SgdConfig::new().init().step(0.02, model, gradients);
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    model.save_safetensors(&file).unwrap();
    let trained = values(model.forward(input(&device)));
    assert_ne!(trained, untrained);
    assert_eq!(
        values(
            sfno(options, &device).load_checkpoint(&file, None).unwrap().forward(input(&device))
        ),
        trained
    );
}
