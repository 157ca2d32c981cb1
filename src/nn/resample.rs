//! Moves a real signal to another grid.

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::display::one_line;
use crate::{Error, RealSht, ShtConfig};

/// The options from which `init` builds a [`Resample`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct ResampleConfig {
    /// The input's grid and band-limit.
    pub input: ShtConfig,
    /// The output's grid and band-limit.
    pub output: ShtConfig,
}

/// Spectral pooling or upsampling: moves a signal to another grid, with the degrees that both hold.
///
/// Unlike pooling over pixels, it commutes with every rotation. It has no parameters.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let [fine, coarse] = [Grid::clenshaw_curtis(17, 32), Grid::gl(6)].map(ShtConfig::new);
/// let pool = ResampleConfig::new(fine, coarse).init(&device)?;
/// assert_eq!(pool.forward(Tensor::ones([2, 3, 17, 32], &device)).dims(), [2, 3, 6, 11]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct Resample {
    input: RealSht,
    output: RealSht,
}

one_line!(Resample, |layer| {
    "input": layer.input.grid(),
    "output": layer.output.grid(),
    "degrees": layer.input.band_limit().min(layer.output.band_limit()),
});

impl ResampleConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device.
    pub fn init(&self, device: &Device) -> Result<Resample, Error> {
        Ok(Resample {
            input: self.input.shared_for_analysis(device)?,
            output: self.output.shared(device)?,
        })
    }
}

impl Resample {
    /// Moves a signal of `[batch, channels, rows, columns]` from the input's grid to the output's.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        self.input.regrid(input, &self.output)
    }
}
