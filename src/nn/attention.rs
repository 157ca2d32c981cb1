//! Attention on the sphere, with each key weighted by its area.

use std::f64::consts::PI;

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    tensor::{Device, Tensor},
};
use serde::{Deserialize, Serialize};

use super::{
    Pointwise, PointwiseConfig,
    channels::{channel_values, per_channel},
    checks::{check_channels, check_divisor, check_input, on_stored_batch},
    display::one_line,
    local::{Side, TABLE_BUDGET, Tables, cutoff},
};
use crate::{
    Error, Grid, ShtConfig,
    error::{check_positive, check_range},
    ops::{self, Attention, Neighbourhood, Precision, Shrunk, elementary::root},
    util::Registry,
};

/// The most channels in a head. One workgroup of a GPU holds them all in its registers.
const MOST_DEPTH: usize = 1_024;

/// Which keys a query attends to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reach {
    /// Each query attends to the keys within the default cutoff of a
    /// [`DiscoConv`](super::DiscoConv): about one ring each way.
    Nearest,
    /// Each query attends to the keys within 1.001 times this angle, in radians.
    Within(f64),
    /// All of them. Time then grows with the square of the samples, though memory does not.
    Global,
}

/// The options from which `init` builds a [`SphereAttention`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SphereAttentionConfig {
    /// The grid of the keys and the values.
    pub input: Grid,
    /// The channels of the input, and of the output.
    pub channels: [usize; 2],
    /// The grid of the queries and the output, if it differs.
    pub output: Option<Grid>,
    /// Which keys a query attends to.
    #[config(default = "Reach::Nearest")]
    pub reach: Reach,
    /// Runs of channels that attend on their own. It must divide those of the keys and of the output,
    /// into at most 1,024 each.
    #[config(default = 1)]
    pub heads: usize,
    /// The channels of the queries and the keys. The default is the input's.
    pub key_channels: Option<usize>,
    /// The factor on the scores. The default is one over the root of a head's key channels.
    pub scale: Option<f64>,
    /// Whether each head's queries and keys are divided by their root mean square, and then multiplied
    /// by 1 plus a learnt gain.
    #[config(default = false)]
    pub norm: bool,
    /// Whether the four projections learn a bias.
    #[config(default = true)]
    pub bias: bool,
    /// Draws the weights of the projections, in the place of Xavier's uniform ones.
    pub initializer: Option<Initializer>,
    /// The most bytes that the table of neighbours may take. The default is 2 GiB.
    pub table_budget: Option<u64>,
}

/// Neighbourhood or global attention: o\[p\] = Σs w\[s\] · exp(Q\[p\] · K\[s\] / √d) · V\[s\], over the
/// same sum without V, and then a projection.
///
/// w is the quadrature weight, so the result does not favour the poles or depend on the resolution.
/// Neither pass stores a score for each pair, except on a server. Without `norm`, the scores must fit
/// the type, which in f32 takes queries and keys below about 1e18.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let config = SphereAttentionConfig::new(Grid::healpix(4), [8, 8]).with_heads(2);
/// let attention = config.with_reach(Reach::Within(0.6)).init(&device)?;
/// assert_eq!(attention.forward(Tensor::ones([2, 8, 1, 192], &device)).dims(), [2, 8, 1, 192]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[doc(alias = "AttentionS2", alias = "NeighborhoodAttentionS2")]
pub struct SphereAttention {
    /// The projection that makes the queries.
    pub query: Pointwise,
    /// The projection that makes the keys.
    pub key: Pointwise,
    /// The projection that makes the values.
    pub value: Pointwise,
    /// The projection of the result.
    pub output: Pointwise,
    /// With `norm`, the gain of each of a head's query channels.
    pub query_gain: Option<Param<Tensor<1>>>,
    /// With `norm`, the gain of each of a head's key channels.
    pub key_gain: Option<Param<Tensor<1>>>,
    sides: [Side; 2],
    #[module(skip)]
    tables: Tables<Attention>,
    /// The channels of the input, of the keys and of the output.
    channels: [usize; 3],
    heads: usize,
    #[module(skip)]
    options: TableOptions,
}

/// The options that the tables depend on, besides the grids. Layers that agree in all of them share
/// their tables.
#[derive(Clone, Copy, Debug, PartialEq)]
struct TableOptions {
    cutoff: f64,
    scale: f64,
    budget: u64,
}

impl TableOptions {
    fn tables(self, [input, output]: &[Side; 2]) -> Result<Tables<Attention>, Error> {
        static TABLES: Registry<([Grid; 2], TableOptions), Attention> = Registry::new();
        let Self { cutoff, scale, budget } = self;
        let tables =
            TABLES.get_or_build(([input.grid.clone(), output.grid.clone()], self), || {
                let near = Neighbourhood {
                    rings: [output.grid.rings()?, input.weighted_rings()?],
                    cutoff,
                    pair_bytes: 0,
                    class_bytes: 0,
                    budget,
                };
                let weights: Vec<_> = near.rings[1].iter().map(|ring| ring.weight).collect();
                near.find().map(|neighbours| Attention::new(neighbours, &weights, scale))
            })?;
        Ok(Tables(tables))
    }
}

one_line!(SphereAttention, |layer| {
    "inputs": layer.channels[0],
    "outputs": layer.channels[2],
    "key_channels": layer.channels[1],
    "heads": layer.heads,
    "cutoff": layer.options.cutoff,
    "norm": layer.query_gain.is_some(),
    "input": layer.sides[0].grid,
    "output": layer.sides[1].grid,
});

impl SphereAttentionConfig {
    /// Builds the layer. Layers with the same grids, reach and scale share their tables.
    ///
    /// # Errors
    /// If a grid is invalid, a count is out of range, or the cutoff reaches no sample or needs a
    /// table that is over its budget.
    pub fn init(&self, device: &Device) -> Result<SphereAttention, Error> {
        let [inputs, outputs] = self.channels;
        let heads = self.heads;
        let keys = self.key_channels.unwrap_or(inputs);
        check_channels([inputs, keys, outputs])?;
        check_divisor("the number of heads", heads, &[keys, outputs])?;
        check_range("the number of channels in a head", keys.max(outputs) / heads, 1, MOST_DEPTH)?;
        let scale = check_positive(
            "the scale",
            self.scale.unwrap_or(((keys / heads) as f64).sqrt().recip()),
        )?;
        let sides = Side::both(&self.input, self.output.as_ref())?;
        let asked = match self.reach {
            Reach::Nearest => None,
            Reach::Within(angle) => Some(angle),
            Reach::Global => Some(PI),
        };
        let [input, output] = &sides;
        let budget = self.table_budget.unwrap_or(TABLE_BUDGET);
        let cutoff = cutoff(asked, [output, input])?;
        let options = TableOptions { cutoff, scale, budget };
        let tables = options.tables(&sides)?;
        let initializer =
            self.initializer.clone().unwrap_or(Initializer::XavierUniform { gain: 1.0 });
        let projection = |channels| {
            let config = PointwiseConfig::new(channels).with_initializer(Some(initializer.clone()));
            config.with_bias(self.bias).init(device)
        };
        let gain = || self.norm.then(|| per_channel(keys / heads, 0.0, device));
        Ok(SphereAttention {
            query: projection([inputs, keys])?,
            key: projection([inputs, keys])?,
            value: projection([inputs, outputs])?,
            output: projection([outputs; 2])?,
            query_gain: gain(),
            key_gain: gain(),
            sides,
            tables,
            channels: [inputs, keys, outputs],
            heads,
            options,
        })
    }
}

/// Each head of `[batch, heads, depth, samples]` over its root mean square, times 1 + `gain`.
#[track_caller]
fn normalised(x: Tensor<4>, gain: Option<&Param<Tensor<1>>>) -> Tensor<4> {
    let (Some(gain), [_, _, depth, samples]) = (gain, x.dims()) else { return x };
    ops::in_full_precision(x, |x| {
        let gain = channel_values("a gain", gain, depth, x.dtype()).reshape([1, 1, depth, 1]) + 1.0;
        let epsilon = ops::epsilon(x.dtype());
        let Shrunk { values: x, epsilon } = Shrunk::new(x, [2], epsilon);
        let size = root(x.clone().square().sum_dim(2) * (depth as f64).recip() + epsilon);
        x * (size.ones_like() / size) * ops::broadcast(gain, 3, samples)
    })
}

impl SphereAttention {
    /// Self-attention on one grid: Takes `[batch, inputs, rows, columns]` to
    /// `[batch, outputs, rows, columns]`.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        // If the rows are padded, each projection would otherwise save a dense copy of its own.
        let input = ops::with_dense_rows(input);
        self.attend(input.clone(), input.clone(), input)
    }

    /// Attends with separate inputs for the queries, the keys and the values. The queries' input is
    /// on the output's grid.
    #[track_caller]
    pub fn attend(&self, query: Tensor<4>, key: Tensor<4>, value: Tensor<4>) -> Tensor<4> {
        let [from, to] = &self.sides;
        let [inputs, _, outputs] = self.channels;
        let batch = query.dims()[0];
        for found in [key.dims(), value.dims()] {
            check_input(&found, &from.shape(inputs));
            assert!(
                found[0] == batch,
                "expected a batch of {batch} like the queries', found shape {found:?}"
            );
        }
        let dtype = [key.dtype(), value.dtype()].into_iter().fold(query.dtype(), ops::common_type);
        on_stored_batch(ops::cast(query, dtype), [&to.shape(inputs), &to.shape(outputs)], |query| {
            let precision = self.output.precision();
            let stored = precision.storage(dtype, &query.device());
            let project = |layer: &Pointwise, side: &Side, x| {
                side.enter(layer.forward_into(ops::cast(x, dtype), stored), self.heads)
            };
            let query = normalised(project(&self.query, to, query), self.query_gain.as_ref());
            let key = normalised(project(&self.key, from, key), self.key_gain.as_ref());
            let value = project(&self.value, from, value);
            let attended = self.tables.0.apply([query, key, value], precision);
            self.output.forward_into(to.leave(attended), dtype)
        })
    }

    /// Gives the four projections another [`Precision`]. On a GPU, global attention takes its own products in
    /// that precision too.
    #[must_use]
    pub fn with_precision(self, precision: Precision) -> Self {
        Self {
            query: self.query.with_precision(precision),
            key: self.key.with_precision(precision),
            value: self.value.with_precision(precision),
            output: self.output.with_precision(precision),
            ..self
        }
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
        Ok(Self { tables: self.options.tables(&sides)?, sides, ..self })
    }
}
