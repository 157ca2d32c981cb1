//! The linear layer on features, which is their full product with the number 1.

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    budget::{DEFAULT_BUDGET, TableBudget},
    paths::{allowed_paths, build},
    rows::{on_rows, parameter_row},
};
use crate::{
    Error,
    irreps::{Irrep, Irreps},
    nn::{channels::per_channel, display::one_line},
    ops::{self, Connection, SparseProduct},
};

/// The options from which `init` builds an [`IrrepsLinear`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct IrrepsLinearConfig {
    /// The features of the input.
    pub input: Irreps,
    /// The features of the output. A block whose irrep the input lacks is zero, apart from any bias.
    pub output: Irreps,
    /// Whether it learns a constant for each even scalar of the output. No other feature can have one.
    #[config(default = false)]
    pub bias: bool,
}

/// Mixes the copies of each degree and parity. Every linear map that commutes with rotations and reflections
/// has this form.
///
/// Each block of the output is divided by the root of the number of copies that feed it. The scales and the
/// order of the weights are those of e3nn's `o3.Linear`, so its weights load as they are.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::nn::*;
/// # let device = Device::flex();
/// let layer = IrrepsLinearConfig::new("4x0e + 2x1o".parse()?, "8x0e + 8x1o".parse()?).init(&device)?;
/// assert_eq!(layer.forward(Tensor::<2>::ones([5, 10], &device)).dims(), [5, 32]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct IrrepsLinear {
    /// A matrix of `[input copies, output copies]` for each pair of blocks with one irrep, ordered by the input's
    /// block and then the output's. They start as standard normal numbers.
    pub weights: Param<Tensor<1>>,
    /// The bias of each even scalar of the output.
    pub bias: Option<Param<Tensor<1>>>,
    #[module(skip)]
    irreps: [Irreps; 2],
    #[module(skip)]
    op: SparseProduct,
}

one_line!(IrrepsLinear, |layer| {
    "input": layer.irreps[0],
    "output": layer.irreps[1],
    "bias": layer.bias.is_some(),
});

impl IrrepsLinearConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the input and the output share no irrep, there are 2³¹ weights or more, or the tables would pass 256 MiB.
    pub fn init(&self, device: &Device) -> Result<IrrepsLinear, Error> {
        let irreps = [&self.input, &Irreps::of_harmonics(1, 1)?, &self.output];
        let budget = TableBudget::new(DEFAULT_BUDGET, device)?;
        let op = build(irreps, allowed_paths(irreps, Connection::Full)?, budget)?;
        let scalars = even_scalars(&self.output);
        Ok(IrrepsLinear {
            weights: Initializer::Normal { mean: 0.0, std: 1.0 }.init([op.weights()], device),
            bias: (self.bias && scalars > 0).then(|| per_channel(scalars, 0.0, device)),
            irreps: [self.input.clone(), self.output.clone()],
            op,
        })
    }
}

impl IrrepsLinear {
    /// Takes the input's features to the output's, along the last axis.
    ///
    /// # Panics
    /// If the last axis has the wrong length.
    #[track_caller]
    pub fn forward<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        on_rows(features, self.irreps.each_ref(), |rows| {
            let weights = parameter_row("weights", &self.weights, self.op.weights(), rows.dtype());
            let ones = Tensor::ones([rows.dims()[0], 1], (&rows.device(), rows.dtype()));
            let output = self.op.apply([rows, ones], Some(weights));
            let Some(bias) = &self.bias else { return output };
            let bias = parameter_row("a bias", bias, even_scalars(&self.irreps[1]), output.dtype());
            ops::add(output, self.spread(bias))
        })
    }

    /// Lays a row with a value for each even scalar into a row of the output, with zeros elsewhere.
    fn spread(&self, values: Tensor<2>) -> Tensor<2> {
        let mut taken = 0;
        let block = |&(copies, irrep): &(usize, Irrep)| {
            if irrep != Irrep::SCALAR {
                return Tensor::zeros(
                    [1, copies * irrep.dimension()],
                    (&values.device(), values.dtype()),
                );
            }
            taken += copies;
            values.clone().narrow(1, taken - copies, copies)
        };
        Tensor::cat(self.irreps[1].blocks().iter().map(block).collect(), 1)
    }
}

fn even_scalars(irreps: &Irreps) -> usize {
    irreps
        .blocks()
        .iter()
        .filter(|(_, irrep)| *irrep == Irrep::SCALAR)
        .map(|(copies, _)| copies)
        .sum()
}
