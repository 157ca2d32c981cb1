//! Convolutions onto SO(3).
//!
//! A rotation acts on the order m of fˡₘₙ, so any matrix over the channels and n commutes with it.
//! For a real signal, plane n is a + ib, where a and b are laid out as real fields on the sphere and
//! b is zero at n = 0. In those 2N − 1 components every real matrix gives a real signal again, and
//! the sphere is the case N = 1.

use std::f64::consts::PI;

use burn::{
    config::Config,
    module::{Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    mixing::{Weights, add_bias, check_channels, mix, on_batch, per_channel},
    sphere::{cut, pad},
};
use crate::{ComplexTensor, Error, RealSht, RealWigner, ShtConfig, WignerConfig, util::Constant};

/// Describes an [`So3Lift`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct So3LiftConfig {
    /// The input's grid and band-limit.
    pub input: ShtConfig,
    /// The output's grid, band-limit and N. The filters have the orders |n| < N.
    pub output: WignerConfig,
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// As for [`SphereConvConfig`](super::SphereConvConfig).
    pub anchors: Option<usize>,
    /// Whether each output channel has a bias.
    #[config(default = true)]
    pub bias: bool,
    /// The root mean square of the output over that of the input, at the start. Use √2 with ReLU.
    #[config(default = 1.0)]
    pub gain: f64,
}

/// Convolution from S² to SO(3): y(R) = ∫ x(ω) ψ(R⁻¹ω) dω, for learnt filters ψ of any shape.
///
/// Rotating the input by Q gives y(Q⁻¹R).
#[derive(Module, Debug)]
pub struct So3Lift {
    filter: Filter,
    input: RealSht,
}

impl So3LiftConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// As for the two transforms' `init_real`, and if a count or the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<So3Lift, Error> {
        let input: RealSht = self.input.shared_for_analysis(device)?;
        let options = (self.channels, self.anchors, self.bias, self.gain);
        let filter = Filter::new((input.band_limit(), None), &self.output, options, device)?;
        Ok(So3Lift { filter, input })
    }
}

impl So3Lift {
    /// `[batch, inputs, rows, columns]` to `[batch, outputs, γ, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<5> {
        let [rows, columns] = self.input.field_shape();
        let from = [self.filter.channels[0], rows, columns];
        on_batch(input, [&from, &self.filter.output_shape()], |input| {
            self.filter.apply(self.input.forward(input).into_interleaved().unsqueeze_dim(3))
        })
    }
}

/// Describes an [`So3Conv`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct So3ConvConfig {
    /// The input's grid, band-limit and N.
    pub input: WignerConfig,
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// The output's grid, band-limit and N, if they differ. With N = 1 the output is on the sphere.
    pub output: Option<WignerConfig>,
    /// As for [`SphereConvConfig`](super::SphereConvConfig).
    pub anchors: Option<usize>,
    /// Whether each output channel has a bias.
    #[config(default = true)]
    pub bias: bool,
    /// The root mean square of the output over that of the input, at the start. Use √2 with ReLU.
    #[config(default = 1.0)]
    pub gain: f64,
}

/// Convolution on SO(3): y(R) = ∫ x(S) ψ(R⁻¹S) dS, for learnt filters ψ of any shape.
///
/// It commutes with x(R) ↦ x(Q⁻¹R) for every rotation Q.
#[derive(Module, Debug)]
pub struct So3Conv {
    filter: Filter,
    input: RealWigner,
    /// From a row of a plane to its two components.
    split: Constant,
}

impl So3ConvConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// As for [`WignerConfig::init_real`], and if a count or the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<So3Conv, Error> {
        let input = self.input.shared_for_analysis(device)?;
        let (output, from) = (self.output.as_ref().unwrap_or(&self.input), input.band_limit());
        let options = (self.channels, self.anchors, self.bias, self.gain);
        let filter = Filter::new((from, Some(input.azimuthal_limit())), output, options, device)?;
        Ok(So3Conv { split: join_matrix(from, true), filter, input })
    }
}

impl So3Conv {
    /// `[batch, channels, γ, rows, columns]`, from the input's sizes to the output's.
    #[track_caller]
    pub fn forward(&self, input: Tensor<5>) -> Tensor<5> {
        let [angles, rows, columns] = self.input.field_shape();
        let from = [self.filter.channels[0], angles, rows, columns];
        on_batch(input, [&from, &self.filter.output_shape()], |input| {
            let x = self.input.forward(input).into_interleaved();
            let [batch, channels, planes, degrees, floats] = x.dims();
            let split = self.split.beside(&x).reshape([floats, 4 * degrees]);
            let x = x.flatten::<2>(0, 3).matmul(split);
            self.filter.apply(x.reshape([batch, channels * planes, degrees, 2, 2 * degrees]))
        })
    }
}

/// The part that both layers share: from components to a signal on SO(3).
#[derive(Module, Debug)]
struct Filter {
    /// Rows and columns are a channel and then a component. Components with n > ℓ have no effect.
    weights: Weights,
    bias: Option<Param<Tensor<1>>>,
    output: RealWigner,
    /// `[degrees, components out, components in]`. With it, the weights act on energies.
    factors: Constant,
    /// From the two components to a row of a plane.
    join: Constant,
    channels: [usize; 2],
    /// The components of the input that are not always zero, and those that it holds.
    components: [usize; 2],
}

impl Filter {
    /// The input has this band-limit, and this N if it is on SO(3).
    fn new(
        (band_limit, limit): (usize, Option<usize>),
        output: &WignerConfig,
        (channels, anchors, bias, gain): ([usize; 2], Option<usize>, bool, f64),
        device: &Device,
    ) -> Result<Self, Error> {
        check_channels(channels)?;
        let output = output.shared(device)?;
        let degrees = band_limit.min(output.band_limit());
        let [from, to] = [limit.unwrap_or(1), output.azimuthal_limit()].map(|limit| 2 * limit - 1);
        // What a component's coefficient is, for the mean square of a unit one on the sphere.
        let unit = |l: f64, component: usize| {
            8.0 * PI * PI
                / (4.0 * PI * (2.0 * l + 1.0) * if component > 0 { 2.0 } else { 1.0 }).sqrt()
        };
        let factor = move |index: usize| {
            let (l, row, column) = ((index / (to * from)) as f64, index / from % to, index % from);
            // A low degree has fewer components to share its energy.
            let share = (to as f64 / (2.0 * l + 1.0)).max(1.0).sqrt();
            share * unit(l, row) / limit.map_or(1.0, |_| unit(l, column))
        };
        let shape = [degrees, channels[1] * to, channels[0] * from];
        Ok(Self {
            weights: Weights::new(shape, anchors, (gain, channels[0] * to), device)?,
            bias: bias.then(|| per_channel(channels[1], 0.0, device)),
            factors: Constant::new([degrees, to, from], move || {
                (0..degrees * to * from).map(factor).collect()
            }),
            join: join_matrix(output.band_limit(), false),
            output,
            channels,
            components: [from, from + usize::from(limit.is_some())],
        })
    }

    fn output_shape(&self) -> [usize; 4] {
        let [angles, rows, columns] = self.output.field_shape();
        [self.channels[1], angles, rows, columns]
    }

    /// `x` is as [`mix`] takes it.
    fn apply(&self, x: Tensor<5>) -> Tensor<5> {
        let ([inputs, outputs], [from, held]) = (self.channels, self.components);
        let ([planes, size, columns], degrees) =
            (self.output.coefficient_shape(), self.weights.degrees());
        let (batch, to) = (x.dims()[0], 2 * planes - 1);
        let factors = self.factors.beside(&x).reshape([degrees, 1, to, 1, from]);
        let weights =
            self.weights.matrices(&x).reshape([degrees, outputs, to, inputs, from]) * factors;
        // Each plane holds b and then a, so the component that is always zero comes first.
        let prepend = |weights: Tensor<5>, axis: usize, size: usize| {
            let mut shape = weights.dims();
            if std::mem::replace(&mut shape[axis], 1) == size {
                return weights;
            }
            Tensor::cat(
                vec![Tensor::zeros(shape, (&weights.device(), weights.dtype())), weights],
                axis,
            )
        };
        let weights = prepend(prepend(weights, 2, 2 * planes), 4, held);
        let matrices = weights.reshape([degrees, outputs * 2 * planes, inputs * held]);

        let y = pad(mix(cut(x, [degrees, size]), matrices, 2), [size, size]);
        let join = self.join.beside(&y).reshape([4 * size, 2 * columns]);
        let y = y.reshape([batch * outputs * planes * size, 4 * size]).matmul(join);
        let y =
            ComplexTensor::from_interleaved(y.reshape([batch, outputs, planes, size, 2 * columns]));
        add_bias(self.output.inverse(y), self.bias.as_ref())
    }
}

/// The matrix from the floats of b and then a to those of a + ib, or its inverse if `split`.
///
/// One product is a single pass over the data, where the same from slices would take six.
fn join_matrix(orders: usize, split: bool) -> Constant {
    let (parts, floats) = (4 * orders, 4 * orders - 2);
    let shape = if split { [1, floats, parts] } else { [1, parts, floats] };
    Constant::new(shape, move || {
        let mut matrix = vec![0.0; parts * floats];
        for m in 0..orders {
            let (b, a, plus, minus) =
                (2 * m, 2 * (orders + m), 2 * (orders - 1 + m), 2 * (orders - 1 - m));
            let sign = if m % 2 == 0 { 1.0 } else { -1.0 };
            let entries = [
                (a, plus, 1.0),
                (b, plus + 1, 1.0),
                (b + 1, plus, -1.0),
                (a + 1, plus + 1, 1.0),
                (a, minus, sign),
                (b, minus + 1, sign),
                (b + 1, minus, sign),
                (a + 1, minus + 1, -sign),
            ];
            // At m = 0 both components are real.
            for &(part, float, value) in &entries[..if m == 0 { 2 } else { 8 }] {
                match (split, m) {
                    (false, _) => matrix[part * floats + float] = value,
                    (true, 0) => matrix[float * parts + part] = value,
                    (true, _) => matrix[float * parts + part] = value / 2.0,
                }
            }
        }
        matrix
    })
}
