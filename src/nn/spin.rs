//! Convolution between sets of spins.

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::mixing::{Weights, check_channels, check_input, mix};
use crate::{
    ComplexTensor, Error, Sht, ShtConfig, error::check_range, spectral::fit, util::limits,
};

/// Describes a [`SpinConv`].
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
    /// As for [`SphereConvConfig`](super::SphereConvConfig).
    pub anchors: Option<usize>,
    /// The root mean square of the output over that of the input, at the start.
    #[config(default = 1.0)]
    pub gain: f64,
}

/// Spin-weighted convolution: yₗₘ = Wₗ · xₗₘ, with a complex matrix over the spins and channels for
/// each degree.
///
/// Its filters are not isotropic, yet it commutes with every rotation. It has no bias, because a
/// constant has no spin.
#[derive(Module, Debug)]
pub struct SpinConv {
    /// The real part of each row, then its imaginary part.
    weights: Weights,
    inputs: Vec<Sht>,
    outputs: Vec<Sht>,
    channels: [usize; 2],
}

impl SpinConvConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// As for [`ShtConfig::init`], and if a list of spins is empty, or a count or the gain is out
    /// of range.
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
        let weights = Weights::new(shape, self.anchors, (self.gain, 2 * columns), device)?;
        Ok(SpinConv { weights, inputs, outputs, channels: self.channels })
    }
}

impl SpinConv {
    /// `[batch, spins, channels, rows, columns]`, from the input's sizes to the output's.
    #[track_caller]
    pub fn forward(&self, input: ComplexTensor<5>) -> ComplexTensor<5> {
        let [from, to] = [(0, &self.inputs), (1, &self.outputs)].map(|(side, plans)| {
            let [rows, columns] = plans[0].field_shape();
            [plans.len(), self.channels[side], rows, columns]
        });
        check_input(&input.dims(), &from);
        let (batch, degrees) = (input.dims()[0], self.weights.degrees());
        if batch == 0 {
            return input.reshape([0, to[0], to[1], to[2], to[3]]);
        }

        let analyse =
            |(index, plan): (usize, &Sht)| plan.forward(input.clone().narrow(1, index, 1));
        let x = ComplexTensor::cat(self.inputs.iter().enumerate().map(analyse).collect(), 1);
        let [height, width] = self.outputs[0].coefficient_shape();
        let columns = x.dims()[4].min(width).min(2 * degrees - 1);
        let resize = |x, rows, columns| fit(fit(x, 3, rows, false), 4, 2 * columns, true);
        let x = resize(x.into_interleaved(), degrees, columns);
        let x = x.reshape([batch, from[0] * from[1], degrees, columns, 2]).swap_dims(3, 4);

        let (weights, rows) = (self.weights.matrices(&x), to[0] * to[1]);
        let [re, im] = [0, 1].map(|part| weights.clone().narrow(1, part * rows, rows));
        let blocks =
            [[re.clone(), -im.clone()], [im, re]].map(|row| Tensor::stack::<4>(row.into(), 3));
        let matrices = Tensor::stack::<5>(blocks.into(), 2).reshape([
            degrees,
            2 * rows,
            2 * from[0] * from[1],
        ]);

        let y = mix(x, matrices, 2).swap_dims(3, 4).reshape([
            batch,
            to[0],
            to[1],
            degrees,
            2 * columns,
        ]);
        let y = ComplexTensor::from_interleaved(resize(y, height, width));
        let synthesise = |(index, plan): (usize, &Sht)| plan.inverse(y.clone().narrow(1, index, 1));
        ComplexTensor::cat(self.outputs.iter().enumerate().map(synthesise).collect(), 1)
    }
}
