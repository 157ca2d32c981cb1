//! Means and normalisation that weigh each sample by its area.

use burn::{
    config::Config,
    module::{Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    channels::{channel_values, per_channel},
    checks::{check_channels, check_divisor},
    display::one_line,
};
use crate::{
    Error, Grid, RealSht, ShtConfig,
    error::check_positive,
    ops::{self, Integral, Norm},
    transform::check_shape,
};

/// The options from which `init` builds an [`AreaMean`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AreaMeanConfig {
    /// The grid that the signal is sampled on.
    pub grid: Grid,
}

/// The integral over S² or over SO(3), with the measure scaled to a total of 1: Σ w·f / Σ w.
///
/// No rotation changes it, so it turns equivariant channels into invariant features.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let mean = AreaMeanConfig::new(Grid::healpix(4)).init(&device)?;
/// let means = mean.forward(Tensor::<4>::full([1, 1, 1, 192], 288.0, &device));
/// assert!((means.into_scalar::<f32>() - 288.0).abs() < 1e-3);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct AreaMean {
    /// A plan on the signal's grid, of which only the quadrature weights are used.
    plan: RealSht,
    area: f64,
}

one_line!(AreaMean, |layer| {
    "grid": layer.grid(),
});

impl AreaMeanConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the grid is invalid, or its weights do not sum to more than 0.
    pub fn init(&self, device: &Device) -> Result<AreaMean, Error> {
        self.grid.check()?;
        let area = Integral::new(&self.grid.sampling).area();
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
        let shape = self.check(&input);
        if shape.contains(&0) {
            return ops::reshape_empty(input, [shape[0], shape[1]]);
        }
        ops::in_full_precision(input, |input| {
            let integrals = self.plan.integrate(input).flatten::<3>(2, D - 1);
            integrals.mean_dim(2).squeeze_dim::<2>(2) * self.area.recip()
        })
    }

    pub(super) fn grid(&self) -> &Grid {
        self.plan.grid()
    }

    pub(super) fn integral(&self) -> &Integral {
        self.plan.integral()
    }

    /// The shape of a signal with this many channels, as `[batch, channels, spheres, samples]`. It is `None`
    /// if the signal is empty.
    #[track_caller]
    pub(super) fn in_spheres<const D: usize>(
        &self,
        input: &Tensor<D>,
        channels: usize,
    ) -> Option<[usize; 4]> {
        let found = input.dims();
        assert!(
            found.get(1) == Some(&channels),
            "expected {channels} channels, found shape {found:?}"
        );
        if found.contains(&0) {
            return None;
        }
        self.check(input);
        Some([found[0], channels, found[2..D - 2].iter().product(), found[D - 2] * found[D - 1]])
    }

    /// The shape of a signal on this grid.
    #[track_caller]
    fn check<const D: usize>(&self, input: &Tensor<D>) -> [usize; D] {
        let shape = input.dims();
        assert!(D == 4 || D == 5, "expected a signal of rank 4 or 5, found shape {shape:?}");
        check_shape("a field", &self.grid().shape(), &shape, &self.plan);
        shape
    }
}

/// The options from which `init` builds an [`AreaNorm`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AreaNormConfig {
    /// The grid that the signal is sampled on.
    pub grid: Grid,
    /// How many channels the signal has.
    pub channels: usize,
    /// Groups of neighbouring channels that share a mean and a variance. It must divide the
    /// channels. The default gives each channel its own, and 1 is a layer norm.
    pub groups: Option<usize>,
    /// The small number that is added to the variance under the root.
    #[config(default = 1e-5)]
    pub epsilon: f64,
}

/// y = gain · (x − μ) / √(σ² + ε) + bias, with μ and σ² by area over each group of each item.
///
/// It keeps no running statistics, so it is the same in training and in use, and on any grid.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let norm = AreaNormConfig::new(Grid::gl(6), 4).with_groups(Some(2)).init(&device)?;
/// let output = norm.forward(Tensor::<4>::full([1, 4, 6, 11], 288.0, &device));
/// assert!(output.abs().max().into_scalar::<f32>() < 1e-3);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct AreaNorm {
    /// The factor on each normalised channel, as `[channels]`.
    pub gain: Param<Tensor<1>>,
    /// The value that is then added to each channel, as `[channels]`.
    pub bias: Param<Tensor<1>>,
    mean: AreaMean,
    channels: usize,
    groups: usize,
    epsilon: f64,
}

one_line!(AreaNorm, |layer| {
    "channels": layer.channels,
    "groups": layer.groups,
    "epsilon": layer.epsilon,
    "grid": layer.mean.grid(),
});

impl AreaNormConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the grid is invalid or the device cannot take a field on it, or if a count or epsilon is
    /// out of range.
    pub fn init(&self, device: &Device) -> Result<AreaNorm, Error> {
        let channels = self.channels;
        let groups = self.groups.unwrap_or(self.channels);
        check_channels([channels])?;
        check_divisor("the number of groups", groups, &[channels])?;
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
    /// Normalises a signal of `[batch, channels, rows, columns]`, or of
    /// `[batch, channels, γ, rows, columns]` on SO(3). The output has the input's shape.
    #[track_caller]
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        let found = input.dims();
        let channels = self.channels;
        let Some(shape) = self.mean.in_spheres(&input, channels) else { return input };
        let dtype = ops::full_precision(input.dtype());
        let gain = channel_values("a gain", &self.gain, channels, dtype);
        let bias = channel_values("a bias", &self.bias, channels, dtype);
        let norm = Norm {
            integral: self.mean.integral().clone(),
            groups: self.groups,
            epsilon: self.epsilon,
            is_centred: true,
        };
        ops::reshape_for_kernel(
            norm.apply(ops::reshape_for_kernel(input, shape), gain, bias),
            found,
        )
    }

    /// Moves the layer to the transform's grid. It keeps its parameters.
    ///
    /// # Errors
    /// If the grid is invalid, or the device cannot take a field on it.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        Ok(Self { mean: AreaMeanConfig::new(transform.grid().clone()).init(device)?, ..self })
    }
}
