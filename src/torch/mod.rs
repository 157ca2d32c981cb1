//! The models of torch-harmonics 0.9.3, from their own checkpoints. Needs the feature `torch`.
//!
//! They are built from the layers of [`nn`](crate::nn), so they run and train on any device.
//!
//! ```
//! use burn::tensor::{Device, Tensor};
//! use burn_harmonics::torch::{Architecture, TorchModelConfig};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("model.safetensors");
//! let (device, options) = (Device::flex(), r#"{"img_size": [17, 32], "scale_factor": 2, "embed_dim": 8}"#);
//! let config = TorchModelConfig::from_json(Architecture::Sfno, options)?;
//! config.init(&device)?.save_safetensors(&path)?;
//! let model = config.init(&device)?.load_checkpoint(&path, None)?;
//! assert_eq!(model.forward(Tensor::ones([2, 3, 17, 32], &device)).dims(), [2, 3, 17, 32]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod archive;
mod block;
mod build;
mod checkpoint;
mod element;
mod ends;
mod errors;
mod grids;
mod model;
mod names;
mod options;
mod pickle;
mod stored;
mod views;

pub use self::{
    model::TorchModel,
    options::{Architecture, TorchModelConfig},
};
