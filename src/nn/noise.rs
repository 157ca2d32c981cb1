//! Random fields that drive an ensemble.

use burn::{
    config::Config,
    tensor::{DType, Device, GradientCheckpointingStrategy, Tensor, TensorData},
};

use crate::{
    ComplexTensor, Error, RealSht, ShtConfig,
    error::{check_not_negative, check_range},
    ops,
    util::limits,
};

/// The options from which `init` builds a [`SphereNoise`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SphereNoiseConfig {
    /// The grid and the band-limit. It may be for synthesis only.
    pub transform: ShtConfig,
    /// Cₗ for each degree, in one row for each channel. A field's variance is Σ (2ℓ+1) Cₗ / 4π.
    pub spectra: Vec<Vec<f64>>,
    /// ρ, from 0 to 1: the correlation of one step with the next, which is exp(−step / memory).
    #[config(default = 0.0)]
    pub correlation: f64,
}

/// Endless steps of isotropic Gaussian noise, each `[batch, channels, rows, columns]`.
///
/// Each step is ρ times the last, plus √(1 − ρ²) times a new field. So all have the given spectra,
/// from the first on. A seed gives the same steps on every device, and a clone repeats them.
///
/// ```
/// # use burn::tensor::Device;
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// let spectrum = (0..8).map(|l| (-0.1 * f64::from(l * (l + 1))).exp()).collect();
/// let config = SphereNoiseConfig::new(ShtConfig::new(Grid::gl(8)), vec![spectrum]).with_correlation(0.8);
/// for noise in config.init(4, 1, &Device::flex())?.take(3) {
///     assert_eq!(noise.dims(), [4, 1, 8, 15]);
/// }
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SphereNoise {
    plan: RealSht,
    /// √Cₗ, as `[1, channels, degrees, 1]`. Like `last` it is outside autodiff, whose graph would
    /// otherwise grow with every step.
    amplitudes: Tensor<4>,
    batch: usize,
    /// The device's default float type, which each step is given.
    dtype: DType,
    /// How each step joins autodiff. It is `None` if the device has no autodiff.
    strategy: Option<GradientCheckpointingStrategy>,
    correlation: f64,
    /// The seed from which the next new field is drawn.
    seed: u64,
    last: Option<ComplexTensor<4>>,
}

impl SphereNoiseConfig {
    /// Starts `batch` independent series, in the device's default float type.
    ///
    /// # Errors
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device. Also if a spectrum
    /// does not have L powers of 0 or more, or the correlation or a count is out of range.
    pub fn init(&self, batch: usize, seed: u64, device: &Device) -> Result<SphereNoise, Error> {
        let plan: RealSht = self.transform.shared(device)?;
        let correlation = self.correlation;
        let channels = self.spectra.len();
        let degrees = plan.band_limit();
        check_range("the number of fields", batch.saturating_mul(channels), 1, limits::CHANNELS)?;
        for spectrum in &self.spectra {
            check_range("the length of a spectrum", spectrum.len(), degrees, degrees)?;
            spectrum
                .iter()
                .try_for_each(|&power| check_not_negative("a power", power).map(drop))?;
        }
        if !(0.0..=1.0).contains(&correlation) {
            return Err(Error::InvalidValue {
                name: "the correlation",
                value: correlation,
                expected: "from 0 to 1",
            });
        }
        // f32 holds the root of a power of 1e-50 or of 1e40, but not the power.
        let roots: Vec<f64> = self.spectra.iter().flatten().map(|power| power.sqrt()).collect();
        let dtype = Tensor::<1>::empty([0], device).dtype();
        if let Some(root) = roots.iter().find(|&&root| root > ops::largest(dtype)) {
            let expected = "the square of a number that the device's float type holds";
            return Err(Error::InvalidValue { name: "a power", value: root * root, expected });
        }
        let amplitudes = Tensor::<4>::from_data(
            TensorData::new(roots, [1, channels, degrees, 1]),
            (&device.clone().without_autodiff(), ops::full_precision(dtype)),
        );
        // Each step takes the next number, so nearby seeds must start far apart.
        let seed = seed.wrapping_mul(0xd1b5_4a32_d192_ed03);
        Ok(SphereNoise {
            plan,
            amplitudes,
            batch,
            dtype,
            strategy: device.gradient_checkpointing_strategy(),
            correlation,
            seed,
            last: None,
        })
    }
}

impl Iterator for SphereNoise {
    type Item = Tensor<4>;

    fn next(&mut self) -> Option<Tensor<4>> {
        let [_, channels, degrees, _] = self.amplitudes.dims();
        let options = (&self.amplitudes.device(), self.amplitudes.dtype());
        let white = Tensor::ones([self.batch, channels, degrees], options);
        let mut now =
            self.plan.random_coefficients::<3, 4>(white, self.seed) * self.amplitudes.clone();
        if let Some(last) = self.last.take() {
            now = last * self.correlation + now * (1.0 - self.correlation.powi(2)).sqrt();
        }
        self.seed = self.seed.wrapping_add(1);
        self.last = Some(now.clone());
        let step = ops::cast(self.plan.inverse(now), self.dtype);
        Some(match self.strategy {
            Some(strategy) => step.autodiff().with_gradient_checkpointing_strategy(strategy),
            None => step,
        })
    }
}
