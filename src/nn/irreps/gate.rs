//! The usual nonlinearity on features. A scalar can pass through any function, and anything else can be
//! multiplied by such a scalar.

use std::f64::consts::TAU;

use burn::{
    config::Config,
    module::Module,
    tensor::{Device, Tensor},
};

use super::rows::{on_rows, scaling};
use crate::{
    Error,
    irreps::{Irrep, Irreps, Parity},
    nn::display::one_line,
    ops::{self, SparseProduct},
    util::Constant,
};

/// The codes of the three functions, in the row that says which one each scalar takes.
const SILU: f64 = 0.0;
const TANH: f64 = 1.0;
const SIGMOID: f64 = 2.0;

/// The options from which `init` builds a [`Gate`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct GateConfig {
    /// The features of the output. The blocks of degree 0 at their start are activated, and all others are gated.
    pub output: Irreps,
}

/// Activates the scalars of some features, and multiplies each other copy by the sigmoid of a gate.
///
/// The input is the output's scalars, then one even scalar for each gated copy, and then the gated blocks. An
/// even scalar takes SiLU, and an odd one tanh, which keeps its parity. Each function is scaled so that a
/// standard normal input gives a mean square of 1. e3nn does the same, but it estimates those scales from samples,
/// so its results differ by about 0.2%.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::nn::*;
/// # let device = Device::flex();
/// let gate = GateConfig::new("8x0e + 4x1o".parse()?).init(&device)?;
/// assert_eq!(gate.input_irreps().to_string(), "8x0e+4x0e+4x1o");
/// assert_eq!(gate.forward(Tensor::<2>::ones([5, 24], &device)).dims(), [5, 20]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct Gate {
    #[module(skip)]
    irreps: [Irreps; 2],
    /// How many scalars the output starts with.
    scalars: usize,
    /// The code of the function of each of those scalars, and then of each gate.
    functions: Constant,
    /// The scales of SiLU, tanh and the sigmoid.
    #[module(skip)]
    gains: [f64; 3],
    /// Multiplies the gated blocks by their gates, if there are any.
    #[module(skip)]
    op: Option<SparseProduct>,
}

one_line!(Gate, |layer| { "input": layer.irreps[0], "output": layer.irreps[1] });

impl GateConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the input would pass a limit of [`Irreps`], or this crate has no kernels for the device.
    pub fn init(&self, device: &Device) -> Result<Gate, Error> {
        ops::find_device(device)?;
        let blocks = self.output.blocks();
        let (activated, gated) =
            blocks.split_at(blocks.iter().take_while(|(_, irrep)| irrep.degree == 0).count());
        let scalars: usize = activated.iter().map(|(copies, _)| copies).sum();
        let gates = self.output.copies() - scalars;
        let of_gates = (gates > 0).then_some((gates, Irrep::SCALAR));
        let input = Irreps::new([activated, of_gates.as_slice(), gated].concat())?;

        let function = |&(copies, irrep): &(usize, Irrep)| {
            std::iter::repeat_n(if irrep.parity == Parity::Even { SILU } else { TANH }, copies)
        };
        let mut functions: Vec<f64> = activated.iter().flat_map(function).collect();
        functions.resize(scalars + gates, SIGMOID);

        // The scalars and the gates together are one value for each copy of the output.
        let gated_places = input.places().into_iter().skip(activated.len() + 1);
        let gate_places = self.output.scalar_places().into_iter().skip(activated.len());
        let widths = [input.dimension(), scalars + gates];
        let sigmoid = |x: f64| 1.0 / (1.0 + (-x).exp());
        Ok(Gate {
            op: (gates > 0).then(|| scaling(widths, gated_places.zip(gate_places))),
            irreps: [input, self.output.clone()],
            scalars,
            functions: Constant::new([1, 1, scalars + gates], move || functions.clone()),
            gains: [unit_gain(|x| x * sigmoid(x)), unit_gain(f64::tanh), unit_gain(sigmoid)],
        })
    }
}

/// The factor that gives a function of a standard normal number a mean square of 1. The trapezoid rule
/// converges geometrically for such a smooth function.
fn unit_gain(function: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 0.125;
    let term = |x: f64| function(x).powi(2) * (-0.5 * x * x).exp() * STEP / TAU.sqrt();
    (-80..=80).map(|step| term(f64::from(step) * STEP)).sum::<f64>().sqrt().recip()
}

impl Gate {
    /// Takes features of [`input_irreps`](Self::input_irreps) to the output's, along the last axis.
    ///
    /// # Panics
    /// If the last axis has the wrong length.
    #[track_caller]
    pub fn forward<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        on_rows(features, self.irreps.each_ref(), |rows| {
            let count = self.irreps[1].copies();
            let functions = self.functions.beside(&rows).reshape([1, count]);
            let [of_silu, of_tanh, of_sigmoid] = self.gains;
            let [activated] =
                ops::elementwise([rows.clone().narrow(1, 0, count), functions], |[x, function]| {
                    let logistic =
                        function.lower(TANH).choose(of_silu * x, of_sigmoid) * x.sigmoid();
                    [(function - TANH).abs().lower(0.5).choose(of_tanh * x.tanh(), logistic)]
                });
            let Some(op) = &self.op else { return activated };
            let gated = op.apply([rows, activated.clone()], None);
            if self.scalars == 0 {
                return gated;
            }
            Tensor::cat(vec![activated.narrow(1, 0, self.scalars), gated], 1)
        })
    }

    /// The features that the layer takes, which the layer before it must give.
    pub fn input_irreps(&self) -> &Irreps {
        &self.irreps[0]
    }
}
