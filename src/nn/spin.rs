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
    ops::{Components, Mixing, MixingSide, Operand, Program},
    transform::SpinPlanes,
    util::{Constant, limits},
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
    inputs: SpinPlanes,
    outputs: SpinPlanes,
    /// A table that is 0 for the first row of a block of weights, and 1 for the second.
    block_rows: Constant,
    channels: [usize; 2],
}

one_line!(SpinConv, |layer| {
    "inputs": layer.channels[0],
    "outputs": layer.channels[1],
    "spins": format!("{:?} to {:?}", layer.inputs.spins(), layer.outputs.spins()),
    "degrees": layer.weights.degrees(),
    "anchors": layer.weights.anchors(),
    "input": layer.inputs.plans[0].grid(),
    "output": layer.outputs.plans[0].grid(),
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
        let [inputs, outputs] = plans([&self.input, output], &self.spins, self.channels, device)?;
        let [columns, rows] = [0, 1].map(|side| self.spins[side].len() * self.channels[side]);
        let shape =
            [inputs.plans[0].band_limit().min(outputs.plans[0].band_limit()), 2 * rows, columns];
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
        let block_rows = Constant::new([1, 2, 1], || vec![0.0, 1.0]);
        Ok(SpinConv { weights, inputs, outputs, block_rows, channels: self.channels })
    }
}

impl SpinConv {
    /// Convolves a signal of `[batch, spins, channels, rows, columns]`, from the input's sizes to
    /// the output's.
    #[track_caller]
    pub fn forward(&self, input: ComplexTensor<5>) -> ComplexTensor<5> {
        let [from, to] =
            [(0, &self.inputs.plans), (1, &self.outputs.plans)].map(|(side, plans)| {
                let [rows, columns] = plans[0].field_shape();
                [plans.len(), self.channels[side], rows, columns]
            });
        check_input(&input.dims(), &from);
        let batch = input.dims()[0];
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
            let first = side(&self.inputs.plans[0], columns);
            let second = side(&self.outputs.plans[0], rows);
            let x = self.inputs.forward(input).into_interleaved();

            let matrices =
                real_blocks(self.weights.matrices_in(x.dtype()), self.block_rows.beside(&x));
            let y = Mixing::new(first, second).apply(x.flatten(1, 2), matrices, None);
            let y = y.reshape([batch, to[0], to[1], second.degrees, second.floats()]);
            self.outputs.inverse(ComplexTensor::from_interleaved(y))
        })
    }

    /// Moves both sides of the layer to one other grid, as [`with_transforms`](Self::with_transforms) does.
    ///
    /// # Errors
    /// Those of that method.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        self.with_transforms(transform, transform, device)
    }

    /// Moves the layer's input and its output to other grids. It keeps its parameters and its own band-limit.
    ///
    /// # Errors
    /// If a config is invalid at the layer's band-limit, or the device cannot take it.
    pub fn with_transforms(
        self,
        input: &ShtConfig,
        output: &ShtConfig,
        device: &Device,
    ) -> Result<Self, Error> {
        let [input, output] =
            [input, output].map(|config| config.clone().with_band_limit(self.weights.degrees()));
        let spins = [self.inputs.spins(), self.outputs.spins()];
        let [inputs, outputs] = plans([&input, &output], &spins, self.channels, device)?;
        Ok(Self { inputs, outputs, ..self })
    }
}

/// A plan for each spin of the input, and one for each spin of the output.
fn plans(
    [input, output]: [&ShtConfig; 2],
    spins: &[Vec<i32>; 2],
    channels: [usize; 2],
    device: &Device,
) -> Result<[SpinPlanes; 2], Error> {
    let inputs =
        spins[0].iter().map(|&spin| input.clone().with_spin(spin).shared_for_analysis(device));
    let outputs = spins[1].iter().map(|&spin| output.clone().with_spin(spin).shared(device));
    Ok([
        SpinPlanes::new(inputs.collect::<Result<_, _>>()?, channels[0]),
        SpinPlanes::new(outputs.collect::<Result<_, _>>()?, channels[1]),
    ])
}

/// Takes matrices with their real part above their imaginary part to real ones, in which each complex
/// weight a + ib is a block with the rows (a, −b) and (b, a).
fn real_blocks(weights: Tensor<3>, is_second_row: Tensor<4>) -> Tensor<3> {
    let [degrees, height, columns] = weights.dims();
    let rows = height / 2;
    let [re, im] = [0, rows].map(|first| weights.clone().narrow(1, first, rows).unsqueeze_dim(2));
    let program =
        Program::of(|[a, b, is_second]| [is_second.choose(b, a), is_second.choose(a, -b)]);
    let [blocks] = program.apply([re, im, is_second_row].map(Operand::real).into(), [2]);
    blocks.reshape([degrees, height, 2 * columns])
}
