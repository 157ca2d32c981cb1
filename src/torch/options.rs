//! The arguments of the Python constructors, under their own names and with their own defaults.

use burn::config::Config;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::grids::GridName;
use crate::Error;

/// Which model of `torch_harmonics.examples.models`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Architecture {
    /// The `SphericalFourierNeuralOperator` of torch-harmonics.
    Sfno,
    /// The `LocalSphericalNeuralOperator` of torch-harmonics.
    Lsno,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum ActivationName {
    Relu,
    Gelu,
    Identity,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum NormName {
    None,
    LayerNorm,
    InstanceNorm,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum EmbeddingName {
    None,
    Sequence,
    Spectral,
    #[serde(rename = "learnable lat")]
    PerRing,
    #[serde(rename = "learnable latlon")]
    PerSample,
}

/// The filter bases for which the Python model defines a cutoff.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum BasisName {
    Morlet,
    #[serde(rename = "piecewise linear")]
    PiecewiseLinear,
    Zernike,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Options {
    pub img_size: [usize; 2],
    pub grid: GridName,
    pub grid_internal: GridName,
    pub scale_factor: usize,
    pub in_chans: usize,
    pub out_chans: usize,
    pub embed_dim: usize,
    pub num_layers: usize,
    pub activation_function: ActivationName,
    pub use_mlp: bool,
    pub mlp_ratio: f64,
    pub drop_rate: f64,
    pub drop_path_rate: f64,
    pub normalization_layer: NormName,
    pub hard_thresholding_fraction: f64,
    pub residual_prediction: bool,
    pub pos_embed: EmbeddingName,
    pub bias: bool,
    /// The Python model takes it, and has one layer whatever it is.
    pub encoder_layers: usize,
    pub kernel_shape: Vec<usize>,
    pub encoder_kernel_shape: Vec<usize>,
    pub filter_basis_type: BasisName,
    pub sfno_block_frequency: usize,
    pub upsample_sht: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            img_size: [128, 256],
            grid: GridName::Equiangular,
            grid_internal: GridName::LegendreGauss,
            scale_factor: 3,
            in_chans: 3,
            out_chans: 3,
            embed_dim: 256,
            num_layers: 4,
            activation_function: ActivationName::Gelu,
            use_mlp: true,
            mlp_ratio: 2.0,
            drop_rate: 0.0,
            drop_path_rate: 0.0,
            normalization_layer: NormName::None,
            hard_thresholding_fraction: 1.0,
            residual_prediction: false,
            pos_embed: EmbeddingName::None,
            bias: false,
            encoder_layers: 1,
            kernel_shape: vec![3, 3],
            encoder_kernel_shape: vec![3, 3],
            filter_basis_type: BasisName::Morlet,
            sfno_block_frequency: 2,
            upsample_sht: false,
        }
    }
}

/// Describes a [`TorchModel`](super::TorchModel). The [module's page](super) has an example.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TorchModelConfig {
    pub(super) architecture: Architecture,
    pub(super) options: Options,
}

impl Config for TorchModelConfig {}

pub(super) fn refusal(name: &str, reason: impl std::fmt::Display) -> Error {
    Error::InvalidOptions { reason: format!("{name}: {reason}") }
}

impl TorchModelConfig {
    /// Reads a JSON object of the Python constructor's keyword arguments. The rest take its
    /// defaults.
    ///
    /// # Errors
    /// [`Error::InvalidOptions`], with the name of one that this model lacks or cannot take.
    pub fn from_json(architecture: Architecture, json: &str) -> Result<Self, Error> {
        let given: Map<String, Value> =
            serde_json::from_str(json.trim_start_matches('\u{feff}'))
                .map_err(|cause| refusal("expected a JSON object", cause))?;
        let foreign: &[&str] = match architecture {
            Architecture::Sfno => &[
                "kernel_shape",
                "encoder_kernel_shape",
                "filter_basis_type",
                "sfno_block_frequency",
                "upsample_sht",
            ],
            Architecture::Lsno => &["encoder_layers"],
        };
        // One at a time, since serde does not say which field a bad value is in.
        for (name, value) in &given {
            if foreign.contains(&name.as_str()) {
                return Err(refusal(name, "it is an option of the other model"));
            }
            Options::deserialize(Map::from_iter([(name.clone(), value.clone())]))
                .map_err(|cause| refusal(name, cause))?;
        }
        let options = Options::deserialize(given).map_err(|cause| refusal("together", cause))?;
        Ok(Self { architecture, options })
    }

    /// The axes of an input after the batch: channels, rows and columns.
    pub fn input_shape(&self) -> [usize; 3] {
        [self.options.in_chans, self.options.img_size[0], self.options.img_size[1]]
    }
}
