//! A pair of layers between the components of winds and channels that any model treats rightly.
//!
//! East and north turn with the meridians, so a steady wind across a pole has components that swing through
//! a whole cycle around it. A layer that takes them as scalars errs there by the whole speed of the wind.

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::{
    checks::{check_channels, check_input, on_batch},
    display::one_line,
    wind_channels::WindChannels,
};
use crate::{
    Calculus, ComplexTensor, Error, ShtConfig, ops,
    util::{Ends, pad_or_crop},
};

/// The options from which a [`WindEncoder`] and its [`WindDecoder`] are built.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct WindConfig {
    /// The grid and the band-limit.
    pub transform: ShtConfig,
    /// The number of channels, with scalars and components alike.
    pub channels: usize,
    /// The channel of the eastward and of the northward component of each wind.
    pub winds: Vec<[usize; 2]>,
}

/// What both layers of the pair hold.
#[derive(Clone, Debug)]
struct Winds {
    calculus: Calculus,
    channels: usize,
    pairs: WindChannels,
}

impl Winds {
    fn shape(&self) -> [usize; 3] {
        let [rows, columns] = self.calculus.scalar().field_shape();
        [self.channels, rows, columns]
    }

    fn scalars(&self) -> usize {
        self.channels - 2 * self.pairs.count()
    }

    /// The axes of a signal with spin, after its batch.
    fn spin_shape(&self) -> [usize; 4] {
        let [_, rows, columns] = self.shape();
        [2, self.scalars().max(self.pairs.count()), rows, columns]
    }
}

/// Turns the components of winds into scalar channels or into spin channels. [`WindDecoder`] turns them back.
///
/// It has no parameters, and commutes with every rotation of the winds as vectors.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let sphere = ShtConfig::new(Grid::clenshaw_curtis(19, 36));
/// // The channels are a temperature, u and v.
/// let config = WindConfig::new(sphere.clone(), 3, vec![[1, 2]]);
/// let (encoder, decoder) = (config.init_encoder(&device)?, config.init_decoder(&device)?);
/// let model = SfnoConfig::new(sphere, [3, 3]).with_width(8).init(&device)?;
/// let forecast = decoder.forward(model.forward(encoder.forward(Tensor::ones([2, 3, 19, 36], &device))));
/// assert_eq!(forecast.dims(), [2, 3, 19, 36]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct WindEncoder {
    #[module(skip)]
    winds: Winds,
}

/// Turns the channels of a [`WindEncoder`] back into the components of winds. It has no parameters.
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct WindDecoder {
    #[module(skip)]
    winds: Winds,
}

one_line!(WindEncoder, |layer| { "channels": layer.winds.channels, "winds": layer.winds.pairs.count() });
one_line!(WindDecoder, |layer| { "channels": layer.winds.channels, "winds": layer.winds.pairs.count() });

impl WindConfig {
    /// Builds the layer that goes before a model.
    ///
    /// # Errors
    /// If there is no wind, a channel is named twice or is missing, or [`Calculus::new`] refuses the transform.
    pub fn init_encoder(&self, device: &Device) -> Result<WindEncoder, Error> {
        self.transform.check_analysis()?;
        self.winds(device).map(|winds| WindEncoder { winds })
    }

    /// Builds the layer that goes after a model.
    ///
    /// # Errors
    /// If [`init_encoder`](Self::init_encoder) would refuse the config, or for the same reasons.
    pub fn init_decoder(&self, device: &Device) -> Result<WindDecoder, Error> {
        self.transform.check_analysis()?;
        self.winds(device).map(|winds| WindDecoder { winds })
    }

    fn winds(&self, device: &Device) -> Result<Winds, Error> {
        check_channels([self.channels])?;
        let pairs = WindChannels::new(&self.winds, Some(self.channels))?;
        Ok(Winds {
            calculus: Calculus::new(&self.transform, 1.0, device)?,
            channels: self.channels,
            pairs,
        })
    }
}

impl WindEncoder {
    /// Puts two scalar fields in the place of each wind's components, in `[batch, channels, rows, columns]`.
    ///
    /// They are its vorticity and its divergence on the unit sphere, with degree ℓ divided by √(ℓ(ℓ+1)). So they
    /// have the wind's unit and its mean square, and lack only its detail above the band-limit.
    #[track_caller]
    pub fn forward(&self, signal: Tensor<4>) -> Tensor<4> {
        let Winds { calculus, pairs, .. } = &self.winds;
        on_batch(signal, [&self.winds.shape(); 2], |signal| {
            let ([east, north], scalars) = pairs.split(&signal);
            pairs.join(
                calculus.modes(east, north).map(|mode| calculus.scalar().inverse(mode)),
                scalars,
            )
        })
    }

    /// Gives a signal for a [`SpinConv`](super::SpinConv) with the spins `[0, 1]`, as complex
    /// `[batch, 2, channels, rows, columns]`. It takes no transform, and loses nothing.
    ///
    /// The first plane has the scalars in their order, and the second has north − i·east for each wind. The
    /// shorter of the two lists is filled up with zeros.
    #[track_caller]
    pub fn forward_spin(&self, signal: Tensor<4>) -> ComplexTensor<5> {
        check_input(&signal.dims(), &self.winds.shape());
        let [spins, channels, rows, columns] = self.winds.spin_shape();
        if signal.dims()[0] == 0 {
            return ComplexTensor::from_interleaved(ops::reshape_empty(
                signal,
                [0, spins, channels, rows, 2 * columns],
            ));
        }
        let ([east, north], scalars) = self.winds.pairs.split(&signal);
        let filled = |part: Tensor<4>| pad_or_crop(part, 1, channels, Ends::Last);
        let winds = ComplexTensor::new(filled(north), filled(-east));
        let scalars = scalars.map_or_else(
            || winds.zeros_like(),
            |scalars| ComplexTensor::from_real(filled(scalars)),
        );
        ComplexTensor::stack(vec![scalars, winds], 1)
    }
}

impl WindDecoder {
    /// Undoes [`WindEncoder::forward`]. The mean of either scalar is ignored, since no wind has one.
    #[track_caller]
    pub fn forward(&self, signal: Tensor<4>) -> Tensor<4> {
        let Winds { calculus, pairs, .. } = &self.winds;
        on_batch(signal, [&self.winds.shape(); 2], |signal| {
            let (modes, scalars) = pairs.split(&signal);
            pairs.join(
                calculus.wind_of_modes(modes.map(|mode| calculus.scalar().forward(mode))),
                scalars,
            )
        })
    }

    /// Undoes [`WindEncoder::forward_spin`]. It takes the real part of each scalar, and ignores the filling.
    #[track_caller]
    pub fn forward_spin(&self, signal: ComplexTensor<5>) -> Tensor<4> {
        check_input(&signal.dims(), &self.winds.spin_shape());
        if signal.dims()[0] == 0 {
            let [channels, rows, columns] = self.winds.shape();
            return ops::reshape_empty(signal.into_interleaved(), [0, channels, rows, columns]);
        }
        let plane = |spin: usize, count: usize| {
            signal.clone().narrow(1, spin, 1).narrow(2, 0, count).squeeze_dim::<4>(1)
        };
        let winds = plane(1, self.winds.pairs.count());
        let scalars = (self.winds.scalars() > 0).then(|| plane(0, self.winds.scalars()).re());
        self.winds.pairs.join([-winds.im(), winds.re()], scalars)
    }
}
