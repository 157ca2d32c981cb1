//! Moves a real signal to another grid.

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::{display::one_line, wind_channels::WindChannels};
use crate::{Calculus, Error, RealSht, ShtConfig, ops};

/// The options from which `init` builds a [`Resample`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct ResampleConfig {
    /// The input's grid and band-limit.
    pub input: ShtConfig,
    /// The output's grid and band-limit.
    pub output: ShtConfig,
    /// The channel of the eastward and of the northward component of each wind, or of any other vector. A
    /// component that is left out here is taken as a scalar, which errs by the whole wind near a pole.
    pub winds: Option<Vec<[usize; 2]>>,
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
    /// The channels of any winds, with their plans on both grids.
    #[module(skip)]
    winds: Option<(WindChannels, [Calculus; 2])>,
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
    /// If [`ShtConfig::init_real`] refuses the transform's config or the device, or the winds name a channel twice.
    pub fn init(&self, device: &Device) -> Result<Resample, Error> {
        let of_winds = |pairs: &[[usize; 2]]| {
            let plans = [
                Calculus::new(&self.input, 1.0, device)?,
                Calculus::new(&self.output, 1.0, device)?,
            ];
            Ok((WindChannels::new(pairs, None)?, plans))
        };
        Ok(Resample {
            winds: self
                .winds
                .as_deref()
                .filter(|pairs| !pairs.is_empty())
                .map(of_winds)
                .transpose()?,
            input: self.input.shared_for_analysis(device)?,
            output: self.output.shared(device)?,
        })
    }
}

impl Resample {
    /// Moves a signal of `[batch, channels, rows, columns]` from the input's grid to the output's.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let Some((channels, [from, to])) = self.winds.as_ref().filter(|_| input.dims()[0] > 0)
        else {
            return self.input.regrid(input, &self.output);
        };
        ops::in_full_precision(input, |input| {
            let ([east, north], scalars) = channels.split(&input);
            let winds =
                to.wind_of_modes(from.modes(east, north).map(|mode| to.scalar().resize(mode)));
            channels.join(winds, scalars.map(|scalars| self.input.regrid(scalars, &self.output)))
        })
    }
}
