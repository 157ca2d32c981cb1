//! Convolution between sets of spins.

use burn::{
    config::Config,
    module::{Initializer, Module},
    tensor::{Device, Tensor},
};

use super::{
    checks::{check_channels, check_input},
    display::one_line,
    weights::{DegreeWeights, WeightOptions},
};
use crate::{
    ComplexTensor, Error, Sht, ShtConfig,
    error::check_range,
    ops::{Components, Mixing, MixingSide},
    util::limits,
};

/// The options from which `init` builds a [`SpinConv`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SpinConvConfig {
    /// The input's grid and band-limit. Its own spin is not used.
    pub input: ShtConfig,
    /// The spins of the input, and of the output.
    pub spins: [Vec<i32>; 2],
    /// The channels of each spin of the input, and of the output.
    pub channels: [usize; 2],
    /// The output's grid and band-limit, if they differ.
    pub output: Option<ShtConfig>,
    /// Learns only this many evenly spaced degrees, and interpolates linearly between them, which
    /// makes the filters local. Without it, every degree has weights of its own.
    pub anchors: Option<usize>,
    /// The root mean square of the output over that of the input, at the start.
    #[config(default = 1.0)]
    pub gain: f64,
    /// Draws the weights in the place of `gain`. Its fans are the columns and the rows of one matrix.
    pub initializer: Option<Initializer>,
}

/// Spin-weighted convolution: yₗₘ = Wₗ · xₗₘ, with a complex matrix over the spins and channels for
/// each degree.
///
/// Its filters are not isotropic, yet it commutes with every rotation. It has no bias, because a
/// constant has no spin.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{ComplexTensor, Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let spins = [vec![0], vec![0, 1]];
/// let conv = SpinConvConfig::new(ShtConfig::new(Grid::gl(6)), spins, [3, 4]).init(&device)?;
/// let scalars = ComplexTensor::from_real(Tensor::ones([2, 1, 3, 6, 11], &device));
/// assert_eq!(conv.forward(scalars).dims(), [2, 2, 4, 6, 11]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct SpinConv {
    /// The real part of the matrix, and below it the imaginary part. Rows are the output and columns
    /// the input, each by spin and then by channel.
    pub weights: DegreeWeights,
    inputs: Vec<Sht>,
    outputs: Vec<Sht>,
    channels: [usize; 2],
}

one_line!(SpinConv, |layer| {
    "inputs": layer.channels[0],
    "outputs": layer.channels[1],
    "spins": format!("{:?} to {:?}", spins(&layer.inputs), spins(&layer.outputs)),
    "degrees": layer.weights.degrees(),
    "anchors": layer.weights.anchors(),
    "input": layer.inputs[0].grid(),
    "output": layer.outputs[0].grid(),
});

impl SpinConvConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If [`ShtConfig::init`] refuses the transform's config or the device, or if a list of spins
    /// is empty, or a count or the gain is out of range.
    pub fn init(&self, device: &Device) -> Result<SpinConv, Error> {
        check_channels(self.channels)?;
        for spins in &self.spins {
            check_range("the number of spins", spins.len(), 1, limits::CHANNELS)?;
        }
        let output = self.output.as_ref().unwrap_or(&self.input);
        let inputs = self.spins[0]
            .iter()
            .map(|&s| self.input.clone().with_spin(s).shared_for_analysis(device));
        let outputs = self.spins[1].iter().map(|&s| output.clone().with_spin(s).shared(device));
        let (inputs, outputs): (Vec<Sht>, Vec<Sht>) =
            (inputs.collect::<Result<_, _>>()?, outputs.collect::<Result<_, _>>()?);
        let [columns, rows] = [0, 1].map(|side| self.spins[side].len() * self.channels[side]);
        let shape = [inputs[0].band_limit().min(outputs[0].band_limit()), 2 * rows, columns];
        let weights = DegreeWeights::new(
            shape,
            2 * columns,
            WeightOptions {
                anchors: self.anchors,
                gain: self.gain,
                initializer: self.initializer.as_ref(),
            },
            device,
        )?;
        Ok(SpinConv { weights, inputs, outputs, channels: self.channels })
    }
}

impl SpinConv {
    /// Convolves a signal of `[batch, spins, channels, rows, columns]`, from the input's sizes to
    /// the output's.
    #[track_caller]
    pub fn forward(&self, input: ComplexTensor<5>) -> ComplexTensor<5> {
        let [from, to] = [(0, &self.inputs), (1, &self.outputs)].map(|(side, plans)| {
            let [rows, columns] = plans[0].field_shape();
            [plans.len(), self.channels[side], rows, columns]
        });
        check_input(&input.dims(), &from);
        let batch = input.dims()[0];
        let degrees = self.weights.degrees();
        if batch == 0 {
            return input.reshape([0, to[0], to[1], to[2], to[3]]);
        }

        input.in_full_precision(|input| {
            let side = |plan: &Sht, planes| MixingSide {
                components: Components::ReAndIm,
                planes,
                degrees: plan.band_limit(),
                orders: plan.order_limit(),
            };
            let columns = from[0] * from[1];
            let rows = to[0] * to[1];
            let first = side(&self.inputs[0], columns);
            let second = side(&self.outputs[0], rows);
            let x = for_each_spin(&self.inputs, input, Sht::forward).into_interleaved();

            // Each complex weight becomes a real 2 × 2 block.
            let weights = self.weights.matrices_in(x.dtype());
            let [re, im] = [0, 1].map(|part| weights.clone().narrow(1, part * rows, rows));
            let blocks = [ComplexTensor::new(re.clone(), -im.clone()), ComplexTensor::new(im, re)];
            let matrices =
                Tensor::stack::<4>(blocks.map(ComplexTensor::into_interleaved).into(), 2);
            let y = Mixing::new(first, second).apply(
                x.flatten(1, 2),
                matrices.reshape([degrees, 2 * rows, 2 * columns]),
                None,
            );
            let y = y.reshape([batch, to[0], to[1], second.degrees, second.floats()]);
            for_each_spin(&self.outputs, ComplexTensor::from_interleaved(y), Sht::inverse)
        })
    }
}

/// Gives each spin of `x` to its own plan.
fn for_each_spin(
    plans: &[Sht],
    x: ComplexTensor<5>,
    map: fn(&Sht, ComplexTensor<5>) -> ComplexTensor<5>,
) -> ComplexTensor<5> {
    if let [plan] = plans {
        return map(plan, x);
    }
    let parts =
        plans.iter().enumerate().map(|(index, plan)| map(plan, x.clone().narrow(1, index, 1)));
    ComplexTensor::cat(parts.collect(), 1)
}

fn spins(plans: &[Sht]) -> Vec<i32> {
    plans.iter().map(Sht::spin).collect()
}
