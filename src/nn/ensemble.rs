//! The continuous ranked probability score (CRPS) of an ensemble, by area and by coefficient.

use std::f64::consts::PI;

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::{
    AreaMean, AreaMeanConfig,
    display::one_line,
    targets::{check_weights, is_target_of, mean, weighted_mean},
};
use crate::{Error, Grid, RealSht, ShtConfig, ops};

/// Subtracts the target from each member of an ensemble. The two have one float type.
#[track_caller]
pub(super) fn errors(ensemble: Tensor<5>, target: Tensor<4>, least: usize) -> Tensor<5> {
    check_ensemble(&ensemble, &target, least);
    if ensemble.dims().contains(&0) {
        return ensemble;
    }
    let [errors] = ops::elementwise([ensemble, target.unsqueeze_dim(1)], |[x, y]| [x - y]);
    errors
}

/// Returns the shape of one member. Panics unless the target broadcasts to it, and there are enough members.
#[track_caller]
fn check_ensemble(ensemble: &Tensor<5>, target: &Tensor<4>, least: usize) -> [usize; 4] {
    let shape @ [batch, members, channels, rows, columns] = ensemble.dims();
    let member = [batch, channels, rows, columns];
    let found = target.dims();
    assert!(
        is_target_of(&member, &found),
        "expected a target like one member of {shape:?}, found {found:?}"
    );
    assert!(
        members >= least,
        "expected an ensemble of {least} or more members, found shape {shape:?}"
    );
    member
}

/// The options from which `init` builds a [`CrpsLoss`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct CrpsLossConfig {
    /// The grid that the signals are sampled on.
    pub grid: Grid,
    /// Whether to leave out each member's distance to itself. The score is then that of the members'
    /// distribution, without a bias for few of them, and it needs two.
    #[config(default = false)]
    pub fair: bool,
}

/// The mean by area of Σᵢ |xᵢ − y| / M − Σᵢⱼ |xᵢ − xⱼ| / 2M², for M members x and a target y.
///
/// The fair score has M(M − 1) for M². Memory grows with M. Time grows with M log M on the CPU, and with M² on a GPU.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let (loss, ones) = (CrpsLossConfig::new(Grid::gl(6)).init(&device)?, Tensor::<4>::ones([2, 3, 6, 11], &device));
/// let ensemble = Tensor::stack(vec![ones.clone() * 0.0, ones.clone() * 2.0], 1);
/// assert!((loss.forward(ensemble, ones).into_scalar::<f32>() - 0.5).abs() < 1e-6);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct CrpsLoss {
    mean: AreaMean,
    fair: bool,
}

one_line!(CrpsLoss, |layer| { "fair": layer.fair, "grid": layer.mean.grid() });

impl CrpsLossConfig {
    /// Builds the loss.
    ///
    /// # Errors
    /// If the grid is invalid, or the device cannot take a field on it.
    pub fn init(&self, device: &Device) -> Result<CrpsLoss, Error> {
        Ok(CrpsLoss { mean: AreaMeanConfig::new(self.grid.clone()).init(device)?, fair: self.fair })
    }
}

impl CrpsLoss {
    /// The loss as one number, which is the mean of
    /// [`forward_no_reduction`](Self::forward_no_reduction).
    #[track_caller]
    pub fn forward(&self, ensemble: Tensor<5>, target: Tensor<4>) -> Tensor<1> {
        ops::both_in_full_precision(ensemble, target, |ensemble, target| {
            mean(self.forward_no_reduction(ensemble, target))
        })
    }

    /// The score of each field, `[batch, channels]`. The ensemble is `[batch, members, channels, rows,
    /// columns]`, and the target is like one member.
    #[track_caller]
    pub fn forward_no_reduction(&self, ensemble: Tensor<5>, target: Tensor<4>) -> Tensor<2> {
        ops::both_in_full_precision(ensemble, target, |ensemble, target| {
            self.mean
                .forward(ops::crps(errors(ensemble, target, 1 + usize::from(self.fair)), self.fair))
        })
    }

    /// The loss with a further weight on each sample, as [`AreaLoss::forward_weighted`](super::AreaLoss::forward_weighted)
    /// takes them. They broadcast against one member.
    #[track_caller]
    #[doc(alias = "mask")]
    pub fn forward_weighted(
        &self,
        ensemble: Tensor<5>,
        target: Tensor<4>,
        weights: Tensor<4>,
    ) -> Tensor<1> {
        check_weights(check_ensemble(&ensemble, &target, 1 + usize::from(self.fair)), &weights);
        ops::both_in_full_precision(ensemble, target, |ensemble, target| {
            let weights = ops::cast(weights, ensemble.dtype());
            let inputs = [ensemble, target.unsqueeze_dim(1), weights.clone().unsqueeze_dim(1)];
            let [errors] = ops::elementwise(inputs, |[x, y, weight]| [weight.choose(x - y, 0.0)]);
            let scores = [ops::crps(errors, self.fair), weights.clone()];
            let [weighted] = ops::elementwise(scores, |[score, weight]| [score * weight]);
            weighted_mean(&self.mean, weighted, weights)
        })
    }
}

/// The options from which `init` builds a [`SpectralCrpsLoss`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SpectralCrpsLossConfig {
    /// The signals' grid, and the degrees that count.
    pub transform: ShtConfig,
    /// Whether to leave out each member's distance to itself. The score then has no bias for a
    /// small ensemble, and needs at least two members.
    #[config(default = false)]
    pub fair: bool,
}

/// The sum of the scores of the coefficients in the real orthonormal harmonics, over √4π.
///
/// [`CrpsLoss`] judges each place on its own, so members that are shuffled from place to place do as
/// well. This one notices. The two agree on errors that are the same everywhere.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let loss = SpectralCrpsLossConfig::new(ShtConfig::new(Grid::gl(6))).init(&device)?;
/// let ones = Tensor::<4>::ones([2, 3, 6, 11], &device);
/// let ensemble = Tensor::stack(vec![ones.clone() * 0.0, ones.clone() * 2.0], 1);
/// assert!((loss.forward(ensemble, ones).into_scalar::<f32>() - 0.5).abs() < 1e-4);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct SpectralCrpsLoss {
    plan: RealSht,
    fair: bool,
}

one_line!(SpectralCrpsLoss, |layer| { "fair": layer.fair, "degrees": layer.plan.band_limit(), "grid": layer.plan.grid() });

impl SpectralCrpsLossConfig {
    /// Builds the loss.
    ///
    /// # Errors
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device.
    pub fn init(&self, device: &Device) -> Result<SpectralCrpsLoss, Error> {
        Ok(SpectralCrpsLoss { plan: self.transform.shared_for_analysis(device)?, fair: self.fair })
    }
}

impl SpectralCrpsLoss {
    /// The loss as one number, which is the mean of
    /// [`forward_no_reduction`](Self::forward_no_reduction).
    #[track_caller]
    pub fn forward(&self, ensemble: Tensor<5>, target: Tensor<4>) -> Tensor<1> {
        ops::both_in_full_precision(ensemble, target, |ensemble, target| {
            mean(self.forward_no_reduction(ensemble, target))
        })
    }

    /// The score of each field, from the shapes that [`CrpsLoss`] takes.
    #[track_caller]
    pub fn forward_no_reduction(&self, ensemble: Tensor<5>, target: Tensor<4>) -> Tensor<2> {
        ops::both_in_full_precision(ensemble, target, |ensemble, target| {
            let errors = self.plan.forward(errors(ensemble, target, 1 + usize::from(self.fair)));
            let scores = ops::crps(errors.into_interleaved(), self.fair);
            let [batch, channels, ..] = scores.dims();
            if batch * channels == 0 {
                return ops::reshape_empty(scores, [batch, channels]);
            }
            let roots = (self.plan.multiplicities().beside(&scores) * (0.25 / PI)).sqrt();
            ops::long_sum((scores * roots).flatten::<3>(2, 3), 2).squeeze_dim(2)
        })
    }
}
