//! A network that is a smooth function of position on the sphere, and of time.

use std::f64::consts::PI;

use burn::{
    config::Config,
    module::{Initializer, Module},
    nn::{Linear, LinearConfig},
    tensor::{Device, Tensor},
};

use super::{
    checks::check_channels,
    jet::{Jet, MOST_HARMONICS, count_points},
};
use crate::{Error, error::check_range, ops, util::limits};

/// Far past the depth at which a plain stack of layers still trains.
const MOST_LAYERS: usize = 256;

/// The options from which `init` builds a [`NeuralField`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct NeuralFieldConfig {
    /// The values that the field has at each point.
    pub outputs: usize,
    /// The features are the L² real harmonics of degrees below this. More learn fine detail sooner.
    #[config(default = 8)]
    pub band_limit: usize,
    /// The units of each hidden layer.
    #[config(default = 64)]
    pub width: usize,
    /// The number of hidden layers.
    #[config(default = 3)]
    pub depth: usize,
    /// Whether time is one more feature. Give it in units in which it spans about 1.
    #[config(default = false)]
    pub time: bool,
    /// Draws the weights, in the place of Glorot's uniform distribution.
    pub initializer: Option<Initializer>,
}

/// A field on the sphere as a network: harmonic features, and then linear layers with tanh between them.
///
/// It is smooth everywhere, at the poles and across φ = 0 too. [`jet`](Self::jet) gives its derivatives,
/// from which a physics-informed loss is made.
///
/// ```
/// # use burn::tensor::{Device, Distribution, Tensor};
/// # use burn_harmonics::nn::*;
/// let device = Device::flex().autodiff();
/// let field = NeuralFieldConfig::new(1).with_time(true).init(&device)?;
/// let times = Tensor::<1>::random([200], Distribution::Default, &device);
/// let heat = field.jet(uniform_points(200, &device), Some(times));
/// let loss = (heat.time_derivative() - heat.laplacian() * 0.1).square().mean();
/// assert!(field.layers[0].weight.grad(&loss.backward()).is_some());
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[non_exhaustive]
#[doc(alias = "pinn")]
pub struct NeuralField {
    /// The hidden layers, and then the one that gives the outputs.
    pub layers: Vec<Linear>,
    band_limit: usize,
    has_time: bool,
}

impl NeuralFieldConfig {
    /// Builds the network.
    ///
    /// # Errors
    /// If a count is out of range. The band-limit and the depth are at most 256.
    pub fn init(&self, device: &Device) -> Result<NeuralField, Error> {
        check_channels([self.outputs, self.width])?;
        check_range("the band-limit", self.band_limit, 1, MOST_HARMONICS)?;
        check_range("the depth", self.depth, 0, MOST_LAYERS)?;
        let features = self.band_limit.pow(2) + usize::from(self.time);
        let sizes = [&[features][..], &vec![self.width; self.depth], &[self.outputs]].concat();
        let weights = sizes.windows(2).map(|pair| pair[0].saturating_mul(pair[1]));
        check_range(
            "the number of weights",
            weights.fold(0, usize::saturating_add),
            1,
            limits::WEIGHTS,
        )?;

        let initializer =
            self.initializer.clone().unwrap_or(Initializer::XavierUniform { gain: 1.0 });
        let layer = |pair: &[usize]| {
            LinearConfig::new(pair[0], pair[1]).with_initializer(initializer.clone()).init(device)
        };
        let layers = sizes.windows(2).map(layer).collect();
        Ok(NeuralField { layers, band_limit: self.band_limit, has_time: self.time })
    }
}

impl NeuralField {
    /// The field's values, as `[points, outputs]`.
    ///
    /// `points` is `[points, 2]`, with θ and φ in radians, and `times` has one for each. The result has the
    /// float type of the points.
    ///
    /// # Panics
    /// If a shape is wrong, or the times are missing or not expected.
    #[track_caller]
    pub fn forward(&self, points: Tensor<2>, times: Option<Tensor<1>>) -> Tensor<2> {
        self.check_shapes(&points, times.as_ref());
        ops::in_full_precision(points, |points| {
            self.through_layers(Jet::constant(self.features(points, times).value())).value()
        })
    }

    /// The values of [`forward`](Self::forward), with their derivatives in position and time.
    #[track_caller]
    pub fn jet(&self, points: Tensor<2>, times: Option<Tensor<1>>) -> Jet<2> {
        self.check_shapes(&points, times.as_ref());
        Jet::in_full_precision(points, |points| self.through_layers(self.features(points, times)))
    }

    #[track_caller]
    fn check_shapes(&self, points: &Tensor<2>, times: Option<&Tensor<1>>) {
        let expected = self.has_time.then_some([count_points(points)]);
        let found = times.map(Tensor::dims);
        assert!(found == expected, "expected times of shape {expected:?}, found {found:?}");
    }

    fn features(&self, points: Tensor<2>, times: Option<Tensor<1>>) -> Jet<2> {
        let [count, _] = points.dims();
        let dtype = points.dtype();
        // The harmonics together have a mean square of 1 at every point, whatever their number.
        let gain = (4.0 * PI).sqrt() / self.band_limit as f64;
        let harmonics = Jet::harmonics(points, self.band_limit) * gain;
        match times {
            Some(_) if count == 0 => harmonics
                .map_linear(|part| ops::reshape_empty(part, [0, self.band_limit.pow(2) + 1])),
            Some(times) => {
                Jet::cat(vec![harmonics, Jet::time(ops::cast(times, dtype).unsqueeze_dim(1))], 1)
            }
            None => harmonics,
        }
    }

    fn through_layers(&self, features: Jet<2>) -> Jet<2> {
        let (last, hidden) = self.layers.split_last().expect("a field has a layer");
        hidden.iter().fold(features, |jet, layer| jet.linear(layer).map(|x| x.tanh())).linear(last)
    }
}
