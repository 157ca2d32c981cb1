//! Tells a model where each sample is.

use std::fmt;

use burn::{
    config::Config,
    module::{
        Content, Devices, Initializer, Module, ModuleDisplay, ModuleDisplayDefault, ModuleMapper,
        ModuleVisitor, Param,
    },
    store::{ModuleRecord, RecordError},
    tensor::{Device, Tensor, TensorData},
};
use serde::{Deserialize, Serialize};

use super::{
    checks::{check_channels, check_parameter, on_batch},
    display::one_line,
    embedding_tables::{harmonics, sequence},
    local::{Side, Tables},
};
use crate::{
    Error, Grid, ShtConfig,
    error::check_range,
    ops::{self, Op, Sparse},
    util::limits,
};

/// The layer's name for Burn's visitors and mappers.
const CONTAINER: &str = "Struct:PositionEmbedding";

/// The values of a [`PositionEmbedding`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Embedding {
    /// Channel ℓ² + ℓ + m is Re Yₗₘ, or −Im Yₗ|ₘ| for m < 0, scaled to a peak of 1.
    ///
    /// A record holds the table, but loading keeps the one of the layer's own grid. Burn refuses a
    /// table of another shape, so a model's record opens only on grids with the same rows and columns.
    Spectral,
    /// Sines and cosines of a sample's number, as in a language model. It ignores the geometry.
    Sequence,
    /// Learnt for each ring, from zero. It commutes with turns about the axis.
    PerRing,
    /// A learnt value for each sample and channel, which starts at zero.
    PerSample,
    /// The same values as `Spectral`, but left out of records, so a model's record opens on any grid.
    PortableSpectral,
}

impl Embedding {
    fn is_fixed(self) -> bool {
        match self {
            Self::Spectral | Self::PortableSpectral | Self::Sequence => true,
            Self::PerRing | Self::PerSample => false,
        }
    }
}

/// The options from which `init` builds a [`PositionEmbedding`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct PositionEmbeddingConfig {
    /// The grid that the signal is sampled on.
    pub grid: Grid,
    /// How many channels the signal has.
    pub channels: usize,
    /// The kind of values that the layer adds.
    #[config(default = "Embedding::Spectral")]
    pub kind: Embedding,
}

/// y = x + e, where e depends on the channel and the place.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, nn::*};
/// # let device = Device::flex();
/// let embedding = PositionEmbeddingConfig::new(Grid::clenshaw_curtis(3, 4), 3).init(&device)?;
/// let heights = embedding.forward(Tensor::zeros([1, 3, 3, 4], &device)).slice([0..1, 2..3, 0..3, 0..1]);
/// assert!((heights.flatten(0, 3) - Tensor::<1>::from_floats([1.0, 0.0, -1.0], &device)).abs().max().into_scalar::<f32>() < 1e-6);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PositionEmbedding {
    /// The values that are added, as `[channels, rows, columns]` or `[channels, rings, 1]`. A fixed
    /// kind gets no gradient, even after `unfreeze`.
    pub values: Param<Tensor<3>>,
    side: Side,
    /// The matrix that copies each ring's value to that ring's samples.
    spread: Option<Tables<Op<Sparse>>>,
    kind: Embedding,
    shape: [usize; 3],
}

one_line!(PositionEmbedding, |layer| { "kind": format!("{:?}", layer.kind), "channels": layer.shape[0], "grid": layer.side.grid });

/// Written by hand, because a fixed table is no parameter, yet records of some kinds hold it.
impl Module for PositionEmbedding {
    fn visit<V: ModuleVisitor>(&self, visitor: &mut V) {
        if self.kind != Embedding::PortableSpectral {
            visitor.enter_module("values", CONTAINER);
            self.values.visit(visitor);
            visitor.exit_module("values", CONTAINER);
        }
    }

    fn map<M: ModuleMapper>(mut self, mapper: &mut M) -> Self {
        if self.kind != Embedding::PortableSpectral {
            mapper.enter_module("values", CONTAINER);
            self.values = Module::map(self.values, mapper);
            mapper.exit_module("values", CONTAINER);
        }
        self
    }

    fn try_load_record(self, record: ModuleRecord) -> Result<Self, RecordError> {
        let record = match self.kind {
            // Like this kind, `side` has no tensors, so Burn's check of the record is the same.
            Embedding::PortableSpectral => {
                return self.side.clone().try_load_record(record).map(|_| self);
            }
            // Without validation, Burn passes over a table of another shape.
            Embedding::Spectral | Embedding::Sequence => record.validate(false),
            Embedding::PerRing | Embedding::PerSample => record,
        };
        let Recorded { values } = Recorded { values: self.values }.try_load_record(record)?;
        Ok(Self { values, ..self })
    }

    fn collect_devices(&self, devices: Devices) -> Devices {
        self.values.collect_devices(devices)
    }

    fn to_device(self, device: &Device) -> Self {
        Self { values: self.values.to_device(device), ..self }
    }

    fn fork(self, device: &Device) -> Self {
        Self { values: self.values.fork(device), ..self }
    }

    fn materialize(self) -> Self {
        Self { values: self.values.materialize(), ..self }
    }

    fn valid(&self) -> Self {
        Self { values: self.values.valid(), ..self.clone() }
    }

    fn train(self) -> Self {
        Self { values: self.values.train(), ..self }
    }
}

impl ModuleDisplayDefault for PositionEmbedding {
    fn content(&self, content: Content) -> Option<Content> {
        content.set_top_level_type("PositionEmbedding").add("values", &self.values).optional()
    }

    fn num_params(&self) -> usize {
        Module::num_params(self)
    }
}

impl fmt::Display for PositionEmbedding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.format(Default::default()))
    }
}

/// The layer's one tensor, under its name in a record.
#[derive(Module, Debug)]
struct Recorded {
    values: Param<Tensor<3>>,
}

/// What a `Spectral` layer with the table `computed` makes of the table in a record.
///
/// A table of harmonics may be another grid's, so the layer keeps its own. Such a table is
/// known by its channel 0, which is all ones. Any other was trained or set by hand, and is kept whole.
fn table_to_load(stored: Tensor<3>, computed: &Tensor<3>) -> Tensor<3> {
    let computed = ops::cast(computed.clone().to_device(&stored.device()), stored.dtype());
    let departure = (stored.clone().narrow(0, 0, 1) - 1.0).abs().max().reshape([1, 1, 1]);
    let holds_harmonics = departure.lower_elem(1e-6).expand(stored.dims());
    stored.mask_where(holds_harmonics, computed).detach()
}

impl PositionEmbeddingConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If the grid is invalid, or a count is out of range.
    pub fn init(&self, device: &Device) -> Result<PositionEmbedding, Error> {
        let &Self { channels, kind, .. } = self;
        let side = Side::new(&self.grid)?;
        check_channels([channels])?;
        let mut shape = side.shape(channels);
        let samples = self.grid.shape().iter().product::<usize>();
        check_range("the number of weights", channels.saturating_mul(samples), 1, limits::WEIGHTS)?;
        let mut spread = None;
        if kind == Embedding::PerRing {
            let lengths = self.grid.sampling.ring_lengths();
            let rows = lengths
                .iter()
                .enumerate()
                .flat_map(|(ring, &length)| std::iter::repeat_n([(ring, 1.0)], length));
            (shape, spread) = (
                [channels, lengths.len(), 1],
                Some(Tables(Op::new(Sparse::new(lengths.len(), rows)))),
            );
        }
        let fixed = |values: Vec<f64>| {
            Param::from_tensor(Tensor::from_data(TensorData::new(values, shape), device))
                .set_require_grad(false)
        };
        let values = match kind {
            Embedding::Spectral => {
                let table = fixed(harmonics(&side, channels)?);
                let computed = table.val();
                table.load_mapper(move |stored| table_to_load(stored, &computed))
            }
            Embedding::PortableSpectral => fixed(harmonics(&side, channels)?),
            Embedding::Sequence => fixed(sequence(channels, samples)),
            Embedding::PerRing | Embedding::PerSample => Initializer::Zeros.init(shape, device),
        };
        Ok(PositionEmbedding { values, side, spread, kind, shape })
    }
}

impl PositionEmbedding {
    /// Makes the layer load any table from a record as it is. A model from PyTorch needs that, since its
    /// checkpoint may have brought a table that differs from the computed one.
    #[cfg(feature = "torch")]
    pub(crate) fn with_tables_from_records(self) -> Self {
        Self { values: self.values.load_mapper(|stored| stored), ..self }
    }

    /// Applies the layer to `[batch, channels, rows, columns]`. The output has the same shape.
    #[track_caller]
    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        let shape = self.side.shape(self.shape[0]);
        on_batch(input, [&shape; 2], |input| {
            check_parameter("values", &self.values.dims(), &self.shape);
            let values = self.values.val();
            // A detached copy takes any gradient, so an optimiser finds none for the table itself.
            let values = if self.kind.is_fixed() { values.detach() } else { values };
            let values = ops::cast(values, input.dtype());
            let Some(Tables(spread)) = &self.spread else { return input + values.unsqueeze() };
            input
                + self.side.leave(ops::sparse_product(
                    spread,
                    values.reshape([1, 1, self.shape[0], self.shape[1]]),
                ))
        })
    }

    /// Moves a spectral embedding to the transform's grid, where it samples the same harmonics.
    ///
    /// # Errors
    /// If the embedding is of another kind, whose values belong to its own samples, or if `init` would
    /// refuse the grid.
    pub fn with_transform(self, transform: &ShtConfig, device: &Device) -> Result<Self, Error> {
        let kind = self.kind;
        if !matches!(kind, Embedding::Spectral | Embedding::PortableSpectral) {
            let reason = format!("an embedding of the kind {kind:?} belongs to its own grid");
            return Err(Error::InvalidOptions { reason });
        }
        PositionEmbeddingConfig::new(transform.grid().clone(), self.shape[0])
            .with_kind(kind)
            .init(device)
    }
}
