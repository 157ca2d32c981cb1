//! The weights of a convolution onto SO(3), and the product with them.
//!
//! A rotation acts on the order m of fˡₘₙ, so any matrix over the channels and n commutes with it.
//! For a real signal, plane n is a + ib, where a and b are laid out as real fields on the sphere and
//! b is zero at n = 0. In those 2N − 1 components every real matrix gives a real signal again, and
//! the sphere is the case N = 1.

use std::f64::consts::PI;

use burn::{
    module::{Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    channels::{Bias, per_channel},
    checks::check_channels,
    display::one_line,
    weights::{DegreeWeights, WeightOptions},
};
use crate::{
    ComplexTensor, Error, RealSht, RealWigner, WignerConfig,
    ops::{Azimuthal, AzimuthalSide, Components, Mixing, MixingSide},
    util::Constant,
};

/// The parameters of an [`So3Lift`](super::So3Lift) or an [`So3Conv`](super::So3Conv).
///
/// A real signal on SO(3) has 2N − 1 real components for each degree and order m: that of n = 0, and
/// then two for each n > 0. A signal on the sphere has one.
///
/// ```
/// # use burn::tensor::{Device};
/// # use burn_harmonics::{Grid, WignerConfig, nn::*};
/// # let device = Device::flex();
/// let conv = So3ConvConfig::new(WignerConfig::new(Grid::gl(4), 2), [8, 5]).init(&device)?;
/// assert_eq!(conv.filter.weights.values.dims(), [4, 5 * 3, 8 * 3]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct So3Filter {
    /// Rows are the output and columns the input, each by channel and then by component. Components
    /// with n > ℓ have no effect.
    pub weights: DegreeWeights,
    /// The bias of each output channel, as `[outputs]`.
    pub bias: Option<Param<Tensor<1>>>,
    pub(super) output: RealWigner,
    /// A factor on each weight, as `[degrees, components out, components in]`, which makes the
    /// weights act on energies.
    factors: Constant,
    mixing: Mixing,
    pub(super) channels: [usize; 2],
    /// The components of the input that are not always zero.
    components: usize,
    is_from_sphere: bool,
}

one_line!(So3Filter, |filter| { "inputs": filter.channels[0], "outputs": filter.channels[1], "bias": filter.bias.is_some() });

/// The transform that analyses the input.
#[derive(Clone, Copy)]
pub(super) enum FilterInput<'a> {
    Sphere(&'a RealSht),
    So3(&'a RealWigner),
}

pub(super) struct FilterOptions<'a> {
    pub channels: [usize; 2],
    pub bias: bool,
    pub weights: WeightOptions<'a>,
}

fn so3_side(plan: &RealWigner, channels: usize) -> MixingSide {
    let [planes, degrees, columns] = plan.coefficient_shape();
    MixingSide {
        components: Components::TwoFields,
        planes: channels * planes,
        degrees,
        orders: columns.div_ceil(2),
    }
}

impl FilterInput<'_> {
    /// The shape of so many channels' coefficients, and the components of one channel.
    fn side(self, channels: usize) -> (MixingSide, usize) {
        match self {
            Self::Sphere(plan) => {
                let [degrees, orders] = plan.coefficient_shape();
                (MixingSide { components: Components::Real, planes: channels, degrees, orders }, 1)
            }
            Self::So3(plan) => (so3_side(plan, channels), 2 * plan.azimuthal_limit() - 1),
        }
    }
}

impl So3Filter {
    pub(super) fn new(
        input: FilterInput,
        output: &WignerConfig,
        options: FilterOptions,
        device: &Device,
    ) -> Result<Self, Error> {
        let FilterOptions { channels, bias, weights } = options;
        check_channels(channels)?;
        let output = output.shared(device)?;
        let (side, from) = input.side(channels[0]);
        let degrees = side.degrees.min(output.band_limit());
        let to = 2 * output.azimuthal_limit() - 1;
        let is_from_sphere = side.components == Components::Real;
        // What a component's coefficient is, for the mean square of a unit one on the sphere.
        let unit = |l: f64, component: usize| {
            8.0 * PI * PI
                / (4.0 * PI * (2.0 * l + 1.0) * if component > 0 { 2.0 } else { 1.0 }).sqrt()
        };
        let factor = move |index: usize| {
            let l = (index / (to * from)) as f64;
            let row = index / from % to;
            let column = index % from;
            // A low degree has fewer components to share its energy.
            let share = (to as f64 / (2.0 * l + 1.0)).max(1.0).sqrt();
            share * unit(l, row) / if is_from_sphere { 1.0 } else { unit(l, column) }
        };
        let shape = [degrees, channels[1] * to, channels[0] * from];
        Ok(Self {
            weights: DegreeWeights::new(shape, channels[0] * to, weights, device)?,
            bias: bias.then(|| per_channel(channels[1], 0.0, device)),
            factors: Constant::new([degrees, to, from], move || {
                (0..degrees * to * from).map(factor).collect()
            }),
            mixing: Mixing::new(side, so3_side(&output, channels[1])),
            output,
            channels,
            components: from,
            is_from_sphere,
        })
    }

    /// The same filter between other plans, which must have its N on both sides.
    pub(super) fn with_plans(
        self,
        input: FilterInput,
        output: &WignerConfig,
        device: &Device,
    ) -> Result<Self, Error> {
        let output = output.clone().with_band_limit(self.weights.degrees()).shared(device)?;
        let (side, components) = input.side(self.channels[0]);
        let expected = [self.components.div_ceil(2), self.output.azimuthal_limit()];
        let found = [components.div_ceil(2), output.azimuthal_limit()];
        if found != expected {
            let reason =
                format!("the layer's input and output have N = {expected:?}, and not {found:?}");
            return Err(Error::InvalidOptions { reason });
        }
        Ok(Self { mixing: Mixing::new(side, so3_side(&output, self.channels[1])), output, ..self })
    }

    pub(super) fn output_shape(&self) -> [usize; 4] {
        let [angles, rows, columns] = self.output.field_shape();
        [self.channels[1], angles, rows, columns]
    }

    /// Takes coefficients, as `[batch, channels and planes, L, floats]`, to a signal on SO(3).
    pub(super) fn apply(&self, x: Tensor<4>) -> Tensor<5> {
        let [inputs, outputs] = self.channels;
        let from = self.components;
        let [planes, band_limit, columns] = self.output.coefficient_shape();
        let batch = x.dims()[0];
        let layout = Azimuthal {
            from: AzimuthalSide {
                channels: inputs,
                components: from,
                zeros: usize::from(!self.is_from_sphere),
            },
            to: AzimuthalSide { channels: outputs, components: 2 * planes - 1, zeros: 1 },
        };
        let weights = [self.weights.matrices_in(x.dtype()), self.factors.beside(&x).squeeze_dim(0)];
        let constant = (self.output.lowest_degree() == 0).then_some(8.0 * PI * PI);
        let bias = Bias::new(self.bias.as_ref(), outputs, constant, x.dtype());
        let y = self.mixing.apply_azimuthal(layout, x, weights, bias.monopoles.clone());
        let y = y.reshape([batch, outputs, planes, band_limit, 2 * columns]);
        bias.finish(self.output.inverse(ComplexTensor::from_interleaved(y)))
    }
}
