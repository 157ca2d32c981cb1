//! The layer, and its options.

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    basis::DiscoBasis,
    filter::{DiscoNormalisation, Filter, class_bytes},
};
use crate::{
    Error, Grid, ShtConfig,
    error::{check_positive, check_range},
    nn::{
        channels::{channel_values, per_channel},
        checks::{check_channels, check_divisor, check_parameter, on_stored_batch},
        display::one_line,
        local::{Side, TABLE_BUDGET, Tables, cutoff},
    },
    ops::{self, Convolution, Neighbourhood, Precision},
    util::{Registry, limits},
};

/// The options from which `init` builds a [`DiscoConv`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct DiscoConvConfig {
    /// The input's grid.
    pub input: Grid,
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// What the filters are built from.
    pub basis: DiscoBasis,
    /// The output's grid, if it differs.
    pub output: Option<Grid>,
    /// The filters' radius in radians. The default is the largest gap between the rings of the coarser
    /// grid, and on HEALPix or given rings at least 1.5 samples. A basis needs about half a gap for
    /// each of its steps.
    pub cutoff: Option<f64>,
    /// What each basis function is divided by.
    #[config(default = "DiscoNormalisation::Nodal")]
    pub normalisation: DiscoNormalisation,
    /// Centres the filter on each input, and reads it at the outputs. That suits upsampling. It is
    /// not the adjoint of the plain layer.
    #[config(default = false)]
    pub transposed: bool,
    /// Runs of channels that do not mix. It must divide both counts.
    #[config(default = 1)]
    pub groups: usize,
    /// Whether each output channel has a bias.
    #[config(default = true)]
    pub bias: bool,
    /// The weights start with a variance of gain² over the number of them for one output.
    ///
    /// A filter averages over its disc, so at a gain of 1 a rough field comes out several times smaller
    /// than it went in.
    #[config(default = 1.0)]
    pub gain: f64,
    /// Draws the weights in the place of `gain`.
    pub initializer: Option<Initializer>,
    /// The most bytes that the sampled filters may take in f64. The default is 2 GiB.
    pub table_budget: Option<u64>,
}

/// A convolution with local filters of any shape, between any two grids:
/// y\[o, p\] = b\[o\] + Σc Σk W\[o, c, k\] Σs ψk(p, s) · q\[s\] · x\[c, s\].
///
/// ψ is the basis around the output p, and q the share of the sphere of a sample s within 1.001
/// cutoffs of it. The filters are continuous, so the weights do not depend on the grids. They are tied
/// to north, so the layer commutes only with turns about the axis.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let config = DiscoConvConfig::new(Grid::clenshaw_curtis(17, 32), [3, 8], DiscoBasis::Morlet([3, 3]));
/// let conv = config.with_output(Some(Grid::healpix(4))).with_cutoff(Some(0.5)).init(&device)?;
/// assert_eq!(conv.forward(Tensor::ones([2, 3, 17, 32], &device)).dims(), [2, 8, 1, 192]);
/// assert_eq!(conv.weights.dims(), [8, 3, 9]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[doc(alias = "DiscreteContinuousConvS2", alias = "DiscreteContinuousConvTransposeS2")]
pub struct DiscoConv {
    /// The weight of each basis function, as `[outputs, inputs in a group, basis functions]`.
    pub weights: Param<Tensor<3>>,
    /// The bias of each output channel, as `[outputs]`.
    pub bias: Option<Param<Tensor<1>>>,
    sides: [Side; 2],
    #[module(skip)]
    tables: Tables<Convolution>,
    #[module(skip)]
    filters: FilterOptions,
    shape: [usize; 3],
    groups: usize,
    #[module(skip)]
    precision: Precision,
}

/// The options that the tables depend on, besides the grids. Layers that agree in all of them share
/// their tables.
#[derive(Clone, Copy, Debug, PartialEq)]
struct FilterOptions {
    basis: DiscoBasis,
    cutoff: f64,
    normalisation: DiscoNormalisation,
    transposed: bool,
    budget: u64,
}

impl FilterOptions {
    fn tables(self, [input, output]: &[Side; 2]) -> Result<Tables<Convolution>, Error> {
        static TABLES: Registry<([Grid; 2], FilterOptions), Convolution> = Registry::new();
        let Self { basis, cutoff, normalisation, transposed, budget } = self;
        let functions = basis.functions()?;
        let count = functions.len();
        let tables =
            TABLES.get_or_build(([input.grid.clone(), output.grid.clone()], self), || {
                let rings = [output.grid.rings()?, input.weighted_rings()?];
                let pair_bytes = count * size_of::<f64>();
                let near = Neighbourhood {
                    rings,
                    cutoff,
                    pair_bytes,
                    class_bytes: class_bytes(count),
                    budget,
                };
                let neighbours = near.find()?;
                let radius = near.radius();
                let filter =
                    Filter::new(near.rings, functions, normalisation, [cutoff, radius], transposed);
                Ok::<_, Error>(Convolution::new(
                    neighbours,
                    count,
                    Box::new(move |tables, side, class| filter.values(tables, side, class)),
                ))
            })?;
        Ok(Tables(tables))
    }
}

one_line!(DiscoConv, |layer| {
    "inputs": layer.groups * layer.shape[1],
    "outputs": layer.shape[0],
    "basis": format!("{:?}", layer.filters.basis),
    "cutoff": layer.filters.cutoff,
    "normalisation": format!("{:?}", layer.filters.normalisation),
    "transposed": layer.filters.transposed,
    "groups": layer.groups,
    "bias": layer.bias.is_some(),
    "input": layer.sides[0].grid,
    "output": layer.sides[1].grid,
});

impl DiscoConvConfig {
    /// Builds the layer. Layers with the same grids and filters share their tables.
    ///
    /// # Errors
    /// [`Error::InvalidCutoff`] if some output has no input within the cutoff, or the tables would pass
    /// their budget. Also if a grid is invalid or has a negative weight, or a number is out of range.
    pub fn init(&self, device: &Device) -> Result<DiscoConv, Error> {
        let &Self { channels: [inputs, outputs], basis, normalisation, transposed, groups, .. } =
            self;
        check_channels(self.channels)?;
        ops::find_device(device)?;
        check_divisor("the number of groups", groups, &self.channels)?;
        let count = basis.functions()?.len();
        let sides = Side::both(&self.input, self.output.as_ref())?;
        let shape @ [_, size, _] = [outputs, inputs / groups, count];
        check_range(
            "the number of weights",
            shape.into_iter().fold(1, usize::saturating_mul),
            1,
            limits::WEIGHTS,
        )?;
        let std = check_positive("the gain", self.gain)? / ((size * count) as f64).sqrt();

        let [input, output] = &sides;
        let cutoff =
            cutoff(self.cutoff, if transposed { [input, output] } else { [output, input] })?;
        let budget = self.table_budget.unwrap_or(TABLE_BUDGET);
        let filters = FilterOptions { basis, cutoff, normalisation, transposed, budget };
        let tables = filters.tables(&sides)?;
        let initializer =
            self.initializer.clone().unwrap_or(Initializer::Normal { mean: 0.0, std });
        Ok(DiscoConv {
            weights: initializer.init_with(
                shape,
                Some(size * count),
                Some(outputs / groups * count),
                device,
            ),
            bias: self.bias.then(|| per_channel(outputs, 0.0, device)),
            sides,
            tables,
            filters,
            shape,
            groups,
            precision: Precision::Exact,
        })
    }
}

impl DiscoConv {
    /// Takes `[batch, inputs, rows, columns]` to `[batch, outputs, rows, columns]` on the output's
    /// grid.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let &Self { shape: [outputs, size, functions], groups, .. } = self;
        let [from, to] = &self.sides;
        on_stored_batch(input, [&from.shape(groups * size), &to.shape(outputs)], |input| {
            check_parameter("weights", &self.weights.dims(), &self.shape);
            let dtype = ops::full_precision(input.dtype());
            let weights = ops::cast(self.weights.val(), dtype).reshape([
                groups,
                outputs / groups,
                size,
                functions,
            ]);
            let bias =
                self.bias.as_ref().map(|bias| channel_values("a bias", bias, outputs, dtype));
            to.leave(self.tables.0.apply(from.enter(input, groups), weights, bias, self.precision))
        })
    }

    /// Gives the product with the weights another [`Precision`].
    #[must_use]
    pub fn with_precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Moves both sides of the layer to one other grid, as [`with_transforms`](Self::with_transforms) does.
    ///
    /// # Errors
    /// Those of that method.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        self.with_transforms(transform, transform, device)
    }

    /// Moves the layer's input and its output to other grids. It keeps its parameters and its cutoff in radians.
    ///
    /// # Errors
    /// If `init` would refuse these grids.
    pub fn with_transforms(
        self,
        input: &ShtConfig,
        output: &ShtConfig,
        device: &Device,
    ) -> Result<Self, Error> {
        ops::find_device(device)?;
        let sides = Side::both(input.grid(), Some(output.grid()))?;
        Ok(Self { tables: self.filters.tables(&sides)?, sides, ..self })
    }
}
