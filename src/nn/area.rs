//! Means and normalisation that weigh each sample by its area.

use burn::{
    config::Config,
    module::{Module, Param},
    tensor::{Device, Tensor},
};

use super::mixing::{along_channels, check_channels, per_channel};
use crate::{Error, Grid, RealSht, ShtConfig, error::check_positive, ops, util::elementary::root};

/// Describes an [`AreaMean`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AreaMeanConfig {
    /// The signal's grid.
    pub grid: Grid,
}

/// The integral over S² or over SO(3), with the measure scaled to a total of 1.
///
/// No rotation changes it, so it turns equivariant channels into invariant features.
#[derive(Module, Debug)]
pub struct AreaMean {
    /// Only its weights are used.
    plan: RealSht,
    area: f64,
}

impl AreaMeanConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the grid is invalid, or its weights do not sum to more than 0.
    pub fn init(&self, device: &Device) -> Result<AreaMean, Error> {
        let area = self.grid.rings()?.iter().map(|ring| ring.weight * ring.samples as f64).sum();
        Ok(AreaMean {
            plan: ShtConfig::new(self.grid.clone()).with_band_limit(1).shared(device)?,
            area: check_positive("the sum of the grid's weights", area)?,
        })
    }
}

impl AreaMean {
    /// `[batch, channels, rows, columns]` or `[batch, channels, γ, rows, columns]` to
    /// `[batch, channels]`.
    #[track_caller]
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<2> {
        let shape = input.dims();
        assert!(D == 4 || D == 5, "expected a signal of rank 4 or 5, found shape {shape:?}");
        let integrals = self.plan.integrate(input);
        if shape.contains(&0) {
            return ops::reshape_empty(integrals, [shape[0], shape[1]]);
        }
        integrals.flatten::<3>(2, D - 1).mean_dim(2).squeeze_dim::<2>(2) / self.area
    }

    pub(super) fn field_shape(&self) -> [usize; 2] {
        self.plan.field_shape()
    }
}

/// Describes an [`AreaNorm`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AreaNormConfig {
    /// The signal's grid.
    pub grid: Grid,
    /// The signal's channels.
    pub channels: usize,
    /// Groups of neighbouring channels that share a mean and a variance. It must divide the
    /// channels. The default gives each channel its own, and 1 is a layer norm.
    pub groups: Option<usize>,
    /// Added to the variance under the root.
    #[config(default = 1e-5)]
    pub epsilon: f64,
}

/// Gives each item's channels a mean of 0 and a variance of 1 by area, then a learnt gain and bias.
///
/// It keeps no running statistics, so it is the same in training and in use, and on any grid.
#[derive(Module, Debug)]
pub struct AreaNorm {
    gain: Param<Tensor<1>>,
    bias: Param<Tensor<1>>,
    mean: AreaMean,
    channels: usize,
    groups: usize,
    epsilon: f64,
}

impl AreaNormConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// As for [`AreaMeanConfig::init`], and if a count or epsilon is out of range.
    pub fn init(&self, device: &Device) -> Result<AreaNorm, Error> {
        let (channels, groups) = (self.channels, self.groups.unwrap_or(self.channels));
        check_channels([channels])?;
        if !channels.is_multiple_of(groups) {
            let (name, expected) = ("the number of groups", "a divisor of the channels");
            return Err(Error::InvalidValue { name, value: groups as f64, expected });
        }
        Ok(AreaNorm {
            gain: per_channel(channels, 1.0, device),
            bias: per_channel(channels, 0.0, device),
            mean: AreaMeanConfig::new(self.grid.clone()).init(device)?,
            channels,
            groups,
            epsilon: check_positive("epsilon", self.epsilon)?,
        })
    }
}

impl AreaNorm {
    /// Keeps the shape, which is as for [`AreaMean::forward`].
    #[track_caller]
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        let (found, channels) = (input.dims(), self.channels);
        assert!(
            found.get(1) == Some(&channels),
            "expected {channels} channels, found shape {found:?}"
        );
        if found.contains(&0) {
            return input;
        }
        let (mut shape, size) = ([1; D], channels / self.groups);
        shape[..2].copy_from_slice(&found[..2]);
        let mean = |x: Tensor<D>| {
            let means = self.mean.forward(x).reshape([found[0], self.groups, size]).mean_dim(2);
            means.expand([found[0], self.groups, size]).reshape(shape)
        };
        ops::in_full_precision(input, |input| {
            let centred = input.clone() - mean(input);
            let spread = root(mean(centred.clone().square()) + self.epsilon);
            let bias = along_channels(&self.bias, &spread);
            centred * (along_channels(&self.gain, &spread) / spread) + bias
        })
    }

    pub(super) fn with_grid(self, grid: &Grid, device: &Device) -> Result<Self, Error> {
        Ok(Self { mean: AreaMeanConfig::new(grid.clone()).init(device)?, ..self })
    }
}
