//! Runs a model that was trained with torch-harmonics, and can train it further.
//!
//! `cargo run --release --example from_torch -- sfno options.json model.pt in.npy out.npy`.
//! `docs/migration.md` shows how to make those files.

#[path = "../support/mod.rs"]
mod support;

use std::{
    fs,
    path::{Path, PathBuf},
    process::ExitCode,
};

use burn::{
    module::Module,
    optim::{GradientsParams, SgdConfig},
    tensor::{Device, Tensor, TensorData},
};
use burn_harmonics::{
    io::{Array, Reader},
    torch::{Architecture, TorchModel, TorchModelConfig},
};
use clap::{Parser, ValueEnum};
use support::{Outcome, Target, progress};

/// Runs a model of torch-harmonics on an NPY array of `[batch, channels, rows, columns]`.
#[derive(Parser)]
struct Options {
    kind: Kind,
    /// A JSON object of the Python constructor's arguments.
    options: PathBuf,
    /// Safetensors, or a file of `torch.save`.
    weights: PathBuf,
    #[arg(value_name = "IN")]
    input: PathBuf,
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Chooses among several state dicts in the file.
    #[arg(long)]
    key: Option<String>,
    /// First train towards this array, by gradient descent on the mean squared error.
    #[arg(long, value_name = "TARGET")]
    train: Option<PathBuf>,
    #[arg(long, default_value_t = 10, requires = "train")]
    steps: usize,
    #[arg(long, default_value_t = 1e-3, requires = "train")]
    rate: f64,
    /// Write the weights as safetensors that PyTorch loads.
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Sfno,
    Lsno,
}

/// A batch whose items have this shape, and whether the file has an axis for it.
fn read(path: &Path, item: &[usize], device: &Device) -> Outcome<(Tensor<4>, bool)> {
    let array = Reader::default().npy(path)?;
    let shape = array.shape();
    if array.is_complex() || shape.len() > 4 || !shape.ends_with(item) || shape.contains(&0) {
        return Err(format!(
            "{}: expected real items of shape {item:?}, found {shape:?}",
            path.display()
        )
        .into());
    }
    let values: Vec<f32> = array.into_data().try_into_vec_as()?;
    let has_batch = shape.len() == 4;
    let data =
        TensorData::new(values, [if has_batch { shape[0] } else { 1 }, item[0], item[1], item[2]]);
    Ok((Tensor::from_data(data, device), has_batch))
}

fn train(
    model: TorchModel,
    input: &Tensor<4>,
    path: &Path,
    options: &Options,
) -> Outcome<TorchModel> {
    let shape = model.forward(input.clone()).dims();
    let target = read(path, &shape[1..], &input.device())?.0;
    if target.dims() != shape {
        return Err(format!(
            "{}: expected shape {shape:?}, found {:?}",
            path.display(),
            target.dims()
        )
        .into());
    }
    let mut model = model.train();
    let mut optimiser = SgdConfig::new().init();
    let bar = progress("training", options.steps);
    for step in 0..options.steps {
        let loss = (model.forward(input.clone().autodiff()) - target.clone()).square().mean();
        bar.suspend(|| println!("step {step}: loss {:.6}", loss.clone().into_scalar::<f32>()));
        let gradients = GradientsParams::from_grads(loss.backward(), &model);
        model = optimiser.step(options.rate, model, gradients);
        bar.inc(1);
    }
    Ok(model.valid())
}

fn run(options: &Options) -> Outcome {
    let device = options.target.open();
    let architecture = match options.kind {
        Kind::Sfno => Architecture::Sfno,
        Kind::Lsno => Architecture::Lsno,
    };
    let json = fs::read_to_string(&options.options)
        .map_err(|cause| format!("{}: {cause}", options.options.display()))?;
    let config = TorchModelConfig::from_json(architecture, &json)?;
    let mut model =
        config.init(&device)?.load_checkpoint(&options.weights, options.key.as_deref())?;
    let (input, has_batch) = read(&options.input, &config.input_shape(), &device)?;
    if let Some(path) = &options.train {
        model = train(model, &input, path, options)?;
    }
    if let Some(path) = &options.save {
        model.save_safetensors(path)?;
    }
    let output = model.forward(input);
    let data = if has_batch { output.into_data() } else { output.squeeze_dim::<3>(0).into_data() };
    Ok(Array::real(data).write_npy(&options.output)?)
}

fn main() -> ExitCode {
    let Err(error) = run(&Options::parse()) else { return ExitCode::SUCCESS };
    eprintln!("from_torch: {error}");
    ExitCode::FAILURE
}
