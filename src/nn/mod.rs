//! Burn modules for spherical CNNs and neural operators. Depends on `wavelets`, `irreps`, `spectral` and the layers below.
//!
//! | signal | tensor | layers |
//! |---|---|---|
//! | real, on the sphere | `[batch, channels, rows, columns]` | [`SphereConv`], [`ComplexConv`], [`Pointwise`], [`Mlp`], [`Resample`], [`Sfno`] |
//! | the same, with local filters | the same | [`DiscoConv`], [`SphereAttention`], [`Bilinear`], [`Conservative`], [`Pool`], [`PositionEmbedding`] |
//! | the same, with winds among its channels | the same | [`WindEncoder`], [`WindDecoder`] |
//! | with spin | complex `[batch, spins, channels, rows, columns]` | [`SpinConv`], [`SpinRelu`], [`SpinNorm`] |
//! | real, on SO(3) | `[batch, channels, γ, rows, columns]` | [`So3Lift`], [`So3Conv`] |
//! | a real signal's coefficients | complex `[batch, channels, L, L]` | [`SelfProduct`] |
//! | features of [`Irreps`](crate::irreps::Irreps) | `[.., dimension]` | [`TensorProduct`], [`IrrepsLinear`], [`IrrepsNorm`], [`Gate`] |
//!
//! [`AreaNorm`], [`AreaBatchNorm`], [`AreaMean`] and [`AreaLoss`] take real signals on the sphere or on SO(3).
//! [`CrpsLoss`], [`SpectralCrpsLoss`], [`AmseLoss`], [`ForecastScores`] and [`SphereNoise`] serve forecasts.
//! [`Scattering`] gives the statistics of a texture, from its coefficients. [`NeuralField`] is a network of position and
//! time, and a [`Jet`] carries its derivatives for a physics-informed loss.
//!
//! Each layer is built by its config's `init`, on any grid. Layers whose transforms have the same
//! options share one plan, and no table of a plan is a parameter or enters a record. A layer computes
//! in its input's float type, or in f32 if that is narrower. Its parameters are public fields.
//! `with_precision` lets a layer multiply on a GPU's tensor cores, in a lower [`Precision`].
//! `with_transform` moves a trained layer to another grid. A layer with no parameters is simply built again, and
//! [`Pointwise`], [`Mlp`] and [`SpinRelu`] take any grid as they are.
//! An input of the wrong shape panics, with the expected and the found one.
//!
//! ```
//! use burn::tensor::{Device, Tensor, activation::relu};
//! use burn_harmonics::{Grid, ShtConfig, nn};
//!
//! let (device, grid) = (Device::flex(), Grid::healpix(4));
//! let conv = nn::SphereConvConfig::new(ShtConfig::new(grid.clone()), [3, 8]).init(&device)?;
//! let mean = nn::AreaMeanConfig::new(grid).init(&device)?;
//! let invariants = mean.forward(relu(conv.forward(Tensor::ones([2, 3, 1, 192], &device))));
//! assert_eq!(invariants.dims(), [2, 8]);
//! # Ok::<(), burn_harmonics::Error>(())
//! ```

mod activation;
mod amse;
mod area;
mod attention;
mod batch_norm;
mod bilinear;
mod channels;
mod checks;
mod complex_conv;
mod conservative;
mod disco;
mod display;
mod embedding;
mod embedding_tables;
mod ensemble;
mod irreps;
mod jet;
mod local;
mod loss;
mod mlp;
mod neural_field;
mod noise;
mod pointwise;
mod pool;
mod resample;
mod scattering;
mod scores;
mod sfno;
mod so3;
mod so3_filter;
mod spectral_plans;
mod sphere;
mod spin;
mod spin_pointwise;
mod targets;
mod weights;
mod wind;
mod wind_channels;

pub use self::{
    amse::{AmseLoss, AmseLossConfig},
    area::{AreaMean, AreaMeanConfig, AreaNorm, AreaNormConfig},
    attention::{Reach, SphereAttention, SphereAttentionConfig},
    batch_norm::{AreaBatchNorm, AreaBatchNormConfig},
    bilinear::{Bilinear, BilinearConfig},
    complex_conv::{ComplexConv, ComplexConvConfig},
    conservative::{Conservative, ConservativeConfig},
    disco::{DiscoBasis, DiscoConv, DiscoConvConfig, DiscoNormalisation},
    embedding::{Embedding, PositionEmbedding, PositionEmbeddingConfig},
    ensemble::{CrpsLoss, CrpsLossConfig, SpectralCrpsLoss, SpectralCrpsLossConfig},
    irreps::{
        DegreePairs, Gate, GateConfig, IrrepsLinear, IrrepsLinearConfig, IrrepsNorm,
        IrrepsNormConfig, ProductPath, SelfProduct, SelfProductConfig, TensorProduct,
        TensorProductConfig,
    },
    jet::{Jet, uniform_points},
    loss::{AreaLoss, AreaLossConfig, Penalty, SpectralLoss, SpectralLossConfig},
    mlp::{Mlp, MlpConfig},
    neural_field::{NeuralField, NeuralFieldConfig},
    noise::{SphereNoise, SphereNoiseConfig},
    pointwise::{Pointwise, PointwiseConfig},
    pool::{Pool, PoolConfig, Pooling},
    resample::{Resample, ResampleConfig},
    scattering::{Covariances, Scattering, ScatteringConfig},
    scores::{ForecastScores, ForecastScoresConfig},
    sfno::{Sfno, SfnoBlock, SfnoBlockConfig, SfnoConfig},
    so3::{So3Conv, So3ConvConfig, So3Lift, So3LiftConfig},
    so3_filter::So3Filter,
    sphere::{SphereConv, SphereConvConfig},
    spin::{SpinConv, SpinConvConfig},
    spin_pointwise::{SpinNorm, SpinNormConfig, SpinRelu, SpinReluConfig},
    weights::DegreeWeights,
    wind::{WindConfig, WindDecoder, WindEncoder},
};
pub use crate::ops::{Connection, Precision};
