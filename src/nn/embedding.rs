//! Tells a model where each sample is.

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    tensor::{DType, Device, Tensor, TensorData},
};
use serde::{Deserialize, Serialize};

use super::{
    checks::{check_channels, check_parameter, on_batch},
    display::one_line,
    local::{Side, Tables},
};
use crate::{
    ComplexTensor, Error, Grid, ShtConfig,
    error::check_range,
    ops::{self, LocalOp, Sparse},
    util::limits,
};

/// The values of a [`PositionEmbedding`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Embedding {
    /// Channel ℓ² + ℓ + m is Re Yₗₘ, or −Im Yₗ|ₘ| for m < 0, scaled to a peak of 1.
    Spectral,
    /// Sines and cosines of a sample's number, as in a language model. It ignores the geometry.
    Sequence,
    /// Learnt for each ring, from zero. It commutes with turns about the axis.
    PerRing,
    /// Learnt for each sample, from zero.
    PerSample,
}

/// Describes a [`PositionEmbedding`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct PositionEmbeddingConfig {
    /// The signal's grid.
    pub grid: Grid,
    /// The signal's channels.
    pub channels: usize,
    /// What is added.
    #[config(default = "Embedding::Spectral")]
    pub kind: Embedding,
}

/// y = x + e, where e depends on the channel and the place.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let embedding = PositionEmbeddingConfig::new(Grid::clenshaw_curtis(3, 4), 3).init(&device)?;
/// let heights = embedding.forward(Tensor::zeros([1, 3, 3, 4], &device)).slice([0..1, 2..3, 0..3, 0..1]);
/// assert!((heights.flatten(0, 3) - Tensor::<1>::from_floats([1.0, 0.0, -1.0], &device)).abs().max().into_scalar::<f32>() < 1e-6);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct PositionEmbedding {
    /// `[channels, rows, columns]`, or `[channels, rings, 1]`. A fixed kind is not trained.
    pub values: Param<Tensor<3>>,
    side: Side,
    /// From the rings to their samples.
    #[module(skip)]
    spread: Option<Tables<LocalOp<Sparse>>>,
    #[module(skip)]
    kind: Embedding,
    shape: [usize; 3],
}

one_line!(PositionEmbedding, |layer| { "kind": format!("{:?}", layer.kind), "channels": layer.shape[0], "grid": layer.side.grid });

fn harmonics(grid: &Grid, channels: usize) -> Result<Vec<f64>, Error> {
    let (cpu, degrees) = (Device::flex(), (channels - 1).isqrt() + 1);
    let sht = ShtConfig::new(grid.clone())
        .with_band_limit(degrees)
        .with_synthesis_only(true)
        .init_real(&cpu)?;
    let of_channel = |channel: usize| {
        let (l, mut floats) = (channel.isqrt(), vec![0.0; 2 * degrees * degrees]);
        floats
            [2 * (l * degrees + channel.abs_diff(l * l + l)) + usize::from(channel < l * l + l)] =
            1.0;
        let floats = Tensor::<2>::from_data(
            TensorData::new(floats, [degrees, 2 * degrees]),
            (&cpu, DType::F64),
        );
        let values: Vec<f64> = sht
            .inverse(ComplexTensor::from_interleaved(floats))
            .try_into_vec_as()
            .expect("they are f64");
        // A harmonic that the grid cannot see stays at zero.
        let peak = values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        values.into_iter().map(move |value| if peak > 1e-9 { value / peak } else { 0.0 })
    };
    Ok((0..channels).flat_map(of_channel).collect())
}

fn sequence(channels: usize, samples: usize) -> Vec<f64> {
    let of_channel = |k: usize| {
        let (rate, wave) =
            (1e-4_f64.powf(2.0 * k as f64 / channels as f64), [f64::sin, f64::cos][k % 2]);
        (0..samples).map(move |sample| wave(rate * sample as f64))
    };
    (0..channels).flat_map(of_channel).collect()
}

impl PositionEmbeddingConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the grid is invalid, or a count is out of range.
    pub fn init(&self, device: &Device) -> Result<PositionEmbedding, Error> {
        let (&Self { channels, kind, .. }, side) = (self, Side::new(&self.grid)?);
        check_channels([channels])?;
        let (mut shape, samples) =
            (side.shape(channels), self.grid.shape().iter().product::<usize>());
        check_range("the number of weights", channels.saturating_mul(samples), 1, limits::WEIGHTS)?;
        let mut spread = None;
        if kind == Embedding::PerRing {
            let lengths = self.grid.sampling.ring_lengths();
            let rows = lengths
                .iter()
                .enumerate()
                .flat_map(|(ring, &length)| std::iter::repeat_n([(ring, 1.0)], length));
            (shape, spread) = (
                [channels, lengths.len(), 1],
                Some(Tables(LocalOp::new(Sparse::new(lengths.len(), rows)))),
            );
        }
        let fixed = |values: Vec<f64>| {
            Param::from_tensor(Tensor::from_data(TensorData::new(values, shape), device))
                .set_require_grad(false)
        };
        let values = match kind {
            Embedding::Spectral => fixed(harmonics(&self.grid, channels)?),
            Embedding::Sequence => fixed(sequence(channels, samples)),
            Embedding::PerRing | Embedding::PerSample => Initializer::Zeros.init(shape, device),
        };
        Ok(PositionEmbedding { values, side, spread, kind, shape })
    }
}

impl PositionEmbedding {
    /// Keeps the shape, `[batch, channels, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let shape = self.side.shape(self.shape[0]);
        on_batch(input, [&shape; 2], |input| {
            check_parameter("values", &self.values.dims(), &self.shape);
            let values = ops::cast(self.values.val(), input.dtype());
            let Some(Tables(spread)) = &self.spread else { return input + values.unsqueeze() };
            input
                + self.side.leave(ops::sparse_product(
                    spread,
                    values.reshape([1, 1, self.shape[0], self.shape[1]]),
                ))
        })
    }
}
